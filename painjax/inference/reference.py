"""Which of a person's windows they are normalised by: those that the run would have selected.

New data may lack the labels or the metadata that selected them. So each of the run's conditions narrows a person's
windows only where the data can answer it and something is left.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
from jaxtyping import Bool

from painjax.console import warn
from painjax.data.tasks import Task, class_members, matching, with_task_labels
from painjax.data.windows import Windows, content_hash, rows_by_subject
from painjax.errors import PainjaxError, listing
from painjax.records.record import Record, Selection
from painjax.signal.calibration import baseline_count, first_of_each, with_label
from painjax.signal.conform import WINDOW_START

Mask = Bool[np.ndarray, " window"]
_FEWEST_WINDOWS = 10


def selection_for(record: Record, windows: Windows) -> Selection:
    """That of the run's test data, if these windows are it."""
    test = record.test_selection
    if test and (windows.name == test.name != record.selection.name or content_hash(windows) == test.windows_hash):
        return test
    return record.selection


def in_task(windows: Windows, task: Task, complete: Mask) -> Mask:
    """`complete` marks the windows that had no missing samples."""
    return _narrowed(windows, [*_conditions(windows, task, complete), *_labels(windows, task)])


def eligible(windows: Windows, task: Task, complete: Mask) -> Mask:
    """As `in_task`, whatever their label."""
    return _narrowed(windows, _conditions(windows, task, complete))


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


def warn_if_short(reference: Windows, windows: Windows) -> None:
    if scarce := [name for name in _too_short(reference) if name in windows.subject]:
        seconds = _FEWEST_WINDOWS * windows.length / windows.fs
        warn(
            f"Subject {listing(scarce)} has under {seconds:.0f} s of signal to be normalised by, so the "
            "predictions are unreliable. Give a longer recording as --calibration."
        )


def _too_short(reference: Windows) -> list[str]:
    starts = reference.meta.get(WINDOW_START)
    # Sliding windows overlap, so it is the time they cover that counts.
    most = np.inf if starts is None else 1 + np.ptp(starts) * reference.fs / reference.length
    return [name for name, rows in rows_by_subject(reference).items() if min(most, len(rows)) < _FEWEST_WINDOWS]


def of_the_same_people(calibration: Windows, windows: Windows) -> Windows:
    if len(windows.subjects) == len(calibration.subjects) == 1:
        return calibration.replace(subject=np.full(len(calibration), windows.subjects[0]))
    if absent := [name for name in windows.subjects if name not in calibration.subject]:
        raise PainjaxError(f"{calibration.name} has no windows of subject {listing(absent)}. Add some to it.")
    return calibration


def baseline_of(
    record: Record, windows: Windows, complete: Mask, calibration: Windows | None, selection: Selection
) -> Windows:
    """Each person's first windows at rest, from `calibration` if it is given."""
    count, label, task = baseline_count(record.experiment.calibration), selection.baseline, selection.task
    source = calibration or windows.take(eligible(windows, task, complete))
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
