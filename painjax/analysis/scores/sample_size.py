"""How many subjects a study must test to show a difference."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

POWER = 0.8
_LEVEL = 0.05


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
