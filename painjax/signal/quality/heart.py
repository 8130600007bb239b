"""The quality of ECG and pulse, by the rules of Orphanidou et al. (2015)."""

import numpy as np
from jaxtyping import Float

from painjax.signal.features import bvp, ecg
from painjax.signal.features.common import beats, events
from painjax.signal.features.common.events import Events
from painjax.signal.features.common.traces import Column, Traces, band, ratio

_SLOWEST, _FASTEST = 40.0, 180.0  # Beats a minute.
_LONGEST_GAP = 3.0  # Seconds.
_MOST_UNEVEN = 2.2  # The longest interval over the shortest.
_POINTS = 96  # Of one beat.
_FINDERS: dict[str, beats.Detector] = {"ecg": ecg.find_r_peaks, "bvp": bvp.find_pulses}


def can_judge(sensor: str, fs: float, length: int) -> bool:
    """A shorter window need not hold two beats."""
    return fs >= (ecg if sensor == "ecg" else bvp).LOWEST_RATE and length >= _LONGEST_GAP * fs


def quality(x: Traces, fs: float, sensor: str) -> Column:
    """The mean correlation of each beat with the others' mean, or 0 if no heart could have the beats' intervals."""
    peaks, clean = _FINDERS[sensor](x, fs)
    times = beats.peak_times(clean, peaks, fs)
    intervals = events.following(times) - times
    usual = events.mean(intervals)
    longest, shortest = np.fmax.reduce(intervals, axis=1), np.fmin.reduce(intervals, axis=1)
    at_ends = np.maximum(times[:, 0], x.shape[1] / fs - np.fmax.reduce(times, axis=1))
    possible = (usual >= 60 / _FASTEST) & (usual <= 60 / _SLOWEST) & (longest < _MOST_UNEVEN * shortest)
    possible &= np.maximum(longest, at_ends) <= _LONGEST_GAP
    likeness = _likeness(_beats(band(clean, fs, 0.5, None), times * fs, usual * fs))
    return np.where(possible, np.nan_to_num(likeness).clip(0, 1), 0.0)


def _beats(x: Traces, peaks: Events, width: Column) -> Float[np.ndarray, "window beat point"]:
    """One interval of signal around each peak, missing where it lies outside the window."""
    at = (peaks[:, :, None] + width[:, None, None] * np.linspace(-0.5, 0.5, _POINTS)).reshape(len(x), -1)
    before, after = events.value_at(x, np.floor(at)), events.value_at(x, np.ceil(at))
    return (before + (at - np.floor(at)) * (after - before)).reshape(*peaks.shape, _POINTS)


def _likeness(shapes: Float[np.ndarray, "window beat point"]) -> Column:
    """A beat is left out of its own template. With the few beats of a short window, noise would match it otherwise."""
    known = ~np.isnan(shapes)
    others = ratio(np.nansum(shapes, axis=1, keepdims=True) - shapes, known.sum(axis=1, keepdims=True) - 1)
    own, others = np.where(np.isnan(others), np.nan, shapes).reshape(-1, _POINTS), others.reshape(-1, _POINTS)
    own, others = own - events.mean(own)[:, None], others - events.mean(others)[:, None]
    correlation = ratio(events.mean(own * others), np.sqrt(events.mean(own**2) * events.mean(others**2)))
    return events.mean(correlation.reshape(shapes.shape[:2]))
