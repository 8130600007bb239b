"""Scores for each subject, and their mean and interval over subjects."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

from painjax.data.labels import natural_order
from painjax.data.targets import Scores, Target
from painjax.data.targets.class_scores import class_indices, probability_columns


def subject_scores(predictions: pd.DataFrame, target: Target) -> dict[str, Scores]:
    (output, y), own = target.read(predictions), predictions.groupby("subject").indices
    scores = {str(subject): target.scores(output[rows], y[rows]) for subject, rows in own.items()}
    return {subject: scores[subject] for subject in natural_order(scores)}


def t_interval(mean: float, error: float, count: int) -> list[float]:
    reach = scipy.special.stdtrit(count - 1, 0.975) * error
    return [float(mean - reach), float(mean + reach)]


def _bounded_interval(mean: float, error: float, count: int, low: float, high: float) -> list[float]:
    """Student's. Where that would leave the range, it is taken on a scale without ends: the logit, or else the log."""
    plain = t_interval(mean, error, count)
    if low <= plain[0] and plain[1] <= high:
        return plain
    if not low < mean < high:  # Every subject is at an end, but for rounding.
        return [mean, mean]
    if np.isinf(high):
        return (low + np.exp(t_interval(np.log(mean - low), error / (mean - low), count))).tolist()
    share, width = (mean - low) / (high - low), high - low
    logits = t_interval(scipy.special.logit(share), error / width / (share * (1 - share)), count)
    return (low + width * scipy.special.expit(logits)).tolist()


def summarise(values: Iterable[float | None], limits: tuple[float, float] = (-np.inf, np.inf)) -> dict[str, Any]:
    """Mean, sample SD and 95% interval of the mean, over the `n` values that are defined."""
    known = np.array([value for value in values if value is not None])
    if len(known) < 2:
        return {"mean": float(known[0]) if len(known) else None, "std": None, "ci95": None, "n": len(known)}
    mean, deviation = float(known.mean()), float(known.std(ddof=1))
    ci95 = _bounded_interval(mean, deviation / np.sqrt(len(known)), len(known), *limits)
    return {"mean": mean, "std": deviation, "ci95": ci95, "n": len(known)}


def summary_row(metric: str, summary: dict[str, Any], guessing: float | None) -> dict[str, Any]:
    """A summary as the columns of a table."""
    low, high = summary["ci95"] or (None, None)
    spread = {"sd": summary["std"], "ci95_low": low, "ci95_high": high}
    return {metric: summary["mean"], **spread, "guessing": guessing, "subjects": summary["n"]}


def reliability(predictions: pd.DataFrame, classes: Sequence[str], bins: int = 10) -> tuple[pd.DataFrame, float]:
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
