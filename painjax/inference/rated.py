"""Fitting a model's outputs to a person, from the first few windows that they labelled."""

import numpy as np

from painjax.data.labels import as_text, encode_labels
from painjax.data.splits import rated_windows
from painjax.data.targets import Target
from painjax.data.tasks import Task, is_number, with_task_labels
from painjax.data.windows import Windows, rows_by_subject
from painjax.errors import PainjaxError, listing
from painjax.inference.reference import Mask
from painjax.records.record import Selection
from painjax.training.stage import Output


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


def first_rated(labelled: Windows, usable: Mask, subjects: list[str], count: int) -> Mask:
    """Each of these subjects' first `count` usable windows that have a label."""
    first = usable & labelled.labelled & np.isin(labelled.subject, subjects)
    first[first] = rated_windows(labelled.subject[first], count)
    counts = {name: np.count_nonzero(labelled.subject[first] == name) for name in subjects}
    if short := [f"subject {name} has {number}" for name, number in counts.items() if number < count]:
        kind = f"labelled {listing(labelled.classes)}" if labelled.classes else "with a rating"
        raise PainjaxError(
            f"This model is fitted to each person with {count} of their windows {kind}, and in {labelled.name} "
            f"{listing(short)}. Label their first {count} windows, or give labelled ones as --calibration."
        )
    return first


def fitted_to_people(output: Output, labelled: Windows, rated: Mask, target: Target) -> Output:
    fitted = output.copy()
    for rows in rows_by_subject(labelled).values():
        first = rows[rated[rows]]
        fitted[rows] = target.fitted_to_person(output[rows], output[first], labelled.y[first])
    return fitted
