"""What ECG and BVP share: picking beats, and describing their rhythm."""

import numpy as np
from scipy.signal import find_peaks

from painjax.signal.features import events
from painjax.signal.features.events import Events
from painjax.signal.features.traces import Columns, Traces, ratio, samples

_SHORTEST_BEAT = 0.27  # Seconds: 220 beats a minute.


def peaks_above(strength: Traces, fs: float, height: float) -> Events:
    """Peaks that are at least a beat apart. One may lie on the window's first or last sample."""
    apart = samples(_SHORTEST_BEAT, fs)
    return events.stacked(
        [find_peaks(row, height, distance=apart)[0] - 1 for row in np.pad(strength, ((0, 0), (1, 1)))]
    )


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
