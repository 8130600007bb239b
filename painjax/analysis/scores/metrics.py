"""Scores for each subject, and their mean and interval over subjects."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy
from jaxtyping import Float, Int

from painjax.data.windows import natural_order

Scores = dict[str, float | None]  # None where a subject's labels leave a score undefined.


def probability_columns(classes: Sequence[str]) -> list[str]:
    return [f"p_{name}" for name in classes]


def confusion(label: Int[np.ndarray, " window"], prediction: Int[np.ndarray, " window"], classes: int) -> np.ndarray:
    """Counts with a row for each true class."""
    return np.bincount(label * classes + prediction, minlength=classes**2).reshape(classes, classes)


def classification_scores(label: Int[np.ndarray, " window"], probability: Float[np.ndarray, "window class"]) -> Scores:
    def auc(k: int) -> float:
        return weighted_auc(label == k, np.unique(probability[:, k], return_inverse=True)[1], np.ones(len(label)))

    return scores_of_counts(confusion(label, probability.argmax(axis=1), probability.shape[1]), auc)


def scores_of_counts(counts: Float[np.ndarray, "true predicted"], auc: Callable[[int], float]) -> Scores:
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
    return float(np.mean(known)) if known else None


def regression_scores(label: Float[np.ndarray, " window"], prediction: Float[np.ndarray, " window"]) -> Scores:
    error = prediction - label
    return {"mae": float(np.abs(error).mean()), "rmse": float(np.sqrt((error**2).mean()))}


def class_indices(names: pd.Series, classes: Sequence[str]) -> Int[np.ndarray, " window"]:
    return pd.Index(classes).get_indexer(names)


def subject_scores(predictions: pd.DataFrame, classes: Sequence[str] | None) -> dict[str, Scores]:
    scores = {}
    for subject, rows in predictions.groupby("subject"):
        if classes is None:
            scores[str(subject)] = regression_scores(rows["label"].to_numpy(float), rows["prediction"].to_numpy(float))
        else:
            probability = rows[probability_columns(classes)].to_numpy(float)
            scores[str(subject)] = classification_scores(class_indices(rows["label"], classes), probability)
    return {subject: scores[subject] for subject in natural_order(scores)}


def summarise(values: Iterable[float | None]) -> dict[str, Any]:
    """Mean, sample SD and Student's 95% interval of the mean, over the `n` values that are defined."""
    known = np.array([value for value in values if value is not None])
    if len(known) < 2:
        return {"mean": _mean(known), "std": None, "ci95": None, "n": len(known)}
    mean, deviation = float(known.mean()), float(known.std(ddof=1))
    reach = float(scipy.special.stdtrit(len(known) - 1, 0.975) * deviation / np.sqrt(len(known)))
    return {"mean": mean, "std": deviation, "ci95": [mean - reach, mean + reach], "n": len(known)}


def calibration(predictions: pd.DataFrame, classes: Sequence[str], bins: int = 10) -> tuple[pd.DataFrame, float]:
    """Claimed and observed rates in equal-width bins, and their mean gap.

    With two classes the rate is the positive class's; with more, it is the predicted class's.
    """
    probability = predictions[probability_columns(classes)].to_numpy(float)
    about = np.ones(len(probability), int) if len(classes) == 2 else probability.argmax(axis=1)
    claimed = probability[np.arange(len(about)), about]
    windows = pd.DataFrame({"claimed": claimed, "observed": class_indices(predictions["label"], classes) == about})
    grouped = windows.groupby(np.searchsorted(np.linspace(0, 1, bins + 1)[1:-1], claimed))
    table = grouped.mean().assign(windows=grouped.size())
    return table, float(np.average(np.abs(table["claimed"] - table["observed"]), weights=table["windows"]))
