"""Tables of features for a classical model: as ranks among the training windows, and shared between folds."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from jaxtyping import Float, Int

from painjax.training.classical.ridge import Features
from painjax.training.stage import Signals

Quantiles = Float[np.ndarray, "feature level"]

_LEVELS = np.linspace(0, 1, 33)

_MOST_VALUES = 1 << 21


def quantiles_of(features: Features) -> Quantiles:
    known = (column[np.isfinite(column)] for column in features.T)
    return np.array([np.quantile(column if len(column) else [0], _LEVELS) for column in known], np.float32)


def ranked(quantiles: Quantiles, features: Features) -> Features:
    """From 0 to 1. Equal values take their middle rank, and a missing one is 0.5."""
    values, middles, counts = _middle_ranks(quantiles.astype(np.float32).tobytes())
    ranks = np.empty(features.shape, np.float32)
    if len(features) == 1:  # A live window: the same interpolation, for all its features in one go.
        x, every = np.clip(features[0], values[:, 0], values[:, -1]), np.arange(len(values))
        low = np.clip((values <= x[:, None]).sum(axis=1) - 1, 0, counts - 1)
        high = np.minimum(low + 1, counts - 1)
        width = np.where(high > low, values[every, high] - values[every, low], 1)
        ranks[0] = (middles[every, high] - middles[every, low]) / width * (x - values[every, low]) + middles[every, low]
    else:
        for at, count in enumerate(counts):
            ranks[:, at] = np.interp(features[:, at], values[at, :count], middles[at, :count])
    return np.nan_to_num(ranks, nan=0.5)


@lru_cache(maxsize=32)
def _middle_ranks(quantiles: bytes) -> tuple[Quantiles, Quantiles, Int[np.ndarray, " feature"]]:
    """Each feature's distinct values with their ranks, and their number. The last of each fills its row."""
    rows = np.frombuffer(quantiles, np.float32).reshape(-1, len(_LEVELS))
    values, middles, counts = np.empty(rows.shape), np.empty(rows.shape), np.empty(len(rows), int)
    for at, own in enumerate(rows):
        distinct, level = np.unique(own, return_inverse=True)
        counts[at], filled = len(distinct), np.minimum(np.arange(len(own)), len(distinct) - 1)
        values[at], middles[at] = distinct[filled], (np.bincount(level, _LEVELS) / np.bincount(level))[filled]
    return values, middles, counts


def shared_by_folds(table: Callable[[Signals], Features]) -> Callable[[Signals], Features]:
    """`table`, which gives its last result again for the same windows. Callers must not change that."""
    last: tuple[object, Features] | None = None

    def remembering(X: Signals) -> Features:
        nonlocal last
        if X.size > _MOST_VALUES:
            return table(X)
        key, known = (X.shape, X.dtype, X.tobytes()), last
        if known is None or known[0] != key:
            last = known = key, table(X)
        return known[1]

    return remembering
