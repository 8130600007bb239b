"""Features as their ranks among the training windows, so that neither outliers nor gaps upset a linear head."""

import numpy as np
from jaxtyping import Float

from painjax.training.classical.ridge import Features

Quantiles = Float[np.ndarray, "feature level"]

_LEVELS = np.linspace(0, 1, 33)


def quantiles_of(features: Features) -> Quantiles:
    known = (column[np.isfinite(column)] for column in features.T)
    return np.array([np.quantile(column if len(column) else [0], _LEVELS) for column in known], np.float32)


def ranked(quantiles: Quantiles, features: Features) -> Features:
    """From 0 to 1. Equal values take their middle rank, and a missing one is 0.5."""
    ranks = np.empty(features.shape, np.float32)
    for at, own in enumerate(quantiles):
        values, level = np.unique(own, return_inverse=True)
        ranks[:, at] = np.interp(features[:, at], values, np.bincount(level, _LEVELS) / np.bincount(level))
    return np.nan_to_num(ranks, nan=0.5)
