"""The slow traces that carry a rhythmic signal's response: its rate and its height."""

import numpy as np

from painjax.signal.features import bvp, ecg, resp
from painjax.signal.features.common import beats, events
from painjax.signal.features.common.events import Events
from painjax.signal.features.common.traces import Traces, ratio, samples
from painjax.signal.filters import Signals

TRACES = ("rate", "height")
_LOWEST_FS = {"ecg": ecg.LOWEST_RATE, "bvp": bvp.LOWEST_RATE, "resp": resp.LOWEST_RATE}
NEEDS = ", ".join(f"{sensor} (from {fs:g} Hz)" for sensor, fs in _LOWEST_FS.items())
# A minute: the slowest that is believed, the fastest, and a resting rate for a window that shows none.
_HEART, _BREATHING = (35.0, 220.0, 70.0), (3.0, 55.0, 12.0)
_FOOT = {"ecg": 0.06, "bvp": 0.3}  # Seconds before a peak within which its wave begins.


def can_follow(sensor: str | None, fs: float) -> bool:
    return sensor in _LOWEST_FS and fs >= _LOWEST_FS[sensor]


def rate_and_height(X: Signals, sensor: str, fs: float) -> Signals:
    """Of one channel. Each window's traces come from that window alone."""
    x = X[:, :, 0]
    at, seconds, tops, heights = _breaths(x, fs) if sensor == "resp" else _beats(x, sensor, fs)
    slowest, fastest, resting = _BREATHING if sensor == "resp" else _HEART
    rate = ratio(np.full(seconds.shape, 60.0), seconds)
    rate = np.where((slowest <= rate) & (rate <= fastest), rate, np.nan)
    time = np.arange(x.shape[1]) / fs
    traces = _through(time, at, rate, np.full(len(x), resting)), _through(time, tops, heights, np.ptp(x, axis=1))
    return np.stack(traces, axis=2)


def _beats(x: Traces, sensor: str, fs: float) -> tuple[Events, Events, Events, Events]:
    """When each cycle has its middle, and its length; when each wave has its top, and its height."""
    peaks, clean = (ecg.find_r_peaks if sensor == "ecg" else bvp.find_pulses)(x, fs)
    times, feet = beats.peak_times(clean, peaks, fs), events.highest_near(-clean, peaks, -samples(_FOOT[sensor], fs), 0)
    seconds = events.following(times) - times
    return times + seconds / 2, seconds, times, events.value_at(clean, peaks) - events.value_at(clean, feet)


def _breaths(x: Traces, fs: float) -> tuple[Events, Events, Events, Events]:
    """From peaks and troughs both, since a window holds few. With two turns alone, the cycle is twice their gap."""
    (peaks, smooth), troughs = resp.find_breaths(x, fs), resp.find_breaths(-x, fs)[0]
    turns = events.compact(np.sort(np.concatenate([peaks, troughs], axis=1), axis=1))
    level, half = events.value_at(smooth, turns), (events.following(turns) - turns) / fs
    seconds = np.where(events.count(half)[:, None] > 1, half + events.following(half), 2 * half)
    return turns / fs + seconds / 2, seconds, turns / fs + half / 2, np.abs(events.following(level) - level)


def _through(time: np.ndarray, at: Events, values: Events, otherwise: np.ndarray) -> Traces:
    """Straight lines between the known values, held level before the first and after the last."""
    known = np.isfinite(at) & np.isfinite(values)
    traces = np.repeat(otherwise[:, None], len(time), axis=1)
    for row in np.flatnonzero(known.any(axis=1)):
        traces[row] = np.interp(time, at[row, known[row]], values[row, known[row]])
    return traces
