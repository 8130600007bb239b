"""Bringing a stored record back together with its data."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

from painjax.data.labels import natural_order
from painjax.data.tasks import class_members, is_number, with_task_labels
from painjax.data.windows import Windows
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError
from painjax.records.folder import Run
from painjax.records.record import DataRecord, Record, Role, Selection
from painjax.records.upgrade import FIRST
from painjax.runs.selection import decide_other_selection, decide_selection
from painjax.runs.studies import Inputs, Selected, data_record, read_inputs, task_windows
from painjax.signal.conform import assumed_units

_MOST_CLASSES_TO_PERMUTE = 5


def replays(stored: Record, inputs: Inputs) -> Iterator[tuple[Record, Selected]]:
    """The record with the task's windows, if these inputs give the very windows that it was made on."""
    if (Role.TEST in inputs) != (Role.TEST in stored.studies):
        return
    for record in _completions(stored, inputs) if stored.upgraded_from else [stored]:
        try:
            selected = task_windows(record.studies, inputs, record.experiment)
        except PainjaxError:
            if record is stored:
                raise
            continue
        if not record.data.fingerprint:  # The caller has its own way to tell.
            yield record, settled(record, selected)
            continue
        data = data_record(selected, record.experiment, inputs)
        if same_data(record, data):
            yield record, settled(record, selected)
            return
        if data.channel_fingerprints != record.data.channel_fingerprints and not record.experiment.baseline:
            return  # No other reading of the labels mends the signals.


def replayed(run: Run, data: Data | None, with_added: bool = False) -> tuple[Record, Selected, Inputs]:
    """A run's record, its task's windows and their source. `data` is needed after arrays, or if a file has moved."""
    record = run.record
    sources: dict[Role, Data] = {role: source for role, source in record.sources.items() if source}
    if data is None and Role.MAIN not in sources:
        raise PainjaxError(f"{run.path} was run on arrays, which it does not keep. Pass the same ones as `data`.")
    sources = {Role.MAIN: sources[Role.MAIN] if data is None else data} | {
        role: source for role, source in sources.items() if role is Role.TEST or (with_added and role is Role.ALSO)
    }
    asked = record.asked if record.experiment.detection else None
    fs, channels = (asked.fs, asked.channels) if asked else (record.recorded.fs, ())
    try:
        inputs = read_inputs(sources, fs, record.experiment, channels, load_windows)
    except PainjaxError as error:
        raise PainjaxError(f"{error} If the data of {run.path} has moved, name it with --data.") from None
    if with_added and record.added and not (Role.ALSO in inputs and inputs[Role.ALSO].was(record.added.selection)):
        raise PainjaxError(
            f"{run.path} also trained on {record.added.selection.name}, which was given as arrays or has changed "
            "since. Run it again with --train-also naming a file."
        )
    for completed, selected in replays(record, inputs):
        return completed, selected, inputs
    name = inputs[Role.MAIN].windows.name
    raise PainjaxError(f"{name} is not the data that {run.path} was run on. Name that with --data.")


def same_data(stored: Record, data: DataRecord) -> bool:
    # Only the channels' fingerprints cover the windows that were set aside for calibration.
    same_baseline = not stored.experiment.baseline or stored.data.channel_fingerprints == data.channel_fingerprints
    return stored.data.fingerprint == data.fingerprint and same_baseline


def settled(stored: Record, selected: Selected) -> Selected:
    """With the sensors, the units and the start that the run took them to have."""

    def as_stored(windows: Windows) -> Windows:
        return stored.preprocessed.settled_on(stored.recorded.settled_on(windows)).replace(start=stored.recorded.start)

    return selected.each(as_stored)


def _completions(stored: Record, inputs: Inputs) -> Iterator[Record]:
    """Format 1 left some decisions unrecorded. Each way that they may have gone is tried against the fingerprint."""
    train, test = inputs[Role.MAIN], inputs.get(Role.TEST)
    experiment, classes = stored.experiment, stored.recorded.classes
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
        same_names = set(names or ()) <= set(test.windows.classes or ())  # Otherwise it matched them in order.
        theirs = decide_other_selection(test, Role.TEST, experiment.channels, names if same_names else (), experiment)
        selection = replace(selection, units=assumed_units(selection.channels))  # It read only the names' units.
        for tested in _readings(replace(theirs, units=assumed_units(theirs.channels)), stored):
            for label in dict.fromkeys((tested.baseline, *(tested.class_order if experiment.baseline else ()))):
                yield replace(stored, selection=selection, test_selection=replace(tested, baseline=label))


def _readings(today: Selection, stored: Record) -> list[Selection]:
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
