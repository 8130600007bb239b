"""Blood volume pulse: beats, their rhythm, and the pulse wave's height and timing."""

import numpy as np

from painjax.signal.features import beats, events, statistics
from painjax.signal.features.traces import Columns, Traces, band, rate_of_change, samples

LOWEST_RATE = 10.0


def features(x: Traces, fs: float) -> Columns:
    pulse = band(x, fs, None, 8)
    # A beat's upstroke is far steeper than the dicrotic wave's, even where the two are nearly as high.
    steepness = rate_of_change(band(x, fs, 0.5, 6), fs)
    upstrokes = beats.pick_beats(steepness, fs, share=0.45, floor=0.1 * np.ptp(x, axis=1))
    reach = samples(0.25, fs)
    peaks = events.compact(events.highest_near(pulse, upstrokes, 0, reach))
    feet = events.highest_near(-pulse, peaks, -samples(0.3, fs), 0)
    of_beats = (
        beats.rhythm(beats.peak_times(pulse, peaks, fs))
        | events.full_summary("amplitude", events.value_at(pulse, peaks) - events.value_at(pulse, feet))
        | events.summary("rise_time", (peaks - feet) / fs)
        | events.summary("fall_time", (events.following(feet) - peaks) / fs)
    )
    if fs < LOWEST_RATE:
        of_beats = dict.fromkeys(of_beats, np.full(len(x), np.nan))
    return statistics.basics(x) | statistics.course(x, fs) | of_beats
