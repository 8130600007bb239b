"""The decisions that format 1 did not record. Each way that they may have gone is tried against the fingerprint."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

from painjax.data.labels import natural_order
from painjax.data.tasks import class_members, is_number, with_task_labels
from painjax.legacy.upgrade import FIRST
from painjax.records.record import Decisions, Selection
from painjax.runs.decide_selection import decide_selection, decide_test_selection
from painjax.runs.inputs import Inputs

_MOST_CLASSES_TO_PERMUTE = 5


def completions(stored: Decisions, inputs: Inputs) -> Iterator[Decisions]:
    (train, test, _), experiment, classes = inputs, stored.experiment, stored.recorded.classes
    if not stored.data.fingerprint:
        stored = replace(stored, recorded=replace(stored.recorded, start=train.windows.start))
    today = replace(
        decide_selection(train, experiment.channels, experiment.task, experiment), baseline=experiment.baseline
    )
    if classes and not experiment.task.classes:
        candidates = [replace(today, class_order=classes)]
    elif levels := stored.selection.levels:
        candidates = [replace(today, levels=today.levels | levels), *_readings(today, stored)]
    else:
        candidates = _readings(today, stored)
    for selection in candidates:
        if test is None:
            yield replace(stored, selection=selection, test_selection=None)
            continue
        names = classes or with_task_labels(train.windows, selection.task, selection.class_order).classes
        for tested in _readings(decide_test_selection(test, experiment.channels, names, experiment), stored):
            for label in dict.fromkeys((tested.baseline, *(tested.class_order if experiment.baseline else ()))):
                yield replace(stored, selection=selection, test_selection=replace(tested, baseline=label))


def _readings(today: Selection, stored: Decisions) -> list[Selection]:
    """The classes in each order that a release may have guessed, likeliest first."""
    names, task = today.class_order, today.task
    if not names or (task.classes and not task.regression):
        return [today]
    orders = [
        names,
        tuple(natural_order(names)),
        *(permutations(names) if len(names) <= _MOST_CLASSES_TO_PERMUTE else ()),
    ]
    first = stored.upgraded_from == FIRST
    return [
        replace(today, class_order=order, levels=_levels(order, task.classes, first) if task.regression else {})
        for order in dict.fromkeys(orders)
    ]


def _levels(order: tuple[str, ...], groups: tuple[str, ...], first: bool) -> dict[str, float]:
    members = [class_members((group,), order) for group in groups or order]
    used = [position for group in members for position in group]
    if all(is_number(order[position]) for position in (range(len(order)) if first else used)):
        return {order[position]: float(order[position]) for position in used}
    if first or used == sorted(used):
        return {order[position]: float(position) for position in used}
    return {order[position]: float(level) for level, group in enumerate(members) for position in group}
