"""The part of deciding that turns one input into a task's windows: its channels, classes and baseline."""

from contextlib import suppress
from dataclasses import replace

from painjax.data.tasks import Task, class_members, levels_of, with_task_labels
from painjax.errors import PainjaxError, listing
from painjax.records.experiment import Experiment
from painjax.records.record import Role, Selection
from painjax.runs.studies import CLASSES_FLAG, Input, named_classes
from painjax.signal.calibration import baseline_label
from painjax.signal.conform import assumed_units, corresponding_channels


def decide_selection(given: Input, channels: tuple[str, ...], task: Task, experiment: Experiment) -> Selection:
    windows = given.windows.pick(channels)
    order, units = with_task_labels(windows, Task(target=task.target)).classes or (), assumed_units(windows.channels)
    if experiment.detection:  # It has read the recordings itself, with the units that they state.
        units = tuple(windows.unit_of(name) or unit for name, unit in zip(windows.channels, units, strict=True))
    has_baseline = experiment.calibration.baseline and not experiment.detection
    return Selection(
        name=windows.name,
        windows_hash=given.windows_hash,
        file_hash=given.file_hash,
        task=task,
        channels=windows.channels,
        units=units,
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


def _has(classes: tuple[str, ...], name: str) -> bool:
    with suppress(PainjaxError):
        return bool(class_members((name,), classes))
    return False
