"""Scores where each subject has one class, so that they exist only for the cohort as a whole."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from painjax.data.targets import Scores
from painjax.data.targets.class_scores import class_indices, probability_columns, scores_of_counts, weighted_auc

Counts = Float[np.ndarray, " subject"]  # How often each subject counts.

_DRAWS = 1000


class Cohort:
    """Test windows, weighted so that every subject counts the same however many they have."""

    def __init__(self, predictions: pd.DataFrame, classes: Sequence[str]) -> None:
        names, self._subject = np.unique(predictions["subject"].to_numpy(str), return_inverse=True)
        self.size, self._label = len(names), class_indices(predictions["label"], classes)
        self._weight = 1 / np.bincount(self._subject)[self._subject]
        probability = predictions[probability_columns(classes)].to_numpy(float)
        self._ranks = [np.unique(column, return_inverse=True)[1] for column in probability.T]
        self._confusions = np.zeros((self.size, len(classes), len(classes)))
        np.add.at(self._confusions, (self._subject, self._label, probability.argmax(axis=1)), self._weight)

    def scores(self, counts: Counts | None = None) -> Scores:
        counts = np.ones(self.size) if counts is None else counts
        weights = self._weight * counts[self._subject]
        confusion = np.tensordot(counts, self._confusions, 1)
        return scores_of_counts(confusion, lambda k: weighted_auc(self._label == k, self._ranks[k], weights))

    def draws(self) -> Iterator[Counts]:
        """Subjects drawn with replacement, each class keeping its number of them."""
        rng, group = np.random.default_rng(0), self._confusions.sum(axis=2).argmax(axis=1)
        groups = [np.flatnonzero(group == label) for label in np.unique(group)]
        for _ in range(_DRAWS):
            yield np.bincount(np.concatenate([rng.choice(own, len(own)) for own in groups]), minlength=self.size)

    def summaries(self) -> dict[str, dict[str, Any]]:
        """There is no SD over subjects. The interval is the bootstrap's."""
        drawn = pd.DataFrame([self.scores(counts) for counts in self.draws()], dtype=float)
        return {
            name: {
                "mean": value,
                "std": None,
                "ci95": _interval(drawn[name]) if self.size > 2 else None,
                "n": self.size,
            }
            for name, value in self.scores().items()
        }


def _interval(values: pd.Series) -> list[float] | None:
    return None if values.isna().all() else values.quantile([0.025, 0.975]).tolist()


def paired_cohort_test(
    first: pd.DataFrame, second: pd.DataFrame, classes: Sequence[str], metric: str
) -> dict[str, Any]:
    """The difference in a cohort's score, with its bootstrap interval; p is from swapping subjects between runs."""
    one = Cohort(first, classes)
    sides = [table.assign(subject=side + table["subject"]) for side, table in (("a", first), ("b", second))]
    both = Cohort(pd.concat(sides), classes)

    def difference(of_first: Counts, of_second: Counts) -> float:
        values = [both.scores(np.concatenate(pair))[metric] for pair in ((of_first, of_second), (of_second, of_first))]
        return float(np.subtract(*np.array(values, float)))

    none, rng = np.zeros(one.size), np.random.default_rng(0)
    found = difference(np.ones(one.size), none)
    low, high = _interval(pd.Series([difference(counts, none) for counts in one.draws()])) or (np.nan, np.nan)
    swapped = np.array([difference(kept, 1 - kept) for kept in rng.integers(0, 2, (_DRAWS - 1, one.size))])
    p = (1 + np.count_nonzero(np.abs(swapped) >= abs(found) - 1e-9)) / _DRAWS
    return {"subjects": one.size, "difference": found, "ci95_low": low, "ci95_high": high, "p": p}
