"""A signal's values between its samples, for bringing channels of different rates and starts to one clock."""

from functools import lru_cache
from math import ceil, floor
from typing import Literal

import numpy as np
import scipy
from jaxtyping import Float

# `wave` suits a band-limited signal, `level` one that is slow and must not overshoot, and `steps` a trigger.
Shape = Literal["wave", "level", "steps"]
_LOBES = 10
_SPLINE_REACH = 24
_LEVELS = ("eda", "temperature", "heart rate", "spo2", "pupil")
_SLOW_HZ = 8


def shape_of(sensor: str | None, fs: float) -> Shape:
    slow = sensor in _LEVELS or (sensor is None and fs <= _SLOW_HZ)
    return "steps" if sensor == "trigger" else "level" if slow else "wave"


def is_at(own_fs: float, fs: float, size: int) -> bool:
    """Whether samples at `own_fs` stay within half a sample of a clock at `fs`, over a window of `size`."""
    return abs(own_fs / fs - 1) * size < 0.5


def sample_at(values: np.ndarray, first: float, step: float, count: int, shape: Shape) -> Float[np.ndarray, " count"]:
    """The signal at positions `first + step * k`, in samples, and low-passed first if that thins it out.

    A missing sample makes its neighbours in the result missing, and no others.
    """
    positions = first + step * np.arange(count)
    if shape == "steps" or len(values) < 2:
        return values[np.clip(np.floor(positions + 1e-6).astype(int), 0, len(values) - 1)]
    taps = _low_pass(round(step, 3))
    low, high = floor(positions[0]) - reach(step), ceil(positions[-1]) + reach(step) + 1
    x = np.array(values[max(low, 0) : high], dtype=np.float64)
    missing = ~np.isfinite(x)
    if missing.all():
        return np.full(count, np.nan)
    x[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), x[~missing])
    # Past its ends the signal goes on along its trend, so that a slope stays a slope.
    padding = max(-low, 0), max(high - len(values), 0)
    level = x[0]
    x = np.pad(x - level, padding, "reflect", reflect_type="odd")
    positions -= low
    if taps is not None:
        x = scipy.signal.oaconvolve(x, taps, "same")
    if shape == "level" and taps is None:
        result = scipy.interpolate.PchipInterpolator(np.arange(len(x)), x)(positions)
    else:
        result = scipy.ndimage.map_coordinates(x, positions[None], order=5, mode="mirror")
    if missing.any():
        near = scipy.ndimage.maximum_filter1d(np.pad(missing, padding), round(step) | 1)
        result[np.interp(positions, np.arange(len(x)), near) > 1e-6] = np.nan
    return level + result


def reach(step: float) -> int:
    """How many samples on each side of a position `sample_at` reads."""
    taps = _low_pass(round(step, 3))
    return _SPLINE_REACH + (0 if taps is None else len(taps) // 2)


@lru_cache(maxsize=16)
def _low_pass(step: float) -> np.ndarray | None:
    if step <= 1.02:
        return None
    return scipy.signal.firwin(2 * ceil(_LOBES * step) + 1, 1 / step, window=("kaiser", 5.0))
