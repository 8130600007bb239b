"""A run against its variants: what each sensor gives, and how the score grows with the training subjects."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from painjax.analysis.comparison.plots import ablation_figure, learning_curve_figure
from painjax.analysis.comparison.repeats import Repeats, change_in_words, runs_table, scores_table, tests_table
from painjax.analysis.comparison.result import Comparison, comparison_of, tests_title
from painjax.analysis.report.wording import data_name
from painjax.analysis.scores.scoring import is_clear
from painjax.analysis.scores.statistics import POWER, sample_sizes, spread_of, variance_range
from painjax.analysis.tables import header
from painjax.data.problem import Problem
from painjax.data.sensors import ENVELOPE, kind_of
from painjax.data.targets import range_of
from painjax.errors import listing

ALL = "all"

_DIFFERENCES = np.array([0.02, 0.05, 0.1])


class Sensor(NamedTuple):
    name: str
    channels: tuple[str, ...]
    alone: str  # The names of its two runs. Of two sensors, one alone is the other left out.
    without: str


def sensors_of(problem: Problem, by_channel: bool) -> list[Sensor]:
    """Where all channels are of one sensor, as in EEG, each channel stands for itself."""
    sensors = {name: sensor for name in problem.channels if (sensor := problem.sensor_of(name)) != ENVELOPE}
    kinds = {name: sensors.get(name) or kind_of(name) or name for name in problem.channels}
    groups = {kind: tuple(name for name in kinds if kinds[name] == kind) for kind in kinds.values()}
    if by_channel or len(groups) == 1:
        groups = {name: (name,) for name in kinds}
    named = {own[0] if len(own) == 1 else kind: own for kind, own in groups.items()}
    others = list(named)[::-1]
    return [
        Sensor(name, own, f"only {name}", f"only {other}" if len(named) == 2 else f"without {name}")
        for (name, own), other in zip(named.items(), others, strict=True)
    ]


def ablation(rows: Mapping[str, Repeats], sensors: Sequence[Sensor], metric: str) -> Comparison:
    """`rows` has `ALL`, and those of the sensors' runs that could be made."""
    scores = scores_table(rows, metric).drop(columns="method")
    tests = tests_table(rows, [(name, ALL) for name in rows if name != ALL], metric)
    score, test = scores.set_index("run")[metric], tests.set_index("first")

    def line(sensor: Sensor) -> dict[str, Any]:
        own = test.loc[sensor.without] if sensor.without in rows else {}
        paired = {name: own.get(name) for name in ("difference", "ci95_low", "ci95_high", "p_holm")}
        means = {"alone": score.get(sensor.alone), "without": score.get(sensor.without), "with_all": score[ALL]}
        return {"sensor": sensor.name, **means, **paired, "note": rows[ALL].note}

    table, name = pd.DataFrame(map(line, sensors)), data_name(rows[ALL].record)
    return comparison_of(
        {"scores": scores, "tests": tests, "sensors": table, "runs": runs_table(rows, metric)},
        {
            "scores": f"{header(metric)} of {rows[ALL].record.experiment.method} on {name}.",
            "tests": tests_title(tests),
            "sensors": "Each sensor alone and left out. The difference is without it, minus with all.",
        },
        _findings(rows, sensors, tests, metric),
        partial(ablation_figure, scores, tests, metric, name),
    )


def _beats_guessing(row: Repeats, tried: int) -> bool:
    """By the run's own verdict, with its interval widened by Bonferroni's rule for the number of sensors tried."""
    results = row.results[0]
    freedom = max(len(results["subjects"]) - 1, 1)
    widening = stats.t.isf(0.025 / tried, freedom) / stats.t.isf(0.025, freedom)
    clear = filter(is_clear, results["over_guessing"].values())
    return any(one["gain"] > widening * (one["gain"] - one["ci95"][0]) for one in clear)


def _findings(rows: Mapping[str, Repeats], sensors: Sequence[Sensor], tests: pd.DataFrame, metric: str) -> list[str]:
    useful = [one.name for one in sensors if one.alone in rows and _beats_guessing(rows[one.alone], len(sensors))]
    if not useful and not _beats_guessing(rows[ALL], 1):
        return ["Neither the run nor any sensor alone is clearly above the chance level, so none can be singled out."]
    left_out = (one for one in sensors if one.without in rows)
    found = [f"Without {one.name}, {change_in_words(tests, one.without, metric)}." for one in left_out]
    return [*found, f"Clearly above the chance level when used alone: {listing(useful or ['none'], 32)}."]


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
        f"From {counts[half]} to {whole} in training, {change_in_words(tests, fewer[half], metric, -1)}.",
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
    if not (sd := spread_of(summary, run.shares_training)) or sd < 1e-9:
        return pd.DataFrame(columns=["difference"]), "The tested subjects show no spread to plan a sample size from."
    # An error has the target's unit, so the usual differences are shares of it.
    usual = _DIFFERENCES * (summary[metric] if np.isinf(range_of(metric)[1]) else 1)
    low, high = variance_range(summary["subjects"])
    return sample_sizes(differences or usual.tolist(), sd).assign(note=run.note), (
        f"The sample sizes rest on an SD of {sd:.3f} between {summary['subjects']} subjects, and hold for people and "
        f"sessions like theirs. As that SD is an estimate, the true need may be {low:.1f} to {high:.1f} times as large."
    )
