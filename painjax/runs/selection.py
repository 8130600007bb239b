"""The part of deciding that turns one input into a task's windows: its channels, classes and baseline."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from painjax.data.labels import by_meaning, level_of, natural_order, order_is_evident
from painjax.data.tasks import Task, class_members, levels_of, with_task_labels
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, listing
from painjax.records.experiment import Experiment
from painjax.records.record import Role, Selection
from painjax.runs.studies import CLASSES_FLAG, Input, Selected, named_classes, select
from painjax.signal.calibration import baseline_label
from painjax.signal.conform import check_units, corresponding_channels, units_in
from painjax.signal.quality.envelope import check_emg, with_envelopes_named

_PAINFUL, _OTHER_SCALE = 2, 3


def decide_selection(given: Input, channels: tuple[str, ...], task: Task, experiment: Experiment) -> Selection:
    windows = given.windows.pick(channels)
    order = with_task_labels(windows, Task(target=task.target)).classes or ()
    has_baseline = experiment.calibration.baseline and not experiment.detection
    return Selection(
        name=windows.name,
        windows_hash=given.windows_hash,
        file_hash=given.file_hash,
        task=task,
        channels=windows.channels,
        units=units_in(windows),
        class_order=order,
        levels=levels_of(order, task.classes) if task.regression and order else {},
        baseline=baseline_label(windows, task) if has_baseline else "",
    )


def decide_other_selection(
    given: Input, role: Role, channels: tuple[str, ...], classes: tuple[str, ...] | None, experiment: Experiment
) -> Selection:
    """Its classes are those named; or else the main study's `classes`, where it has them; or else its own, in order."""
    other, task = given.windows, replace(experiment.task, where=())
    if role is Role.TEST:  # It is scored on its own label.
        task = replace(task, target=None)
    named = named_classes(experiment, role) or (task.classes if role is Role.TEST else ())
    if experiment.detection:  # Its events were found by their name as it was read.
        named = other.classes or ()
    if not named:
        theirs, wanted = with_task_labels(other, Task(target=task.target)).classes or (), task.classes or classes or ()
        named = tuple(name for name in wanted if _has(theirs, name))
        if 0 < len(named) < len(wanted):
            raise PainjaxError(
                f"{other.name} has the classes {listing(theirs)}, and only some of {listing(wanted)}. "
                f"Name its classes with {CLASSES_FLAG[role]}, in the order of those."
            )
    own = replace(task, classes=() if experiment.detection else named)
    return decide_selection(given, corresponding_channels(other, channels), own, experiment)


def paired_with(
    main: Selected, like: Selection, given: Input, role: Role, own: Selection, experiment: Experiment
) -> Selection:
    """Another study's selection with its classes paired by meaning. One that does not fit the main study is refused."""
    other, ours = given.windows.pick(own.channels), main.windows
    check_units(other, like.units)
    check_emg(other, list(map(with_envelopes_named(ours).sensor_of, ours.channels)))
    if ours.start is not None and other.start is not None:
        spare = max(other.length / other.fs - ours.length / ours.fs, 0) * (role is Role.ALSO)
        if not -1 / ours.fs <= ours.start - other.start <= spare + 1 / ours.fs:
            raise PainjaxError(
                f"The windows of {ours.name} begin {ours.start:g} s after the onset, and those of {other.name} "
                f"{other.start:g} s, so they do not hold the same part of a response. Cut both alike."
            )
    theirs = select(given, own, experiment).windows
    if ours.classes is None and theirs.classes is None:
        _check_scales(ours, theirs)
    if (
        own.task.classes
        or experiment.detection
        or len(theirs.classes or ()) != len(ours.classes or ())
        or not ours.classes
    ):
        return own
    first, second = (by_meaning(natural_order(one.classes or ())) for one in (ours, theirs))
    lowest = {level_of(names[0]) for names in (first, second)}
    rest_with_pain = 0 in lowest and any((level or 0) >= _PAINFUL for level in lowest)
    if not (order_is_evident(first) and order_is_evident(second)) or rest_with_pain:
        raise PainjaxError(
            f"The names do not tell which of {listing(second)} in {other.name} goes with each of "
            f"{listing(ours.classes)}. Name them with {CLASSES_FLAG[role]}, in the order of those."
        )
    return replace(own, task=replace(own.task, classes=tuple(second[first.index(name)] for name in ours.classes)))


def _check_scales(ours: Windows, theirs: Windows) -> None:
    tops = [np.abs(one.y).max() for one in (ours, theirs)]
    if max(tops) > _OTHER_SCALE * min(tops):
        raise PainjaxError(
            f"The targets of {ours.name} run from {ours.y.min():g} to {ours.y.max():g}, and those of "
            f"{theirs.name} from {theirs.y.min():g} to {theirs.y.max():g}. Bring both to one scale, such as 0 to 100."
        )


def _has(classes: tuple[str, ...], name: str) -> bool:
    with suppress(PainjaxError):
        return bool(class_members((name,), classes))
    return False
