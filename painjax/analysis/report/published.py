"""The published scores that belong beside a run's, each with the ways in which the run is not the paper's."""

from collections.abc import Iterator
from typing import NamedTuple

from painjax.data.sensors import kind_of
from painjax.errors import listing
from painjax.methods.published import FIGURES, Published
from painjax.methods.published.figure import as_typed
from painjax.records.record import Record
from painjax.settings import flatten, names_in

_ALL_ELECTRODES = 62


class Beside(NamedTuple):
    figure: Published
    differences: list[str]


def is_a_papers_dataset(record: Record) -> bool:
    """Only a prepared dataset is known to be it, whatever a file is called."""
    dataset = record.data.name.partition("/")[0]
    return (record.data.source or "").partition("/")[0] == dataset and any(one.dataset == dataset for one in FIGURES)


def published_for(record: Record) -> list[Beside]:
    """The papers' figures for this dataset and task, those most like the run first."""
    found = []
    for figure in FIGURES if is_a_papers_dataset(record) else ():
        if figure.dataset == record.data.name.partition("/")[0] and _has_its_task(record, figure):
            in_model = list(_in_model(record, figure))
            if figure.main or not in_model:
                found.append(Beside(figure, [] if figure.beyond else [*in_model, *_in_protocol(record, figure)]))
    return sorted(found, key=lambda one: (bool(one.figure.beyond), len(one.differences)))


def _has_its_task(record: Record, figure: Published) -> bool:
    task, classes = record.experiment.task, record.recorded.classes
    if task.target or record.test_selection:
        return False
    if classes is None:
        return not figure.classes and set(task.classes) in (set(), set(record.selection.class_order))
    return {frozenset(name.split("+")) for name in classes} == {frozenset(name.split("+")) for name in figure.classes}


def _in_model(record: Record, figure: Published) -> Iterator[str]:
    channels, settings = record.recorded.channels, flatten(record.settings)
    all_electrodes = [kind_of(name) for name in channels] == ["eeg"] * _ALL_ELECTRODES
    if set(channels) != set(figure.channels) if figure.channels else not all_electrodes:
        yield f"it reads {listing(channels, 6)}"
    if record.experiment.method != figure.method:
        yield f"its method is {record.experiment.method}"
        return
    for key, wanted in figure.settings.items():
        own = {as_typed(value) for path, value in settings.items() if f".{path}".endswith(f".{key}")}
        if own != {as_typed(wanted)}:
            yield f"it has {key}={listing(sorted(own)) or 'none'}, not {as_typed(wanted)}"


def _in_protocol(record: Record, figure: Published) -> Iterator[str]:
    experiment, data, asked = record.experiment, record.data, record.asked
    if data.source not in figure.data:
        yield f"its data is {data.source}, not {figure.data[0]}"
    if experiment.split != figure.split:
        yield f"its split is {experiment.split}"
    if _conditions(*experiment.task.where) != _conditions(figure.where):
        yield f"it takes {' and '.join(experiment.task.where) or 'all subjects'}"
    if data.subjects != figure.subjects:
        yield f"it has {data.subjects} subjects, not {figure.subjects}"
    if experiment.method == figure.method:
        if experiment.preset != "paper":
            yield f"it has the preset {experiment.preset}"
        changes = (asked.changes | ({} if asked.epochs is None else {"epochs": asked.epochs})) if asked else {}
        if others := [key for key in changes if not any(f".{key}".endswith(f".{own}") for own in figure.settings)]:
            yield f"it sets {listing(others, 6)}"
    options = {
        f"--calibration {experiment.calibration}, not all": experiment.calibration != "all",
        f"--missing {experiment.task.missing}": experiment.task.missing != "refuse",
        "--ordinal": experiment.task.ordinal,
        "--balance": experiment.balance,
        "--train-only": experiment.train_only,
        "--train-subjects": experiment.train_subjects,
        "--train-also": experiment.train_also,
        "--start-from": experiment.start_from,
    }
    yield from (f"it uses {option}" for option, given in options.items() if given)


def _conditions(*where: str) -> set[tuple[str, frozenset[str]]]:
    parts = (condition.partition("=") for condition in where if condition)
    return {(column.strip().casefold(), frozenset(names_in(values))) for column, _, values in parts}
