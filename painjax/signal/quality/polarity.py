"""Which way up a pulse is. Blood volume rises at systole; the light that a wearable receives falls."""

import numpy as np
from jaxtyping import Bool

from painjax.signal.features import bvp
from painjax.signal.features.common.traces import Column, Traces, band, rate_of_change, ratio

_MOST_WINDOWS = 64
# Real pulses lie beyond 0.6 to either side. Noise, and a heart so fast that its waves merge, stay within this.
CLEAR_SKEW = 0.3


def is_inverted(x: Traces, fs: float) -> bool:
    """Of one person's windows."""
    x = x[np.isfinite(x).all(axis=1)]
    skew = _skew_of_slope(x[:: max(1, -(-len(x) // _MOST_WINDOWS))], fs)
    skew = skew[np.isfinite(skew)]
    return bool(len(skew) and np.median(skew) < -CLEAR_SKEW)


def is_each_inverted(x: Traces, fs: float) -> Bool[np.ndarray, " window"]:
    """Less sure than `is_inverted`, but each answer depends on one window alone."""
    return skew_of_each(x, fs) < -CLEAR_SKEW


def skew_of_each(x: Traces, fs: float) -> Column:
    return _skew_of_slope(np.where(np.isfinite(x).all(axis=1, keepdims=True), x, 0), fs)


def _skew_of_slope(x: Traces, fs: float) -> Column:
    """A pulse rises faster than it falls, which skews its slope, whatever its shape."""
    if fs < bvp.LOWEST_RATE or x.shape[1] < fs or not len(x):
        return np.full(len(x), np.nan)
    slope = rate_of_change(band(x.astype(np.float64), fs, 0.5, 8), fs)
    slope -= slope.mean(axis=1, keepdims=True)
    return ratio((slope**3).mean(axis=1), slope.std(axis=1) ** 3)
