"""What ECG and BVP share: picking beats, and describing their rhythm."""

from collections.abc import Callable

import numpy as np
import scipy

from painjax.signal.features.common import events
from painjax.signal.features.common.events import Events
from painjax.signal.features.common.traces import Columns, Traces, ratio, samples

# From windows and their rate to the beats' samples, and the cleaned signal in which they are peaks.
Detector = Callable[[Traces, float], tuple[Events, Traces]]

_SHORTEST_BEAT = 0.27  # Seconds: 220 beats a minute.
_LONGEST_BEAT = 1.7  # Seconds: 35 beats a minute.
_LATEST_WAVE = 0.45  # Seconds from a beat to its dicrotic or T wave.
# Shares of a beat's size under which a wave is its own: anywhere, and where it is also too early for the rhythm.
_SMALL, _SMALLER = 0.6, 0.85
_EARLY = 0.8  # The time since the beat, over the time until the next.
_TOO_SOON = 0.9  # An interval over the next.


def peaks_above(strength: Traces, fs: float, height: float) -> Events:
    """Peaks that are at least a beat apart. One may lie on the window's first or last sample."""
    apart = samples(_SHORTEST_BEAT, fs)
    return events.stacked(
        [scipy.signal.find_peaks(row, height, distance=apart)[0] - 1 for row in np.pad(strength, ((0, 0), (1, 1)))]
    )


def typical(sizes: Events, seconds: float) -> Events:
    """The middle one of as many of the largest as the slowest heart would give, which outvotes an artefact."""
    ranked = -np.sort(-np.nan_to_num(sizes), axis=1)
    return ranked[:, [min(int(seconds / _LONGEST_BEAT) // 2, ranked.shape[1] - 1)]]


def without_second_waves(peaks: Events, sizes: Events, fs: float, length: int) -> Events:
    """Drop each beat's dicrotic or T wave: a smaller peak soon after it."""
    times, sizes = peaks / fs, np.maximum(sizes, 0)
    since, until = times - events.preceding(times), events.following(times) - times
    # The last peak's pause may end after the window, and is taken to be like the one before.
    until = np.where(np.isnan(until), np.fmax(length / fs - times, events.preceding(since)), until)
    beat = np.minimum(events.preceding(sizes), typical(sizes, length / fs))
    second = (since < _LATEST_WAVE) & (sizes < beat * np.where(since < _EARLY * until, _SMALLER, _SMALL))
    peaks, sizes = (events.compact(np.where(second, np.nan, values)) for values in (peaks, sizes))
    # The first peak's beat may lie before the window. Then the next beat is larger, and comes too soon.
    gaps = events.following(peaks) - peaks
    pace = ratio(gaps, events.following(gaps))
    smaller = sizes < events.following(sizes) * np.where(np.isnan(pace), _SMALL, _SMALLER * (pace < _TOO_SOON))
    orphan = smaller & (np.arange(peaks.shape[1]) == 0) & (peaks < _LATEST_WAVE * fs)
    return events.compact(np.where(orphan, np.nan, peaks))


def peak_times(x: Traces, peaks: Events, fs: float) -> Events:
    """Seconds, refined by a parabola: at 64 Hz one sample is as long as the variation that RMSSD measures."""
    before, top, after = (events.value_at(x, peaks + offset) for offset in (-1, 0, 1))
    shift = np.nan_to_num(ratio(before - after, 2 * (before - 2 * top + after)))
    return (peaks + np.clip(shift, -0.5, 0.5)) / fs


def rhythm(times: Events) -> Columns:
    rr = events.following(times) - times
    return {
        "beats": events.count(times),
        "heart_rate": ratio(np.full(len(rr), 60.0), events.mean(rr)),
        **events.summary("rr", rr),
        "rmssd": np.sqrt(events.mean((events.following(rr) - rr) ** 2)),
        "rr_slope": events.slope(times, rr),
    }
