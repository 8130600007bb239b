"""Breathing: cycles, and the depth and duration of each breath in and out. A rise is a breath in."""

import numpy as np
import scipy

from painjax.signal.features.common import events, statistics
from painjax.signal.features.common.events import Events
from painjax.signal.features.common.traces import Column, Columns, Traces, band, ratio

LOWEST_RATE = 2.0
# Shares of the window's range: the swing that parts two breaths, and the one that confirms a turn near an edge.
_SWING, _EDGE_SWING = 0.2, 0.03
_SHORTEST_BREATH = 1.1  # Seconds. Anything faster is the heartbeat, showing through in a pause.
_ABOVE_NOISE = 0.25  # The share of the window's variance that must be slow enough to be breathing.


def _tops(trace: np.ndarray) -> np.ndarray:
    reach = np.ptp(trace)
    # The window cuts off one flank of its outer breaths, so beyond it the signal is taken to fall away.
    tops = scipy.signal.find_peaks(np.pad(trace, 1, constant_values=trace.min()), prominence=_SWING * reach)[0] - 1
    lowest_before, lowest_after = np.minimum.accumulate(trace), np.minimum.accumulate(trace[::-1])[::-1]
    return tops[trace[tops] - np.maximum(lowest_before, lowest_after)[tops] > _EDGE_SWING * reach]


def find_breaths(x: Traces, fs: float) -> tuple[Events, Traces]:
    """The samples at which each breath in ends, and the smoothed signal."""
    smooth = band(x, fs, None, 1.2, order=3)
    return events.stacked([_tops(trace) for trace in smooth]), smooth


def _period(peaks: Events, smooth: Traces, x: Traces, fs: float) -> Column:
    """From peak to peak. The breaths in and out differ in length, and a trough lies anywhere in the pause."""
    period = events.mean(events.following(peaks) - peaks) / fs
    breathing = (period >= _SHORTEST_BREATH) & (smooth.var(axis=1) > _ABOVE_NOISE * x.var(axis=1))
    return np.where(breathing, period, np.nan)


def _guessed_period(halves: Events) -> Column:
    cycles = halves + events.following(halves)
    return np.where(events.count(cycles) > 0, events.mean(cycles), 2 * events.mean(halves))


def features(x: Traces, fs: float, guess_rate: bool = False) -> Columns:
    """With `guess_rate`, any two turns give a rate, as they did in the first revision."""
    peaks, smooth = find_breaths(x, fs)
    troughs = events.stacked([_tops(-trace) for trace in smooth])
    turns = events.compact(np.sort(np.concatenate([peaks, troughs], axis=1), axis=1))
    level = events.value_at(smooth, turns)
    swing, seconds = events.following(level) - level, (events.following(turns) - turns) / fs
    # The area between each half breath and its lower end, in the signal's unit times seconds.
    integral = events.value_at(np.cumsum(smooth, axis=1) / fs, turns)
    area = events.following(integral) - integral - np.minimum(level, events.following(level)) * seconds
    period = _guessed_period(seconds) if guess_rate else _period(peaks, smooth, x, fs)
    of_breaths = {
        "breaths": events.count(peaks),
        "troughs": events.count(troughs),
        "breathing_rate": ratio(np.full(len(x), 60.0), period),
        **events.summary("amplitude", np.abs(swing)),
    }
    for phase, chosen in {"inhale": swing > 0, "exhale": swing < 0}.items():
        of_breaths |= events.summary(f"{phase}_time", np.where(chosen, seconds, np.nan))
        of_breaths |= events.summary(f"{phase}_area", np.where(chosen, area, np.nan))
    if fs < LOWEST_RATE:
        of_breaths = dict.fromkeys(of_breaths, np.full(len(x), np.nan))
    return statistics.basics(x) | of_breaths
