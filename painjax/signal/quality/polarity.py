"""Which way up a pulse is. Blood volume rises at systole; the light that a wearable receives falls."""

import numpy as np

from painjax.signal.features import bvp
from painjax.signal.features.common.traces import Traces, band, rate_of_change, ratio

_MOST_WINDOWS = 64
# Real pulses lie beyond 0.6 to either side. Noise, and a heart so fast that its waves merge, stay within this.
_CLEAR_SKEW = 0.3


def is_inverted(x: Traces, fs: float) -> bool:
    """Of one person's windows. A pulse rises faster than it falls, which skews its slope, whatever its shape."""
    x = x[np.isfinite(x).all(axis=1)]
    if fs < bvp.LOWEST_RATE or x.shape[1] < fs or not len(x):
        return False
    slope = rate_of_change(band(x[:: -(-len(x) // _MOST_WINDOWS)].astype(np.float64), fs, 0.5, 8), fs)
    slope -= slope.mean(axis=1, keepdims=True)
    skew = ratio((slope**3).mean(axis=1), slope.std(axis=1) ** 3)
    skew = skew[np.isfinite(skew)]
    return bool(len(skew) and np.median(skew) < -_CLEAR_SKEW)
