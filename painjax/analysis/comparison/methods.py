"""Methods set against each other, on one dataset or several, under names that say what sets each apart."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from painjax.analysis.comparison.plots import comparison_figure
from painjax.analysis.comparison.repeats import (
    Repeats,
    chosen_metric,
    combined_tests,
    methods_by_datasets,
    runs_table,
    scores_table,
    studies_of,
    tests_table,
    with_seeds_counted,
)
from painjax.analysis.comparison.result import Comparison, comparison_of, tests_title
from painjax.analysis.report.wording import data_name
from painjax.analysis.tables import header
from painjax.console import data_title
from painjax.errors import choose, listing
from painjax.records.experiment import typed_options
from painjax.records.record import Record
from painjax.settings import flatten

Options = dict[str, str]
_OF_THE_TASK = ("classes", "target", "regression", "ordinal", "where", "missing", "test_classes", "train_only")
_MOST_SETTINGS = 3

Named = Mapping[str, Repeats]


def _text(value: Any) -> str:
    """Short, with a step of preprocessing as its name."""
    if isinstance(value, list | tuple):
        return ",".join(map(_text, value)) or "none"
    return str(value.get("step", value)) if isinstance(value, dict) else " ".join(str(value).split())


def options_of(row: Repeats) -> Options:
    """What the command said, but for the method and the data."""
    experiment, asked = row.record.experiment, row.record.asked
    typed = {
        key.rpartition(".")[2]: value for key, value in (asked.options if asked else typed_options(experiment)).items()
    }
    typed |= {"channels": asked.channels if asked else experiment.channels, "epochs": asked and asked.epochs}
    kept = {key: value for key, value in typed.items() if value and key not in ("method", "seed", "optimism")}
    return {key: _text(value) for key, value in (kept | (asked.changes if asked else {})).items()}


def _varying(options: Sequence[Options]) -> list[str]:
    keys = dict.fromkeys(key for own in options for key in own)
    return [key for key in keys if len({own.get(key) for own in options}) > 1]


def _spelled(options: Options, keys: Iterable[str]) -> list[str]:
    return [key if options[key] == "True" else f"{key}={options[key]}" for key in keys if key in options]


def _named(stem: str, parts: Sequence[str]) -> str:
    return f"{stem} ({'; '.join(parts)})" if parts else stem


def varying_within(datasets: Sequence[Sequence[Repeats]]) -> list[str]:
    return list(dict.fromkeys(key for rows in datasets for key in _varying([options_of(row) for row in rows])))


def row_names(rows: Sequence[Repeats], keys: Sequence[str]) -> list[str]:
    """Each one's method and its values of `keys`. Where those agree, its settings or seed, or else its folder."""
    parts = [_spelled(options_of(row), keys) for row in rows]
    folders = folder_names([row.runs[0].path for row in rows])
    settings = [{key: _text(value) for key, value in flatten(row.record.settings).items()} for row in rows]
    seeds = [{"seed": _text([run.record.experiment.seed for run in row.runs])} for row in rows]
    channels = [{"channels": _text(row.record.recorded.channels)} for row in rows]
    for further in (channels, settings, seeds, [{"folder": name} for name in folders]):
        alike = defaultdict(list)
        for number, row in enumerate(rows):
            alike[row.record.experiment.method, *parts[number]].append(number)
        for numbers in alike.values():
            differing = _varying([further[number] for number in numbers])[:_MOST_SETTINGS]
            for number in numbers:
                parts[number] += _spelled(further[number], differing)
    return [_named(row.record.experiment.method, own) for row, own in zip(rows, parts, strict=True)]


def folder_names(paths: Sequence[Path]) -> list[str]:
    """With as much of their paths as tells them apart."""
    whole = [path.resolve() for path in paths]
    if len({path.name for path in whole}) == len(set(whole)):
        return [path.name for path in whole]
    return [path.relative_to(os.path.commonpath(whole)).as_posix() for path in whole]


def is_named_by_user(folder: Path) -> bool:
    return not re.search(r"-[0-9a-f]{8}$", folder.resolve().name)


def dataset_names(datasets: Sequence[Sequence[Repeats]]) -> list[str]:
    """With the options that differ between datasets and within none. Those of the task only where names agree."""
    records, options = [rows[0].record for rows in datasets], [options_of(rows[0]) for rows in datasets]
    stems, within = _stems(records), varying_within(datasets)
    general = [key for key in _varying(options) if key not in (*within, *_OF_THE_TASK, "channels")]
    names = []
    for stem, own, record in zip(stems, options, records, strict=True):
        of_task = _varying([other for name, other in zip(stems, options, strict=True) if name == stem])
        keys = dict.fromkeys([*(key for key in of_task if key not in within), *general])
        names.append(_named(data_title(stem, record.data.simulated), _spelled(own, keys)))
    counts: Mapping[str, int] = Counter(names)
    return [name + f" #{names[: at + 1].count(name)}" * (counts[name] > 1) for at, name in enumerate(names)]


