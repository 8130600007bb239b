"""Paired tests over subjects, and how many subjects a study must test to show a difference."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy import optimize, stats

from painjax.analysis.scores.scoring import Cohort, corrected, t_interval
from painjax.data.targets import Target

Values = Float[np.ndarray, " value"]

POWER = 0.8
_LEVEL = 0.05


def holm(p_values: Values) -> Values:
    """Holm's step-down correction."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)


def _with_exact_ties(difference: Values, scale: float) -> Values:
    """Sizes that differ by rounding error alone, as 0.725 - 0.7 and 0.75 - 0.725 do, made equal."""
    sizes = np.unique(np.append(np.abs(difference), 0))
    distinct = sizes[np.diff(sizes, prepend=-np.inf) > 1e-11 * scale]
    return np.sign(difference) * distinct[np.searchsorted(distinct, np.abs(difference), side="right") - 1]


def t_test(difference: float, error: float, count: float, shared_training: bool) -> dict[str, float]:
    """Two-sided, with the variance of the test against chance. Subjects who all differ alike get the sign test."""
    error = corrected(error, shared_training)
    low, high = t_interval(difference, error, count) if count > 1 else (np.nan, np.nan)
    if error > 0:
        p = 2 * stats.t.sf(abs(difference) / error, count - 1)
    else:
        p = 2.0 ** (1 - count) if error == 0 and abs(difference) > 0 else 1
    test = {"subjects": count, "difference": difference, "ci95_low": low, "ci95_high": high, "p": float(p)}
    return test | {"variance_factor": 1 + shared_training}


def paired_test(first: Values, second: Values, shared_training: bool) -> dict[str, float]:
    """A t test over subjects, and effect sizes; positive means `first` is higher."""
    difference = first - second
    difference = _with_exact_ties(difference[np.isfinite(difference)], np.nanmax(np.abs([first, second]), initial=0))
    changed, count, varies = difference[difference != 0], len(difference), len(set(difference)) > 1
    ranks, mean = stats.rankdata(np.abs(changed)), float(difference.mean()) if count else np.nan
    return t_test(mean, stats.sem(difference) if varies else 0, count, shared_training) | {
        "rank_biserial": float(np.sign(changed) @ ranks / ranks.sum()) if len(changed) else 0.0,
        "cohens_dz": mean / difference.std(ddof=1) if varies else np.nan,
    }


def paired_cohort_test(
    first: Sequence[pd.DataFrame], second: Sequence[pd.DataFrame], target: Target, metric: str, shared_training: bool
) -> dict[str, float]:
    """For a score that only a cohort has. Each side has a table of predictions a seed, and its score is their mean."""
    sides = [[Cohort(table, target) for table in tables] for tables in (first, second)]
    found = [np.array([one.scores()[metric] for one in side], float).mean() for side in sides]
    drawn = [sum(one.drawn[metric] for one in side) / len(side) for side in sides]
    error, count = sides[0][0].error(pd.Series(drawn[0] - drawn[1]))
    size = sides[0][0].size
    return t_test(found[0] - found[1], error, count if error else size, shared_training) | {"subjects": size}


def paired_tests(
    scores: Mapping[str, pd.Series], shared_training: bool, pairs: Sequence[tuple[str, str]] | None = None
) -> pd.DataFrame:
    """A row for each pair (by default all) of scores indexed by subject, with Holm's correction over the rows."""
    aligned = pd.DataFrame(scores)
    return corrected_table(
        {
            (first, second): paired_test(aligned[first].to_numpy(), aligned[second].to_numpy(), shared_training)
            for first, second in pairs or combinations(scores, 2)
        }
    )


def corrected_table(tests: Mapping[tuple[str, str], Mapping[str, float]]) -> pd.DataFrame:
    table = pd.DataFrame({"first": first, "second": second, **test} for (first, second), test in tests.items())
    table.insert(table.columns.get_loc("p") + 1, "p_holm", holm(table["p"].to_numpy()))
    return table


def subjects_needed(difference: float, sd: float, variance_factor: float = 1, groups: int = 1) -> int:
    """In each group, for a two-sided t test whose mean has the variance `variance_factor * sd² / subjects`."""

    def shortfall(count: float) -> float:
        freedom, shift = groups * (count - 1), abs(difference) / sd * np.sqrt(count / variance_factor)
        return POWER - stats.nct.sf(stats.t.isf(_LEVEL / 2, freedom), freedom, min(shift, 30))

    most = 10 + 10 * variance_factor * (sd / difference) ** 2
    return 2 if not sd or shortfall(2) <= 0 else int(np.ceil(optimize.brentq(shortfall, 2, most)))


def spread_of(summary: dict[str, Any], shared_training: bool) -> float | None:
    """The SD over subjects. A score that only a cohort has gets the SD that its interval implies."""
    if summary["sd"] is not None or summary["ci95_low"] is None:
        return summary["sd"]
    width = np.ptp(t_interval(0, corrected(1, shared_training), summary["subjects"]))
    return (summary["ci95_high"] - summary["ci95_low"]) / width * np.sqrt(summary["subjects"])


def sample_sizes(differences: Sequence[float], sd: float) -> pd.DataFrame:
    """Cross-validation about doubles a mean's variance, which the verdict allows for; so does a second group."""
    return pd.DataFrame(
        {
            "difference": float(difference),
            "held_out": subjects_needed(difference, sd),
            "cross_validated": subjects_needed(difference, sd, 2),
            "in_each_of_two_groups": subjects_needed(difference, sd, 2, groups=2),
        }
        for difference in differences
    )


def variance_range(subjects: int) -> tuple[float, float]:
    """The 95% interval of a variance estimated from this many, as multiples of the estimate."""
    low, high = (subjects - 1) / stats.chi2.ppf([1 - _LEVEL / 2, _LEVEL / 2], subjects - 1)
    return float(low), float(high)
