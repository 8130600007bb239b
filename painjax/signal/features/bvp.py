"""Blood volume pulse: beats, their rhythm, and the pulse wave's height and timing."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from painjax.signal.features import beats, events, statistics
from painjax.signal.features.events import Events
from painjax.signal.features.traces import Columns, Traces, band, rate_of_change, ratio, samples

LOWEST_RATE = 10.0


def _find_upstrokes(x: Traces, fs: float) -> Events:
    """A beat's upstroke is far steeper than the dicrotic wave's, even where the two are nearly as high."""
    steepness = rate_of_change(band(x, fs, 0.5, 6), fs)
    steepest = steepness.max(axis=1, keepdims=True)
    # Pain narrows the vessels and shrinks the pulse within a window, so a beat is measured against its neighbours.
    nearby = maximum_filter1d(steepness, samples(3.0, fs), axis=1)
    usual = np.maximum(np.minimum(nearby, np.median(nearby, axis=1, keepdims=True)), 0.25 * steepest)
    pulsing = steepest > 0.1 * np.ptp(x, axis=1, keepdims=True)
    strength = np.where(pulsing, ratio(steepness, usual), 0)
    return beats.peaks_above(strength, fs, 0.45)


def features(x: Traces, fs: float) -> Columns:
    pulse, upstrokes = band(x, fs, None, 8), _find_upstrokes(x, fs)
    peaks = events.compact(events.highest_near(pulse, upstrokes, 0, samples(0.25, fs)))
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
