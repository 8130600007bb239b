"""ECG: R peaks, their rhythm, and the intervals between a beat's waves."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from painjax.signal.features import beats, events, statistics
from painjax.signal.features.events import Events
from painjax.signal.features.traces import Columns, Traces, band, samples

LOWEST_RATE = 40.0
_ABOVE_NOISE = 4.5  # Times the quietest tenth of the window. A loose electrode's noise stays under it.
_CLEARLY_LARGER = 2.0
_LONGEST_BEAT = 1.7  # Seconds: 35 beats a minute.


def _find_complexes(x: Traces, fs: float) -> Events:
    # Held at its end values, the signal shows the filters no mirror image of a beat at the edge.
    margin = samples(0.2, fs)
    qrs = band(np.pad(x, ((0, 0), (margin, margin)), "edge"), fs, 8, 25)
    strength = np.sqrt(np.maximum(uniform_filter1d(qrs**2, samples(0.08, fs) | 1, axis=1), 0))[:, margin:-margin]
    peaks = beats.peaks_above(strength, fs, 0)
    heights = np.nan_to_num(events.value_at(strength, peaks))
    # The middle one of as many peaks as the slowest heart would give outvotes an artefact,
    # unless the window holds a single beat and the runner-up is none.
    ranked, middle = -np.sort(-heights, axis=1), int(x.shape[1] / fs / _LONGEST_BEAT) // 2
    typical = np.maximum(ranked[:, min(middle, ranked.shape[1] - 1)], 0.3 * ranked[:, 0])
    beating = typical > np.maximum(_ABOVE_NOISE * np.percentile(strength, 10, axis=1), 5e-3 * np.ptp(x, axis=1))
    return events.compact(np.where(beating[:, None] & (heights >= 0.45 * typical[:, None]), peaks, np.nan))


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
    complexes, clean, reach = _find_complexes(x, fs), band(x, fs, None, 40), samples(0.06, fs)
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


def features(x: Traces, fs: float) -> Columns:
    r, upright = find_r_peaks(x, fs)
    of_beats = beats.rhythm(beats.peak_times(upright, r, fs)) | _wave_intervals(upright, r, fs)
    if fs < LOWEST_RATE:
        of_beats = dict.fromkeys(of_beats, np.full(len(x), np.nan))
    return statistics.basics(x) | statistics.magnitude(x) | statistics.extrema(x, fs) | of_beats
