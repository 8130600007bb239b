"""Scores of a classification, from its confusion matrix and its probabilities."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from painjax.data.targets.target import Scorer, Scores


def probability_columns(classes: Sequence[str]) -> list[str]:
    return [f"p_{name}" for name in classes]


def confusion(
    label: Int[np.ndarray, " window"],
    prediction: Int[np.ndarray, " window"],
    classes: int,
    weights: np.ndarray | None = None,
) -> np.ndarray:
    """Counts with a row for each true class."""
    return np.bincount(label * classes + prediction, weights, minlength=classes**2).reshape(classes, classes)


def classification_scorer(label: Int[np.ndarray, " window"], probability: Float[np.ndarray, "window class"]) -> Scorer:
    answer, ranks = probability.argmax(axis=1), [np.unique(column, return_inverse=True)[1] for column in probability.T]
    return lambda weights: _scores_of_counts(
        confusion(label, answer, len(ranks), weights), lambda k: weighted_auc(label == k, ranks[k], weights)
    )


def _scores_of_counts(counts: Float[np.ndarray, "true predicted"], auc: Callable[[int], float]) -> Scores:
    """With two classes the second is positive; with more, each class that occurs counts equally."""
    hits, actual, claimed = counts.diagonal(), counts.sum(axis=1), counts.sum(axis=0)
    present, total = np.flatnonzero(actual), actual.sum()
    scored = [1] if len(counts) == 2 else present
    chance = (actual * claimed).sum() / total**2
    rejections = total - actual - claimed + hits
    return {
        "accuracy": float(hits.sum() / total),
        "balanced_accuracy": _mean(hits[k] / actual[k] for k in present),
        "precision": _mean(hits[k] / (claimed[k] or 1) for k in scored if actual[k] + claimed[k]),
        "f1": _mean(2 * hits[k] / (actual[k] + claimed[k]) for k in scored if actual[k] + claimed[k]),
        "sensitivity": _mean(hits[k] / actual[k] for k in scored if actual[k]),
        "specificity": _mean(rejections[k] / (total - actual[k]) for k in scored if actual[k] < total),
        "kappa": float((hits.sum() / total - chance) / (1 - chance)) if chance < 1 - 1e-12 else None,
        "auc": _mean(auc(int(k)) for k in scored if 0 < actual[k] < total),
    }


def weighted_auc(positive: np.ndarray, rank: Int[np.ndarray, " window"], weight: np.ndarray) -> float:
    """`rank` numbers the distinct scores upwards. A tie counts half."""
    hits, others = (np.bincount(rank, weight * side) for side in (positive, ~positive))
    return float(hits @ (np.cumsum(others) - others / 2) / (hits.sum() * others.sum()))


def _mean(values: Iterable[float]) -> float | None:
    known = list(values)
    return float(sum(known) / len(known)) if known else None


def class_indices(names: pd.Series, classes: Sequence[str]) -> Int[np.ndarray, " window"]:
    return pd.Index(classes).get_indexer(names)


def class_shares(predictions: pd.DataFrame) -> pd.Series:
    """Each tested class's share of the windows, with every subject counting the same."""
    return pd.crosstab(predictions["subject"], predictions["label"], normalize="index").mean()
