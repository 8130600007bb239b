"""Operations on one channel's windows that the sensors share."""

import numpy as np
import scipy
from jaxtyping import Float

from painjax.signal import filters

Traces = Float[np.ndarray, "window time"]
Column = Float[np.ndarray, " window"]
Columns = dict[str, Column]

# Slow signals at two points a second, where each point becomes a feature.
FS = 2.0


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


def coarse(x: Traces, fs: float) -> Traces:
    """The change since the first sample. A running median at twice the final rate removes spikes."""
    points = max(1, round(x.shape[1] / fs * FS))
    fine = filters.resample((x - x[:, :1])[:, :, None], 2 * points, "mean")[:, :, 0]
    return scipy.ndimage.median_filter(fine, size=(1, 3), mode="nearest").reshape(len(x), points, 2).mean(axis=2)


def by_point(name: str, series: Traces) -> Columns:
    return {f"{name}_{round(1000 * point / FS)}ms": column for point, column in enumerate(series.T)}
