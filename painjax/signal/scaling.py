"""The centre and spread of each channel."""

from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float

Statistic = Literal["robust", "standard", "minmax", "pooled"]


class Scaling(NamedTuple):
    centre: Float[np.ndarray, "*window channel"]
    spread: Float[np.ndarray, "*window channel"]

    def apply(self, X: Float[np.ndarray, "window time channel"]) -> Float[np.ndarray, "window time channel"]:
        return (X - self.centre) / self.spread


def no_scaling(channels: int) -> Scaling:
    return Scaling(np.zeros(channels, np.float32), np.ones(channels, np.float32))


def fit_scaling(
    X: Float[np.ndarray, "window time channel"], statistic: Statistic, each_window: bool = False
) -> Scaling:
    """Median and IQR, mean and SD, or minimum and range; over all windows or within each.

    `pooled` is each channel's mean and one SD for all of them, which keeps their sizes relative to each other.
    """
    axis = 1 if each_window else (0, 1)
    deviation = X.std(axis=axis, keepdims=each_window, dtype=np.float64)
    if statistic == "robust":
        low, centre, high = np.percentile(X, (25, 50, 75), axis=axis, keepdims=each_window)
        # A channel that is flat most of the time has no IQR, or one that is only rounding error.
        spread = np.where(high - low > 1e-4 * deviation, high - low, deviation)
    elif statistic == "standard":
        centre, spread = X.mean(axis=axis, keepdims=each_window, dtype=np.float64), deviation
    elif statistic == "pooled":
        centre = X.mean(axis=axis, keepdims=each_window, dtype=np.float64)
        spread = np.broadcast_to(np.sqrt((deviation**2).mean(axis=-1, keepdims=True)), centre.shape)
    else:
        centre, spread = X.min(axis=axis, keepdims=each_window), np.ptp(X, axis=axis, keepdims=each_window)
    flat = spread <= np.maximum(1e-7 * np.abs(centre), np.finfo(np.float32).tiny)
    return Scaling(centre.astype(np.float32), np.where(flat, 1, spread).astype(np.float32))
