"""Predicting cut windows, and which of them a person is fitted on: those that the run would have selected.

New data may lack the labels or the metadata that selected them. So each of the run's conditions narrows a person's
windows only where the data can answer it and something is left.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool

from painjax.console import each_warning_once, warn
from painjax.data.checks.finding import refuse, tell
from painjax.data.checks.signals import failed_sensors, unfamiliar
from painjax.data.labels import as_text, encode_labels
from painjax.data.tasks import Task, class_members, handle_missing, is_number, matching, with_task_labels
from painjax.data.windows import Windows, concatenate, content_hash, has_all_samples, rows_by_subject
from painjax.errors import PainjaxError, listing
from painjax.inference.predictor import Predictor
from painjax.records.record import Record, Selection
from painjax.signal.calibration import first_of_each, is_personal, with_label
from painjax.signal.conform import (
    WINDOW_START,
    as_channels,
    as_recorded,
    check_units,
    corresponding_channels,
    units_in,
)
from painjax.signal.quality.envelope import check_emg
from painjax.signal.quality.index import with_quality
from painjax.signal.steps import Fitted

Mask = Bool[np.ndarray, " window"]

_FEWEST_WINDOWS = 10
_UNUSED = "This model is not fitted to a person on other windows, so the calibration recording is not used."


class _Conformed(NamedTuple):
    """Windows in the model's channels, rate and length."""

    windows: Windows
    complete: Mask  # Those that had no missing samples.
    selection: Selection

    def eligible(self) -> Mask:
        """Those that the run would have selected, whatever their label."""
        return _narrowed(self.windows, _conditions(self.windows, self.selection.task, self.complete))

    def in_task(self) -> Mask:
        task = self.selection.task
        return _narrowed(self.windows, [*_conditions(self.windows, task, self.complete), *_labels(self.windows, task)])


def predict_windows(model: Predictor, given: Windows, calibration: Windows | None, missing: str) -> pd.DataFrame:
    """The task's windows go through by themselves, as they did in the run. The rest are measured against them."""
    selection, target = selection_for(model.record, given), model.record.recorded.target
    with suppress(PainjaxError):  # New data may lack the sensor that the run's windows were chosen by.
        given = with_quality(given, selection.task.where)
    own = _conform(model.record, given, missing, selection)
    windows, chosen = own.windows, own.in_task()
    tell(failed_sensors(windows))
    reference, taken, shown = _reference(model, own, calibration, missing)
    if not shown.any():
        raise PainjaxError(f"All windows of {windows.name} go to calibration. Add those to predict.")

    def watch(ready: Windows) -> None:
        refuse(found := list(unfamiliar(ready, model.record.ranges)))
        tell(found)

    output = np.empty((len(windows), target.outputs), np.float32)
    with each_warning_once():
        fitted, of_reference = model.fit(reference, watch if taken.any() else id)
        output[taken] = of_reference[len(reference) - taken.sum() :]
        for rows in (shown & ~taken & chosen, shown & ~taken & ~chosen):
            if rows.any():
                output[rows] = model.apply(windows.take(rows), fitted, watch)
    ids: dict[str, np.ndarray] = {name: windows.meta[name] for name in ("window_id", "sample") if name in windows.meta}
    table = pd.DataFrame({"subject": windows.subject, "window": windows.window, **target.columns(output), **ids})
    return table[shown].reset_index(drop=True)


def fit_person(model: Predictor, session: Windows, calibration: Windows | None, missing: str) -> Fitted:
    """The state for one person's later windows. `session` is a sample of those, or else only names the person."""
    if calibration is not None and not model.needs_reference:
        warn(_UNUSED)
    if not model.needs_reference:
        return {}
    own = _Conformed(session, np.ones(len(session), bool), model.record.selection)
    return model.fit(_reference(model, own, calibration, missing)[0])[0]


