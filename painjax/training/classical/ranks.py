"""Features as their ranks among the training windows, so that neither outliers nor gaps upset a linear head."""

from functools import lru_cache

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
    for at, (values, middles) in enumerate(_middle_ranks(quantiles.astype(np.float32).tobytes())):
        ranks[:, at] = np.interp(features[:, at], values, middles)
    return np.nan_to_num(ranks, nan=0.5)


@lru_cache(maxsize=32)
def _middle_ranks(quantiles: bytes) -> list[tuple[np.ndarray, np.ndarray]]:
    """Kept, since for one live window they take far longer than its ranks."""
    distinct = (
        np.unique(own, return_inverse=True) for own in np.frombuffer(quantiles, np.float32).reshape(-1, len(_LEVELS))
    )
    return [(values.astype(float), np.bincount(level, _LEVELS) / np.bincount(level)) for values, level in distinct]
