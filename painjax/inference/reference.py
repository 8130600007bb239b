"""Which of a person's windows their scale is fitted on: those that the run would have selected.

New data may lack the labels or the metadata that selected them. So each of the run's conditions narrows a person's
windows only where the data can answer it and something is left.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
from jaxtyping import Bool

from painjax.data.tasks import Task, class_members, matching, with_task_labels
from painjax.data.windows import Windows, content_hash, rows_by_subject
from painjax.errors import PainjaxError, listing
from painjax.records.record import Record, Selection
from painjax.signal.conform import WINDOW_START

Mask = Bool[np.ndarray, " window"]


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


def too_short(reference: Windows, fewest: int) -> list[str]:
    """The subjects with less signal than `fewest` windows hold."""
    starts = reference.meta.get(WINDOW_START)
    # Sliding windows overlap, so it is the time they cover that counts.
    most = np.inf if starts is None else 1 + np.ptp(starts) * reference.fs / reference.length
    return [name for name, rows in rows_by_subject(reference).items() if min(most, len(rows)) < fewest]


def of_the_same_people(calibration: Windows, windows: Windows) -> Windows:
    if len(windows.subjects) == len(calibration.subjects) == 1:
        return calibration.replace(subject=np.full(len(calibration), windows.subjects[0]))
    if absent := [name for name in windows.subjects if name not in calibration.subject]:
        raise PainjaxError(f"{calibration.name} has no windows of subject {listing(absent)}. Add some to it.")
    return calibration


def apart(windows: Windows) -> Windows:
    """Of windows slid along a recording, those that do not overlap, as the training's baseline windows did not."""
    starts, kept = windows.meta.get(WINDOW_START), [0]
    if starts is None:
        return windows
    for row, start in enumerate(starts):
        if start - starts[kept[-1]] > (windows.length - 1) / windows.fs:
            kept.append(row)
    return windows.take(np.array(kept))
