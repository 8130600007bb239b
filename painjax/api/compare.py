"""`painjax.compare`."""

import os
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from painjax.analysis.figures.plots import draw_violins
from painjax.analysis.figures.style import rendered, styled
from painjax.analysis.report.wording import caveats, data_name, summary_columns
from painjax.analysis.scores.across_subjects import paired_cohort_test
from painjax.analysis.scores.statistics import corrected_table, paired_tests
from painjax.analysis.scores.stored import results_of
from painjax.analysis.tables import header, table_files, write_tables
from painjax.errors import PainjaxError, choose
from painjax.records.destination import Destination
from painjax.records.folder import Run

_KINDS = ("png", "svg", "pdf")
_FILES = (
    *table_files("comparison-scores"),
    *table_files("comparison-tests"),
    *(f"comparison.{kind}" for kind in _KINDS),
)
_SYMMETRIC = ("accuracy", "balanced_accuracy", "kappa", "auc")  # They do not depend on which class is positive.


class Comparison(NamedTuple):
    """What `painjax.compare` gives.

    Attributes:
        scores: a row a run, with its mean score, SD and 95% interval, and what guessing gives.
        tests: a row a pair, with the mean `difference`, its interval, `p` and the corrected `p_holm`.
    """

    scores: pd.DataFrame
    tests: pd.DataFrame


def compare(
    *runs: str | os.PathLike[str], metric: str | None = None, out: str | os.PathLike[str] | None = None
) -> Comparison:
    """Paired Wilcoxon tests over subjects between runs on the same test windows, with Holm's correction.

    Where each subject has one class, scores other than accuracy get a paired permutation test instead, as do R² and
    the ICC.

    Args:
        *runs: two or more finished runs, or their folders.
        metric: by default accuracy; balanced accuracy with unequal classes; weighted kappa for ordered ones; MAE
            for regression.
        out: a folder for the tables (CSV, Markdown, LaTeX) and the plot (PNG, SVG, PDF).

    Returns:
        Two data frames: `scores`, with a row a run, and `tests`, with a row a pair of runs.

    Examples:
        >>> task = {"classes": "T0,T4", "split": "kfold:2", "preset": "quick"}
        >>> eda = painjax.run("rocket", channels="eda", out="runs/eda", **task)
        >>> ecg = painjax.run("rocket", channels="ecg", out="runs/ecg", **task)
        >>> scores, tests = painjax.compare(eda, ecg)
        >>> tests[["first", "second", "subjects"]].to_dict("records")
        [{'first': 'eda', 'second': 'ecg', 'subjects': 20}]
    """
    opened = [Run(run) for given in runs for run in (given if isinstance(given, list | tuple) else [given])]
    if len({run.path.resolve() for run in opened}) < max(len(opened), 2):
        raise PainjaxError("Give two or more runs to compare, each once.")
    for other in opened[1:]:
        _check_same_windows(opened[0], other)
    named = dict(zip(_names(opened), opened, strict=True))
    results = {name: results_of(run) for name, run in named.items()}
    first = next(iter(results.values()))
    shared = [name for name in first["metrics"] if all(name in own["metrics"] for own in results.values())]
    if not shared:
        raise PainjaxError("Some of these runs predict classes and some a number. Compare runs of one task.")
    leads = (own["headline"] for own in results.values() if own["headline"] in shared)
    metric = choose("metric", metric or next(leads), shared)
    if (
        metric not in _SYMMETRIC
        and len({run.record.recorded.classes for run in opened}) > 1
        and len(opened[0].classes or ()) == 2
    ):
        raise PainjaxError(
            f"These runs have different positive classes, so their {metric} differs in meaning. Use --metric auc."
        )
    scores = pd.DataFrame(
        {
            "run": name,
            "method": run.record.experiment.method,
            **summary_columns(metric, results[name]),
            "note": caveats(run.record, results[name]),
        }
        for name, run in named.items()
    )
    # A score that no subject has of their own cannot be drawn, or tested by ranks.
    each_has = any(own[metric] is not None for own in first["subjects"].values())
    shown = metric if each_has else opened[0].record.recorded.target.metric
    by_subject = {name: pd.DataFrame(own["subjects"], dtype=float).loc[shown] for name, own in results.items()}
    comparison = Comparison(scores, paired_tests(by_subject) if shown == metric else _cohort_tests(named, metric))
    if out is not None:
        with Destination(Path(out).expanduser(), _FILES, command="compare").filling() as folder:
            write_tables(folder / "comparison-scores", comparison.scores)
            write_tables(folder / "comparison-tests", comparison.tests)
            with styled(max(4, 1.3 * len(opened)), 3.5) as figure:
                axes = figure.subplots()
                draw_violins(
                    axes, by_subject, f"{header(shown)} of each subject", first["guessing"][shown], joined=True
                )
                axes.set_title(data_name(opened[0].record))
                for kind in _KINDS:
                    (folder / f"comparison.{kind}").write_bytes(rendered(figure, kind))
    return comparison


def _cohort_tests(runs: Mapping[str, Run], metric: str) -> pd.DataFrame:
    target = next(iter(runs.values())).record.recorded.target
    return corrected_table(
        {
            (first, second): paired_cohort_test(runs[first].predictions, runs[second].predictions, target, metric)
            for first, second in combinations(runs, 2)
        }
    )


def _names(runs: Sequence[Run]) -> list[str]:
    """The folders' names, with as much of their paths as tells them apart."""
    paths = [run.path.resolve() for run in runs]
    if len({path.name for path in paths}) == len(paths):
        return [path.name for path in paths]
    return [str(path.relative_to(os.path.commonpath(paths))) for path in paths]


def _check_same_windows(first: Run, second: Run) -> None:
    ours, theirs = (
        set(run.predictions[["subject", "window", "label"]].itertuples(index=False)) for run in (first, second)
    )
    remedy = "Compare runs on the same data, classes and test subjects."
    if ours != theirs:
        subject, window, label = min(ours ^ theirs, key=str)
        raise PainjaxError(
            f"{first.path} and {second.path} were tested on different windows: only one has window {window} of "
            f"subject {subject} with label {label}. {remedy}"
        )
    ours_signals, theirs_signals = (run.record.data.channel_fingerprints for run in (first, second))
    if first.record.data.windows == second.record.data.windows:
        for channel in ours_signals.keys() & theirs_signals.keys():
            if ours_signals[channel] != theirs_signals[channel]:
                raise PainjaxError(f"{first.path} and {second.path} were run on different {channel} signals. {remedy}")
