"""Paired tests over subjects, and how many subjects a study must test to show a difference."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy import optimize, stats

from painjax.analysis.scores.scoring import summarise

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


def paired_test(first: Values, second: Values) -> dict[str, float]:
    """Two-sided Wilcoxon signed-rank test and effect sizes; positive means `first` is higher."""
    difference = first - second
    difference = _with_exact_ties(difference[np.isfinite(difference)], np.nanmax(np.abs([first, second]), initial=0))
    changed = difference[difference != 0]
    ranks, summary = stats.rankdata(np.abs(changed)), summarise(difference)
    low, high = summary["ci95"] or (np.nan, np.nan)
    return {
        "subjects": len(difference),
        "difference": summary["mean"] if len(difference) else np.nan,
        "ci95_low": low,
        "ci95_high": high,
        "p": float(stats.wilcoxon(difference).pvalue) if len(changed) else 1.0,
        "rank_biserial": float(np.sign(changed) @ ranks / ranks.sum()) if len(changed) else 0.0,
        "cohens_dz": summary["mean"] / summary["std"] if len(set(difference)) > 1 else np.nan,
    }


def paired_tests(scores: Mapping[str, pd.Series], pairs: Sequence[tuple[str, str]] | None = None) -> pd.DataFrame:
    """A row for each pair (by default all) of scores indexed by subject, with Holm's correction over the rows."""
    aligned = pd.DataFrame(scores)
    return corrected_table(
        {
            (first, second): paired_test(aligned[first].to_numpy(), aligned[second].to_numpy())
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


def spread_of(summary: dict[str, Any]) -> float | None:
    """The SD over subjects. A score that only a cohort has gets the SD that its interval implies."""
    if summary["sd"] is not None or summary["ci95_low"] is None:
        return summary["sd"]
    return (summary["ci95_high"] - summary["ci95_low"]) / 2 / stats.norm.isf(_LEVEL / 2) * np.sqrt(summary["subjects"])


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
