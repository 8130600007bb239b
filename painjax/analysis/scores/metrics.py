"""Scores for each subject, and their mean and interval over subjects."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

from painjax.data.targets import Scores, Target
from painjax.data.targets.class_scores import class_indices, probability_columns
from painjax.data.windows import natural_order


def subject_scores(predictions: pd.DataFrame, target: Target) -> dict[str, Scores]:
    scores = {str(subject): target.scores(rows) for subject, rows in predictions.groupby("subject")}
    return {subject: scores[subject] for subject in natural_order(scores)}


def summarise(values: Iterable[float | None]) -> dict[str, Any]:
    """Mean, sample SD and Student's 95% interval of the mean, over the `n` values that are defined."""
    known = np.array([value for value in values if value is not None])
    if len(known) < 2:
        return {"mean": float(known[0]) if len(known) else None, "std": None, "ci95": None, "n": len(known)}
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
