"""Blood volume pulse: beats, their rhythm, and the pulse wave's height and timing."""

import numpy as np
import scipy

from painjax.signal.features.common import beats, events, statistics
from painjax.signal.features.common.events import Events
from painjax.signal.features.common.traces import Columns, Traces, band, rate_of_change, ratio, samples

LOWEST_RATE = 10.0
_BASELINE = 0.4  # Seconds: a Gaussian's width.


def _find_upstrokes(x: Traces, fs: float) -> Events:
    """The steepest point of each wave that rises about as fast as its neighbours."""
    steepness = rate_of_change(band(x, fs, 0.5, 6), fs)
    steepest = steepness.max(axis=1, keepdims=True)
    # Pain narrows the vessels and shrinks the pulse within a window, so a beat is measured against its neighbours.
    nearby = scipy.ndimage.maximum_filter1d(steepness, samples(3.0, fs), axis=1)
    usual = np.maximum(np.minimum(nearby, np.median(nearby, axis=1, keepdims=True)), 0.25 * steepest)
    pulsing = steepest > 0.1 * np.ptp(x, axis=1, keepdims=True)
    strength = np.where(pulsing, ratio(steepness, usual), 0)
    return beats.peaks_above(strength, fs, 0.45)


def find_waves(x: Traces, fs: float) -> tuple[Events, Traces]:
    """The samples at which steep waves peak, tall dicrotic ones included, and the cleaned signal."""
    pulse = band(x, fs, None, 8)
    return events.compact(events.highest_near(pulse, _find_upstrokes(x, fs), 0, samples(0.25, fs))), pulse


def find_pulses(x: Traces, fs: float) -> tuple[Events, Traces]:
    """The systolic peaks' samples, and the cleaned signal."""
    peaks, pulse = find_waves(x, fs)
    # Above the running mean, not the notch: after a deep notch a dicrotic wave rises nearly as far as its beat.
    heights = events.value_at(pulse - scipy.ndimage.gaussian_filter1d(pulse, _BASELINE * fs, axis=1), peaks)
    return beats.without_second_waves(peaks, heights, fs, x.shape[1]), pulse


def features(x: Traces, fs: float, find: beats.Detector = find_pulses) -> Columns:
    peaks, pulse = find(x, fs)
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
