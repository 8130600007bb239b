"""Scores that exist only for the cohort as a whole: R² and the ICC, and most where each subject has one class."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import cycle, islice
from math import lcm
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from painjax.data.targets import Classes, Scores, Target

Counts = Float[np.ndarray, " subject"]  # How often each subject counts.

_DRAWS = 1000


class Cohort:
    """Test windows, weighted so that every subject counts the same however many they have."""

    def __init__(self, predictions: pd.DataFrame, target: Target) -> None:
        names, self._subject = np.unique(predictions["subject"].to_numpy(str), return_inverse=True)
        self.size, self._scorer = len(names), target.scorer(*target.read(predictions))
        self._weight = 1 / np.bincount(self._subject)[self._subject]
        self._group = np.zeros(self.size)
        if isinstance(target, Classes):
            self._group = pd.crosstab(self._subject, predictions["label"].to_numpy()).to_numpy().argmax(axis=1)

    def scores(self, counts: Counts | None = None) -> Scores:
        return self._scorer(self._weight if counts is None else self._weight * counts[self._subject])

    def draws(self) -> Iterator[Counts]:
        """Subjects drawn with replacement, each class keeping its number of them."""
        rng = np.random.default_rng(0)
        groups = [np.flatnonzero(self._group == label) for label in np.unique(self._group)]
        for _ in range(_DRAWS):
            yield np.bincount(np.concatenate([rng.choice(own, len(own)) for own in groups]), minlength=self.size)

    @cached_property
    def drawn(self) -> pd.DataFrame:
        """Each draw's scores. Tables of the same windows get the same draws."""
        return pd.DataFrame([self.scores(counts) for counts in self.draws()], dtype=float)

    def summaries(self) -> dict[str, dict[str, Any]]:
        """There is no SD over subjects. The interval is the bootstrap's."""
        return {
            name: {
                "mean": value,
                "std": None,
                "ci95": _interval(self.drawn[name]) if self.size > 2 else None,
                "n": self.size,
            }
            for name, value in self.scores().items()
        }


def _interval(values: pd.Series) -> list[float] | None:
    return None if values.isna().all() else values.quantile([0.025, 0.975]).tolist()


def paired_cohort_test(
    first: Sequence[pd.DataFrame], second: Sequence[pd.DataFrame], target: Target, metric: str
) -> dict[str, Any]:
    """The difference in a cohort's score, with its bootstrap interval; p is from swapping subjects between runs.

    Each side has a table of predictions a seed, and its score is their mean.
    """
    one, seeds = Cohort(first[0], target), []
    for tables in islice(zip(cycle(first), cycle(second)), lcm(len(first), len(second))):
        sides = [table.assign(subject=side + table["subject"]) for side, table in zip("ab", tables, strict=True)]
        seeds.append(Cohort(pd.concat(sides), target))

    def difference(of_first: Counts, of_second: Counts) -> float:
        counts = np.concatenate([of_first, of_second]), np.concatenate([of_second, of_first])
        values = np.array([[both.scores(own)[metric] for both in seeds] for own in counts], float)
        return float(np.subtract(*values.mean(axis=1)))

    none, rng = np.zeros(one.size), np.random.default_rng(0)
    found = difference(np.ones(one.size), none)
    low, high = _interval(pd.Series([difference(counts, none) for counts in one.draws()])) or (np.nan, np.nan)
    swapped = np.array([difference(kept, 1 - kept) for kept in rng.integers(0, 2, (_DRAWS - 1, one.size))])
    p = (1 + np.count_nonzero(np.abs(swapped) >= abs(found) - 1e-9)) / _DRAWS
    return {"subjects": one.size, "difference": found, "ci95_low": low, "ci95_high": high, "p": p}
