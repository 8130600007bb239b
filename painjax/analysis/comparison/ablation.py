"""What each sensor gives alone, and what is lost without it."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from scipy import stats

from painjax.analysis.comparison.plots import ablation_figure
from painjax.analysis.comparison.repeats import Repeats, change_in_words, runs_table, scores_table, tests_table
from painjax.analysis.comparison.result import Comparison, comparison_of, tests_title
from painjax.analysis.report.wording import data_name
from painjax.analysis.scores.scoring import is_clear
from painjax.analysis.tables import header
from painjax.data.problem import Problem
from painjax.data.sensors import ENVELOPE, kind_of
from painjax.errors import listing

ALL = "all"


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
    found = [f"Without {one.name}, {change_in_words(rows, tests, one.without, metric)}." for one in left_out]
    return [*found, f"Clearly above the chance level when used alone: {listing(useful or ['none'], 32)}."]