def _reference(
    model: Predictor, own: _Conformed, calibration: Windows | None, missing: str
) -> tuple[Windows, Mask, Mask]:
    """The windows that people are fitted on; which of `own` those end with; and which of `own` get a row."""
    windows, taken, others = own.windows, own.in_task(), None
    every = np.ones(len(windows), bool)
    if calibration is not None and not model.needs_reference:
        warn(_UNUSED)
    elif calibration is not None:
        others = _conform(model.record, calibration, missing, model.record.selection)
        others = others._replace(windows=_of_the_same_people(others.windows, windows))
    if model.calibration.rated:
        reference, taken, shown = _rated(model, own, others)
    elif model.calibration.baseline and model.needs_reference:
        baseline = _baseline(model.calibration.baseline, own, others and others.windows)
        return baseline, ~every, every if others else ~np.isin(windows.window, baseline.window)
    elif others:
        reference, taken, shown = others.windows.take(np.isin(others.windows.subject, windows.subject)), ~every, every
    else:
        reference, shown = windows if taken.all() else windows.take(taken), every
    if is_personal(model.settings):
        _check_enough(reference, model.record)
    return reference, taken, shown


def _conform(record: Record, windows: Windows, missing: str, selection: Selection) -> _Conformed:
    recorded, own = record.recorded, record.selection
    if selection is not own:  # As the run tested them: from their first sample, whatever its time.
        windows = windows.replace(start=None)
    if selection is not own and selection.units and set(selection.channels) <= set(windows.channels):
        windows = as_channels(windows.pick(selection.channels), selection.units, own.channels, own.units)
    else:
        windows = windows.pick(corresponding_channels(windows, recorded.channels))
        check_emg(windows, list(map(recorded.sensor_of, recorded.channels)))
        check_units(windows, units_in(recorded))
        windows = as_channels(windows, units_in(windows), recorded.channels, units_in(recorded))
    complete = windows.window[has_all_samples(windows)]
    windows = recorded.settled_on(handle_missing(windows, missing))
    windows = as_recorded(windows, recorded.fs, recorded.length, recorded.start)
    return _Conformed(windows, np.isin(windows.window, complete), selection)


def selection_for(record: Record, windows: Windows) -> Selection:
    """That of the run's test data, if these windows are it."""
    test = record.test_selection
    if test and (windows.name == test.name != record.selection.name or content_hash(windows) == test.windows_hash):
        return test
    return record.selection


def _conditions(windows: Windows, task: Task, complete: Mask) -> Iterator[Mask]:
    for condition in task.where:
        with suppress(PainjaxError):
            yield matching(windows, condition, strict=False)
    if task.missing == "drop":
        yield complete


def _labels(windows: Windows, task: Task) -> Iterator[Mask]:
    with suppress(PainjaxError):
        labelled = with_task_labels(windows, Task(target=task.target))
        yield (
            np.isin(labelled.y, class_members(task.classes, labelled.classes or ()))
            if task.classes
            else labelled.labelled
        )


def _narrowed(windows: Windows, conditions: Iterable[Mask]) -> Mask:
    chosen = np.ones(len(windows), bool)
    for met in conditions:
        left = chosen & met
        chosen = left | (chosen & ~np.isin(windows.subject, windows.subject[left]))
    return chosen


