"""Scores of a regression."""

import numpy as np
from jaxtyping import Float

from painjax.data.targets.target import Scores

PerWindow = Float[np.ndarray, " window"]


def regression_scores(label: PerWindow, prediction: PerWindow) -> Scores:
    """Of one subject."""
    error, varies = prediction - label, np.ptp(label) and np.ptp(prediction)
    return {
        "mae": float(np.abs(error).mean()),
        "rmse": float(np.sqrt((error**2).mean())),
        "within_r": float(np.corrcoef(label, prediction)[0, 1]) if varies else None,
        "absolute_bias": float(abs(error.mean())),
    }


def agreement_scores(label: PerWindow, prediction: PerWindow, weights: PerWindow) -> Scores:
    """Of all subjects' windows together."""
    if not np.ptp(label[weights > 0]):
        return {"r2": None, "icc": None}
    spread = weights @ (label - np.average(label, weights=weights)) ** 2
    r2 = 1 - weights @ (prediction - label) ** 2 / spread
    return {"r2": float(r2), "icc": icc(np.array([label, prediction]), weights)}


def icc(ratings: Float[np.ndarray, "rater window"], weights: PerWindow) -> float | None:
    """Shrout and Fleiss's ICC(2,1): absolute agreement of single ratings, from the two-way analysis of variance."""
    raters, count = ratings.shape
    means = ratings @ weights / weights.sum()
    centred = ratings - means[:, None]
    covariance = (centred * weights) @ centred.T / weights.sum() * count / (count - 1)
    of_windows, of_raters = covariance.sum() / raters, count * means.var(ddof=1)
    residual = (covariance.trace() - of_windows) / (raters - 1)
    total = of_windows + (raters - 1) * residual + raters * (of_raters - residual) / count
    return float((of_windows - residual) / total) if total > 0 else None
