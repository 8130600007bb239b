"""Carrying a window on past its ends by linear prediction, for filters that settle more slowly than it lasts."""

import numpy as np
from jaxtyping import Float

# Carrying a window on past its ends by linear prediction, for filters that settle more slowly than it lasts.
Rows = Float[np.ndarray, "row time"]

_ORDER = 8


def continued(x: Rows, samples: int, block: int) -> Rows:
    """Each row with `samples` more at both ends. Means of `block` samples are predicted, so faster detail ends."""
    block = min(block, x.shape[1])
    return np.hstack([_ahead(x[:, ::-1], samples, block)[:, ::-1], x, _ahead(x, samples, block)])


def _ahead(x: Rows, samples: int, block: int) -> Rows:
    level = x.mean(axis=1, keepdims=True)
    coarse = (x - level)[:, x.shape[1] % block :].reshape(len(x), -1, block).mean(axis=2)
    known = coarse.shape[1]
    weights = _burg(coarse, min(_ORDER, known // 3))[:, ::-1]
    # A trend would otherwise run off, far beyond anything that the window shows.
    limit = 2 * np.abs(coarse).max(axis=1)
    series = np.pad(coarse, ((0, 0), (0, samples // block + 2)))
    for step in range(known, series.shape[1]):
        series[:, step] = (weights * series[:, step - weights.shape[1] : step]).sum(axis=1)
    series = np.clip(series, -limit[:, None], limit[:, None])
    position = known + (np.arange(samples) - (block - 1) / 2) / block
    left = np.floor(position).astype(int)
    return level + series[:, left] + (position - left) * (series[:, left + 1] - series[:, left])


def _burg(x: Rows, order: int) -> Float[np.ndarray, "row lag"]:
    """Weights on the previous samples, latest first, by Burg's method, whose predictors are always stable."""
    forward, backward, polynomial = x[:, 1:], x[:, :-1], np.ones((len(x), 1))
    # Keeps later orders from fitting rounding error once a pure tone or a line is explained.
    floor = 1e-8 * (x**2).sum(axis=1, keepdims=True) + np.finfo(np.float64).tiny
    for _ in range(order):
        energy = (forward**2 + backward**2).sum(axis=1, keepdims=True) + floor
        reflection = -2 * (forward * backward).sum(axis=1, keepdims=True) / energy
        polynomial = np.pad(polynomial, ((0, 0), (0, 1)))
        polynomial = polynomial + reflection * polynomial[:, ::-1]
        forward, backward = (forward + reflection * backward)[:, 1:], (backward + reflection * forward)[:, :-1]
    return -polynomial[:, 1:]
