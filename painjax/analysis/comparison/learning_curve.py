"""How the score grows with the training subjects, and how many must be tested."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from painjax.analysis.comparison.plots import learning_curve_figure
from painjax.analysis.comparison.repeats import Repeats, change_in_words, runs_table, scores_table, tests_table
from painjax.analysis.comparison.result import Comparison, comparison_of, tests_title
from painjax.analysis.report.wording import data_name
from painjax.analysis.scores.sample_size import POWER, sample_sizes, spread_of, variance_range
from painjax.analysis.tables import header
from painjax.data.targets import range_of

_DIFFERENCES = np.array([0.02, 0.05, 0.1])


def learning_curve_of(sizes: Mapping[int, Repeats], metric: str, differences: Sequence[float]) -> Comparison:
    """`sizes` is by the number of training subjects. The largest is the run itself."""
    counts = sorted(sizes)
    rows = {f"{count} subject{'s' * (count > 1)}": sizes[count] for count in counts}
    *fewer, whole = rows
    scores = scores_table(rows, metric).drop(columns="method")
    scores.insert(1, "train_subjects", counts)
    tests = tests_table(rows, [(name, whole) for name in fewer], metric)
    # From about half, since a last step of one or two subjects could show nothing.
    half = max(0, int(np.searchsorted(counts, counts[-1] * 2 / 3, side="right")) - 1)
    findings = [
        f"From {counts[half]} to {whole} in training, {change_in_words(rows, tests, fewer[half], metric, -1)}.",
        f"The curve ends at {whole}. It is not extrapolated, and does not say what more would give.",
    ]
    needed, planning = _planning(rows[whole], metric, differences)
    name = data_name(rows[whole].record)
    return comparison_of(
        {"scores": scores, "tests": tests, "sample-size": needed, "runs": runs_table(rows, metric)},
        {
            "scores": f"{header(metric)} of {rows[whole].record.experiment.method} on {name}, by training subjects.",
            "tests": tests_title(tests),
            "sample-size": f"Subjects to test, to show a difference with {POWER:.0%} power at p < 0.05.",
        },
        [*findings, planning],
        partial(learning_curve_figure, scores, metric, name),
    )


def _planning(run: Repeats, metric: str, differences: Sequence[float]) -> tuple[pd.DataFrame, str]:
    summary = run.summary(metric)
    if not (sd := spread_of(summary)) or sd < 1e-9:
        return pd.DataFrame(columns=["difference"]), "The tested subjects show no spread to plan a sample size from."
    # An error has the target's unit, so the usual differences are shares of it.
    usual = _DIFFERENCES * (summary[metric] if np.isinf(range_of(metric)[1]) else 1)
    low, high = variance_range(summary["subjects"])
    return sample_sizes(differences or usual.tolist(), sd).assign(note=run.note), (
        f"The sample sizes rest on an SD of {sd:.3f} between {summary['subjects']} subjects, and hold for people and "
        f"sessions like theirs. As that SD is an estimate, the true need may be {low:.1f} to {high:.1f} times as large."
    )
