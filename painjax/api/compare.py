"""`painjax.compare`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from painjax.analysis.figures import figure_file
from painjax.analysis.metrics import headline
from painjax.analysis.plots import draw_violins
from painjax.analysis.report.wording import caveats, data_name, summary_columns
from painjax.analysis.statistics import paired_tests
from painjax.analysis.tables import write_tables
from painjax.errors import PainjaxError, choose
from painjax.records.folder import Run


class Comparison(NamedTuple):
    scores: pd.DataFrame  # A row a run.
    tests: pd.DataFrame  # A row a pair.


def compare(
    *runs: str | os.PathLike[str], metric: str | None = None, out: str | os.PathLike[str] | None = None
) -> Comparison:
    """Paired Wilcoxon tests over subjects between runs on the same test windows, with Holm's correction.

    Args:
        runs: two or more finished runs, or their folders.
        metric: by default accuracy, or MAE for regression.
        out: a folder for the tables (CSV, Markdown, LaTeX) and the violin plot.
    """
    opened = [Run(run) for run in runs]
    if len({run.path.resolve() for run in opened}) < max(len(opened), 2):
        raise PainjaxError("Give two or more runs to compare, each once.")
    for other in opened[1:]:
        _check_same_windows(opened[0], other)
    metric = choose("metric", metric or headline(opened[0].metrics), opened[0].metrics)
    named = dict(zip(_names(opened), opened, strict=True))
    by_subject = {name: run.subjects[metric] for name, run in named.items()}
    scores = pd.DataFrame(
        {
            "run": name,
            "method": run.record.experiment.method,
            **summary_columns(metric, run.metrics[metric]),
            "note": caveats(run.record, run.results),
        }
        for name, run in named.items()
    )
    comparison = Comparison(scores, paired_tests(by_subject))
    if out is not None:
        folder = Path(out).expanduser()
        write_tables(folder / "comparison-scores", comparison.scores)
        write_tables(folder / "comparison-tests", comparison.tests)
        with figure_file(folder / "comparison.png", width=max(4, 1.3 * len(opened))) as figure:
            axes = figure.subplots()
            draw_violins(axes, by_subject, f"{metric} of each subject")
            axes.set_title(data_name(opened[0].record))
    return comparison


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
