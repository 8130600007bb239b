"""What ECG and BVP share: picking beats, and describing their rhythm."""

import numpy as np
from scipy.signal import find_peaks

from painjax.signal.features import events
from painjax.signal.features.events import Events
from painjax.signal.features.traces import Column, Columns, Traces, ratio, samples

_SHORTEST_BEAT, _LONGEST_BEAT = 0.27, 1.7  # Seconds: 220 and 35 beats a minute.


def pick_beats(strength: Traces, fs: float, share: float, floor: Column) -> Events:
    """The peaks of `strength` that reach `share` of a typical beat's; none unless that is above `floor`."""
    # The window holds at least this many beats. The middle one of that many peaks outvotes an artefact.
    fewest = max(1, int(strength.shape[1] / fs / _LONGEST_BEAT))
    found = []
    for row, lowest in zip(np.pad(strength, ((0, 0), (1, 1))), floor, strict=True):
        peaks = find_peaks(row, distance=samples(_SHORTEST_BEAT, fs))[0]
        heights = np.sort(row[peaks])[::-1][:fewest]
        typical = heights[len(heights) // 2] if len(peaks) else 0
        found.append(peaks[(row[peaks] >= share * typical) & (typical > lowest)] - 1)
    return events.stacked(found)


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
