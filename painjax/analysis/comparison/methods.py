"""Methods set against each other, on one dataset or several."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path

import pandas as pd

from painjax.analysis.comparison import naming
from painjax.analysis.comparison.datasets import combined_tests, methods_by_datasets, studies_of
from painjax.analysis.comparison.plots import comparison_figure
from painjax.analysis.comparison.repeats import (
    Repeats,
    chosen_metric,
    runs_table,
    scores_table,
    tests_table,
    with_seeds_counted,
)
from painjax.analysis.comparison.result import Comparison, comparison_of, tests_title
from painjax.analysis.report.wording import data_name
from painjax.analysis.tables import header
from painjax.errors import choose, listing

Named = Mapping[str, Repeats]


def compare_methods(
    datasets: Sequence[Sequence[Repeats]], metric: str | None, against: Path | str | None
) -> Comparison:
    """`against` is one of the runs' folders, or a row's name."""
    metric, keys = chosen_metric([row for rows in datasets for row in rows], metric), naming.varying_within(datasets)
    named = [dict(zip(naming.row_names(rows, keys), rows, strict=True)) for rows in datasets]
    if len(datasets) == 1:
        return _on_one(named[0], metric, against)
    return _on_several(dict(zip(naming.dataset_names(datasets), named, strict=True)), metric, against)


def _on_one(described: Named, metric: str, against: Path | str | None) -> Comparison:
    rows, folders = described, [row.runs[0].path for row in described.values()]
    if all(len(row.runs) == 1 for row in rows.values()) and all(map(naming.is_named_by_user, folders)):
        rows = dict(zip(naming.folder_names(folders), described.values(), strict=True))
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