def _check_enough(reference: Windows, record: Record) -> None:
    fewest = np.clip(record.data.windows // record.data.subjects // 2, 2, _FEWEST_WINDOWS)  # Training may have had few.
    starts, seconds = reference.meta.get(WINDOW_START), reference.length / reference.fs
    # Sliding windows overlap, so it is the time they cover that counts.
    most = np.inf if starts is None else 1 + np.ptp(starts) / seconds
    scarce = [name for name, rows in rows_by_subject(reference).items() if min(most, len(rows)) < fewest]
    if scarce:
        raise PainjaxError(
            f"This model normalises a person by their own signals, and subject {listing(scarce)} has under "
            f"{fewest * seconds:.0f} s of those. Give more as --calibration, or train with --calibration none."
        )


def _of_the_same_people(calibration: Windows, windows: Windows) -> Windows:
    if len(windows.subjects) == len(calibration.subjects) == 1:
        return calibration.replace(subject=np.full(len(calibration), windows.subjects[0]))
    if absent := [name for name in windows.subjects if name not in calibration.subject]:
        raise PainjaxError(f"{calibration.name} has no windows of subject {listing(absent)}. Add some to it.")
    return calibration


def _baseline(count: int, own: _Conformed, calibration: Windows | None) -> Windows:
    """Each person's first windows at rest, from `calibration` if it is given."""
    windows, label, task = own.windows, own.selection.baseline, own.selection.task
    source = calibration or windows.take(own.eligible())
    labelled = task.target in source.meta if task.target else source.labelled.any()
    rest = with_label(source, label, Task(target=task.target)) if labelled else source.take(np.arange(0))
    if not len(rest):
        if calibration is None:
            raise PainjaxError(
                f"This model calibrates on {count} baseline windows of each person, and none in {windows.name} is "
                f"labelled {label}. Give the same people's windows or recording at rest as --calibration."
            )
        if labelled:
            raise PainjaxError(
                f"{source.name} has labels, and none is {label}, the model's baseline. "
                f"Give --calibration windows at rest, labelled {label} or not at all."
            )
        rest = _apart(calibration)
    return first_of_each(rest, windows.subjects, count, "refuse", label)


def _apart(windows: Windows) -> Windows:
    """Of windows slid along a recording, those that do not overlap, as the training's baseline windows did not."""
    starts, kept = windows.meta.get(WINDOW_START), [0]
    if starts is None:
        return windows
    for row, start in enumerate(starts):
        if start - starts[kept[-1]] > (windows.length - 1) / windows.fs:
            kept.append(row)
    return windows.take(np.array(kept))


def _rated(model: Predictor, own: _Conformed, others: _Conformed | None) -> tuple[Windows, Mask, Mask]:
    """As `_reference`. Only the rated windows keep a label. A person's scale comes from all their windows."""
    windows, taken, source = own.windows, own.in_task(), others or own
    labelled = with_model_labels(source.windows, source.selection, model.record.recorded.classes)
    usable = source.eligible() & np.isin(labelled.subject, windows.subject)
    unlabelled = labelled.target.unlabelled
    rated = model.calibration.rated_in(labelled.replace(y=np.where(usable, labelled.y, unlabelled)))
    count = model.calibration.rated
    counts = {name: np.sum(labelled.subject[rated] == name) for name in windows.subjects}
    short = [f"subject {name} has {number}" for name, number in counts.items() if number < count]
    if short:
        kind = f"labelled {listing(labelled.classes)}" if labelled.classes else "with a rating"
        raise PainjaxError(
            f"This model is fitted to each person with {count} of their windows {kind}, and in {labelled.name} "
            f"{listing(short)}. Label their first {count} windows, or give labelled ones as --calibration."
        )
    if others:
        rest = windows.take(taken).replace(y=np.full(taken.sum(), unlabelled))
        return concatenate(labelled.take(rated), rest), taken, np.ones(len(windows), bool)
    # Where only the rated windows have labels, those that wait for one belong to the task too.
    taken |= rated | (own.eligible() & ~np.isin(windows.subject, windows.subject[taken & ~rated]))
    return labelled.replace(y=np.where(rated, labelled.y, unlabelled)).take(taken), taken, ~rated


def with_model_labels(windows: Windows, selection: Selection, classes: tuple[str, ...] | None) -> Windows:
    """With labels as the model has them. New data may hold only some of the classes, or ratings never seen."""
    task, order = selection.task, selection.class_order
    if task.target is None:
        names = as_text(windows.target.decoded(windows.y))
    else:
        columns = {name.casefold(): values for name, values in windows.meta.items()}
        names = as_text(columns.get(task.target.casefold(), np.full(len(windows), "")))
    spelled = {name.casefold(): name for name in order}
    known = np.array([name if name in order else spelled.get(name.casefold(), "") for name in names])
    if classes is None and not task.classes:
        numbers = [float(name) if is_number(name) else np.nan for name in names]
        y = [selection.levels.get(name, number) for name, number in zip(known, numbers, strict=True)]
        return windows.replace(y=np.array(y), classes=None)
    own = Task(classes=task.classes or classes or (), regression=task.regression)
    windows = windows.replace(y=encode_labels(known, order)[0], classes=order)
    return with_task_labels(windows, own, order, selection.levels)
