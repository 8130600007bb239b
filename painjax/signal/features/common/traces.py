"""Operations on one channel's windows that the sensors share."""

import numpy as np
from jaxtyping import Float

from painjax.signal import filters

Traces = Float[np.ndarray, "window time"]
Column = Float[np.ndarray, " window"]
Columns = dict[str, Column]


def band(x: Traces, fs: float, low: float | None, high: float | None, order: int = 2) -> Traces:
    """Zero-phase Butterworth filter. A flat window comes out exactly flat, without rounding ripple."""
    if low is not None and low >= fs / 2:
        return np.zeros_like(x)
    filtered = filters.butterworth((x - x[:, :1])[:, :, None], fs, low, high, order)[:, :, 0]
    return filtered + x[:, :1] if low is None else filtered


def ratio(top: np.ndarray, bottom: np.ndarray | float) -> np.ndarray:
    """Missing where `bottom` is zero."""
    return top / np.where(bottom == 0, np.nan, bottom)


def rate_of_change(x: Traces, fs: float) -> Traces:
    return np.gradient(x, axis=1) * fs if x.shape[1] > 1 else np.zeros_like(x)


def samples(seconds: float, fs: float) -> int:
    return max(1, round(seconds * fs))
