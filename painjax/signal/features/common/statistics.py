"""Statistics that need no knowledge of the sensor."""

import numpy as np

from painjax.signal.features.common import events
from painjax.signal.features.common.traces import Columns, Traces, ratio


def basics(x: Traces) -> Columns:
    lower, upper = np.percentile(x, (25, 75), axis=1)
    return {
        "max": x.max(axis=1),
        "min": x.min(axis=1),
        "range": np.ptp(x, axis=1),
        "std": x.std(axis=1),
        "iqr": upper - lower,
        "mean": x.mean(axis=1),
    }


def magnitude(x: Traces) -> Columns:
    return {"rms": np.sqrt((x**2).mean(axis=1)), "mean_abs": np.abs(x).mean(axis=1)}


def course(x: Traces, fs: float) -> Columns:
    """How the signal moves through the window, whatever its level."""
    time, half = np.arange(x.shape[1]) / fs, x.shape[1] // 2
    varies = np.where(np.ptp(x, axis=1) > 0, 1, np.nan)
    return {
        "max_time": varies * time[x.argmax(axis=1)],
        "min_time": varies * time[x.argmin(axis=1)],
        "change": x[:, -1] - x[:, 0],
        "half_change": events.mean(x[:, half:]) - events.mean(x[:, :half]),
        "slope": events.slope(time, x),
    }


def extrema(x: Traces, fs: float) -> Columns:
    """The mean time of the local maxima and of the local minima."""
    steps, time = np.diff(x, axis=1), np.arange(1, x.shape[1] - 1) / fs
    # A sample that repeats the last keeps its direction, so the stairs of a quantised slope are not turns.
    last_moved = np.maximum.accumulate(np.where(steps != 0, np.arange(steps.shape[1]), 0), axis=1)
    before, after = np.take_along_axis(steps, last_moved, axis=1)[:, :-1], steps[:, 1:]
    turns = {"local_max_time": (before > 0) & (after < 0), "local_min_time": (before < 0) & (after > 0)}
    return {name: ratio((turn * time).sum(axis=1), turn.sum(axis=1)) for name, turn in turns.items()}


def roughness(x: Traces) -> Columns:
    columns = {"var_moment": x.var(axis=1) ** 2 / 4}
    for lag in (1, 2):
        step = events.mean(np.abs(x[:, lag:] - x[:, :-lag]))
        columns |= {f"abs_diff{lag}": step, f"abs_diff{lag}_z": ratio(step, x.std(axis=1))}
    return columns


def normalised(x: Traces) -> Columns:
    """Of the window scaled to run from 0 to 1."""
    spread = ratio(x.std(axis=1), np.ptp(x, axis=1))
    level = ratio(x.mean(axis=1) - x.min(axis=1), np.ptp(x, axis=1))
    return {"norm_mean": level, "norm_std": spread, "norm_var": spread**2}
