"""EDA: statistics, tonic and phasic parts, and skin conductance responses."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from painjax.signal.features import sympathetic
from painjax.signal.features.common import events, statistics
from painjax.signal.features.common.traces import Columns, Traces, band

_TONIC_BELOW = 0.05  # Hz
_SMOOTHING = 0.1  # Seconds: a Gaussian's width. A sharper filter would ring, and the ringing count as a response.
_SLOWEST_RISE = 2.0  # Seconds to rise by `min_response`; anything slower is drift.


def _parts(smooth: Traces, fs: float) -> Columns:
    tonic = band(smooth, fs, None, _TONIC_BELOW)
    phasic = smooth - tonic
    return {
        "phasic_mean": phasic.mean(axis=1),
        "phasic_std": phasic.std(axis=1),
        "phasic_max": phasic.max(axis=1),
        "tonic_mean": tonic.mean(axis=1),
        "tonic_std": tonic.std(axis=1),
        "tonic_change": tonic[:, -1] - tonic[:, 0],
    }


def _responses(smooth: Traces, fs: float, min_response: float) -> Columns:
    """Trough to peak. A response that the window cuts off counts with the part that is inside it."""
    rising = np.diff(smooth, axis=1) * fs > min_response / _SLOWEST_RISE
    edges = np.diff(rising.astype(np.int8), axis=1, prepend=0, append=0) if rising.size else rising
    (rows, onsets), peaks = np.nonzero(edges == 1), np.nonzero(edges == -1)[1]
    large = smooth[rows, peaks] - smooth[rows, onsets] >= min_response
    rows, onsets, peaks = rows[large], onsets[large], peaks[large]
    amplitudes = smooth[rows, peaks] - smooth[rows, onsets]

    def in_rows(values: np.ndarray) -> events.Events:
        return events.by_window(rows, values, len(smooth))

    def fallen_by(share: float) -> events.Events:
        """When each response has lost this share of its height, if it does before the next one starts."""
        levels = smooth[rows, peaks] - share * amplitudes
        below = (smooth[rows] <= levels[:, None]) & (np.arange(smooth.shape[1]) > peaks[:, None])
        time = in_rows(np.where(below.any(axis=1), below.argmax(axis=1), np.nan)) / fs
        return np.where(time > events.following(onset), np.nan, time)

    amplitude, onset, peak = in_rows(amplitudes), in_rows(onsets) / fs, in_rows(peaks) / fs
    offset = fallen_by(0.9)
    return {
        "responses": events.count(amplitude),
        "amplitude_sum": np.nansum(amplitude, axis=1),
        "amplitude_first": amplitude[:, 0],
        **events.summary("amplitude", amplitude),
        **events.summary("rise_time", peak - onset),
        **events.summary("half_recovery", fallen_by(0.5) - peak),
        **events.summary("recovery", offset - peak),
        **events.summary("onset", onset),
        **events.summary("offset", offset),
    }


def features(x: Traces, fs: float, min_response: float) -> Columns:
    smooth = gaussian_filter1d(x, max(_SMOOTHING * fs, 0.01), axis=1, mode="nearest")
    return {
        **statistics.basics(x),
        **statistics.magnitude(x),
        **statistics.course(x, fs),
        **statistics.extrema(x, fs),
        **statistics.roughness(x),
        **statistics.normalised(x),
        **_parts(smooth, fs),
        **_responses(smooth, fs, min_response),
        **sympathetic.features(x, fs),
    }