def _stems(records: Sequence[Record]) -> list[str]:
    """Files of one name go by their folders."""
    stems = [re.sub(r"\.(npz|csv|tsv)\b", "", record.data.name, flags=re.IGNORECASE) for record in records]
    places = [Path(record.data.source or "") for record in records]
    named = list(stems)
    for stem in set(stems):
        own = [number for number, name in enumerate(stems) if name == stem and places[number].is_absolute()]
        if len({places[number].parent for number in own}) > 1:
            for number, folder in zip(own, folder_names([places[number].parent for number in own]), strict=True):
                named[number] = folder
    return named


def compare_methods(
    datasets: Sequence[Sequence[Repeats]], metric: str | None, against: Path | str | None
) -> Comparison:
    """`against` is one of the runs' folders, or a row's name."""
    metric, keys = chosen_metric([row for rows in datasets for row in rows], metric), varying_within(datasets)
    named = [dict(zip(row_names(rows, keys), rows, strict=True)) for rows in datasets]
    if len(datasets) == 1:
        return _on_one(named[0], metric, against)
    return _on_several(dict(zip(dataset_names(datasets), named, strict=True)), metric, against)


def _on_one(described: Named, metric: str, against: Path | str | None) -> Comparison:
    rows, folders = described, [row.runs[0].path for row in described.values()]
    if all(len(row.runs) == 1 for row in rows.values()) and all(map(is_named_by_user, folders)):
        rows = dict(zip(folder_names(folders), described.values(), strict=True))
    scores, tests = scores_table(rows, metric), tests_table(rows, _pairs(rows, _reference([rows], against)), metric)
    if rows is not described and any(name != row.record.experiment.method for name, row in described.items()):
        scores["settings"] = [name.removeprefix(row.record.experiment.method)[2:-1] for name, row in described.items()]
    name = data_name(next(iter(rows.values())).record)
    return comparison_of(
        {"scores": scores, "tests": tests, "runs": runs_table(rows, metric)},
        {"scores": f"{header(metric)} on {name}.", "tests": tests_title(tests)},
        _seeds_sentence(scores),
        partial(comparison_figure, {name: rows}, metric, None),
    )


def _on_several(datasets: Mapping[str, Named], metric: str, against: Path | str | None) -> Comparison:
    reference = _reference(list(datasets.values()), against)
    order = list(dict.fromkeys(name for rows in datasets.values() for name in rows))
    # A pair must be the same way round in every dataset.
    datasets = {key: {name: rows[name] for name in order if name in rows} for key, rows in datasets.items()}

    def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        filled = {name: table for name, table in zip(datasets, tables, strict=True) if len(table)}
        joined = pd.concat(filled or {"": tables[0]}, names=["dataset"])
        return joined.reset_index(level=0).reset_index(drop=True)

    scores = with_seeds_counted(stacked([scores_table(rows, metric) for rows in datasets.values()]))
    tests = stacked([tests_table(rows, _pairs(rows, reference), metric) for rows in datasets.values()])
    studies = studies_of({name: list(rows.values()) for name, rows in datasets.items()})
    combined = combined_tests(tests, studies)
    findings = _seeds_sentence(scores)
    if lacking := [name for name, rows in datasets.items() if len(rows) < len(order)]:
        findings.append(f"The ranks leave out {listing(lacking)}, on which not every method was run.")
    if same := [f"{name} as {study}" for name, study in studies.items() if name != study]:
        findings.append(f"Datasets of the same people count once in the combined effect: {'; '.join(same)}.")
    tables = {
        "summary": methods_by_datasets(scores, metric),
        "scores": scores,
        "tests": tests,
        "combined": combined,
        "runs": stacked([runs_table(rows, metric) for rows in datasets.values()]),
    }
    titles = {
        "summary": f"{header(metric)} by dataset. Rank 1 is the best.",
        "scores": "Scores.",
        "tests": tests_title(tests),
        "combined": "Over the datasets: the first minus the second, in SDs of the subjects' differences.",
    }
    return comparison_of(tables, titles, findings, partial(comparison_figure, datasets, metric, (tests, combined)))


def _reference(datasets: Sequence[Named], against: Path | str | None) -> str | None:
    if not isinstance(against, Path):
        return against and choose("run", against, dict.fromkeys(name for rows in datasets for name in rows))
    folders = {run.path.resolve(): name for rows in datasets for name, row in rows.items() for run in row.runs}
    return folders[against.resolve()]


def _pairs(rows: Named, reference: str | None) -> list[tuple[str, str]]:
    if reference is None:
        return list(combinations(rows, 2))
    return [(name, reference) for name in rows if name != reference and reference in rows]


def _seeds_sentence(scores: pd.DataFrame) -> list[str]:
    sentence = "Each subject's score is their mean over the seeds. sd is between subjects, and seed_sd between seeds."
    return [sentence] * ("seeds" in scores)
