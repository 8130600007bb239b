"""ECG: R peaks, their rhythm, and the intervals between a beat's waves."""

import numpy as np
import scipy

from painjax.signal.features.common import beats, events, statistics
from painjax.signal.features.common.events import Events
from painjax.signal.features.common.traces import Columns, Traces, band, samples

LOWEST_RATE = 40.0
_ABOVE_NOISE = 4.5  # Times the quietest tenth of the window. A loose electrode's noise stays under it.
_CLEARLY_LARGER = 2.0
CLEAR, _FAINT = 0.45, 0.2  # Shares of a typical complex.
_PAUSE = 0.55  # Seconds to either side.


def _strength(x: Traces, fs: float, low: float, high: float) -> Traces:
    """The size of this band, over about one QRS complex."""
    # Held at its end values, the signal shows the filters no mirror image of a beat at the edge.
    margin = samples(0.2, fs)
    inside = band(np.pad(x, ((0, 0), (margin, margin)), "edge"), fs, low, high)
    power = scipy.ndimage.uniform_filter1d(inside**2, samples(0.08, fs) | 1, axis=1)
    return np.sqrt(np.maximum(power, 0))[:, margin:-margin]


def find_sharp_waves(x: Traces, fs: float, faintest: float = _FAINT) -> Events:
    """The QRS complexes' samples, and those of any tall, narrow T waves."""
    strength = _strength(x, fs, 8, 25)
    peaks = beats.peaks_above(strength, fs, 0)
    heights = np.nan_to_num(events.value_at(strength, peaks))
    # The window may hold a single beat, and the runner-up be none.
    typical = np.maximum(beats.typical(heights, x.shape[1] / fs), 0.3 * heights.max(axis=1, keepdims=True))
    noise = _ABOVE_NOISE * np.percentile(strength, 10, axis=1, keepdims=True)
    beating = typical > np.maximum(noise, 5e-3 * np.ptp(x, axis=1, keepdims=True))
    clear = heights >= CLEAR * typical
    # A deep breath shrinks the complexes. A faint one counts in a pause, where no P or T wave can be.
    before = np.maximum.accumulate(np.where(clear, peaks, 0), axis=1)
    after = np.minimum.accumulate(np.where(clear, peaks, x.shape[1])[:, ::-1], axis=1)[:, ::-1]
    alone = np.minimum(peaks - before, after - peaks) > _PAUSE * fs
    faint = alone & (heights >= np.maximum(faintest * typical, noise))
    return events.compact(np.where(beating & (clear | faint), peaks, np.nan))


def _find_complexes(x: Traces, fs: float) -> Events:
    """However tall a T wave is, it has less than its complex at the top of the complex's band."""
    waves = find_sharp_waves(x, fs)
    return beats.without_second_waves(waves, events.value_at(_strength(x, fs, 15, 40), waves), fs, x.shape[1])


def _inverted(clean: Traces, complexes: Events, fs: float) -> np.ndarray:
    """By the QRS complex's larger swing. An S wave may be as deep as R is high; the T wave then decides."""
    level = band(clean, fs, 0.5, None)
    level -= np.median(level, axis=1, keepdims=True)

    def swings(first: float, last: float) -> list[np.ndarray]:
        tops = {
            sign: events.highest_near(sign * level, complexes, round(first * fs), round(last * fs)) for sign in (1, -1)
        }
        return [sign * events.mean(events.value_at(level, top)) for sign, top in tops.items()]

    (up, down), (t_up, t_down) = swings(-0.06, 0.06), swings(0.12, 0.36)
    return (down > _CLEARLY_LARGER * up) | ((t_down > t_up) & (up <= _CLEARLY_LARGER * down))


def find_r_peaks(x: Traces, fs: float) -> tuple[Events, Traces]:
    """The R peaks' samples, and the cleaned signal with R pointing up."""
    return peaks_of(_find_complexes(x, fs), x, fs)


def peaks_of(complexes: Events, x: Traces, fs: float) -> tuple[Events, Traces]:
    clean, reach = band(x, fs, None, 40), samples(0.06, fs)
    upright = np.where(_inverted(clean, complexes, fs)[:, None], -clean, clean)
    return events.compact(events.highest_near(upright, complexes, -reach, reach)), upright


def _wave_intervals(upright: Traces, r: Events, fs: float) -> Columns:
    def wave(sign: int, anchor: Events, first: float, last: float) -> Events:
        start, stop = round(first * fs), round(last * fs)
        whole = (anchor + start >= 0) & (anchor + stop < upright.shape[1])
        return np.where(whole, events.highest_near(sign * upright, anchor, start, stop), np.nan)

    q, s = wave(-1, r, -0.05, 0), wave(-1, r, 0, 0.05)
    p, t = wave(1, q, -0.25, -0.05), wave(1, s, 0.05, 0.333)
    # In a fast rhythm the search runs into the next beat.
    t = np.where(t >= events.following(q), np.nan, t)
    columns: Columns = {}
    for name, interval in {"pq": q - p, "qt": t - q, "pt": t - p, "qrs": s - q}.items():
        columns |= events.full_summary(name, interval / fs)
    return columns


def features(x: Traces, fs: float, find: beats.Detector = find_r_peaks) -> Columns:
    r, upright = find(x, fs)
    of_beats = beats.rhythm(beats.peak_times(upright, r, fs)) | _wave_intervals(upright, r, fs)
    if fs < LOWEST_RATE:
        of_beats = dict.fromkeys(of_beats, np.full(len(x), np.nan))
    size = statistics.magnitude(x - x.mean(axis=1, keepdims=True))
    return statistics.basics(x) | size | statistics.extrema(x, fs) | of_beats
