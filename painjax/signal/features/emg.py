"""EMG: size, roughness, spectrum and envelope."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import periodogram

from painjax.signal.features.common import statistics
from painjax.signal.features.common.traces import Columns, Traces, band, ratio, samples

_AROUND_PEAK = 2.0  # Hz on either side.


def _spectrum(centred: Traces, fs: float) -> Columns:
    hz, power = periodogram(centred, fs, detrend=False, scaling="spectrum", axis=1)
    total, peak = power.sum(axis=1), hz[power.argmax(axis=1)]
    active = np.where(total > 0, 1, np.nan)
    moments = {order: (power * hz**order).sum(axis=1) for order in (1, 2, 3)}
    mean_frequency = ratio(moments[1], total)
    low = hz < fs / 8
    return {
        "mean_frequency": mean_frequency,
        "median_frequency": active * hz[(power.cumsum(axis=1) >= total[:, None] / 2).argmax(axis=1)],
        "peak_frequency": active * peak,
        "frequency_variance": ratio((power * (hz - mean_frequency[:, None]) ** 2).sum(axis=1), total),
        "frequency_ratio": ratio(power[:, low].sum(axis=1), power[:, ~low].sum(axis=1)),
        "total_power": total,
        "mean_power": power.mean(axis=1),
        "max_power": power.max(axis=1),
        "peak_power_share": ratio((power * (np.abs(hz - peak[:, None]) <= _AROUND_PEAK)).sum(axis=1), total),
        "spectrum_amplitude": np.sqrt(power).mean(axis=1),
        **{f"spectral_moment{order}": moment for order, moment in moments.items()},
    }


def features(x: Traces, fs: float) -> Columns:
    centred = x - x.mean(axis=1, keepdims=True)
    envelope = band(np.sqrt(np.maximum(uniform_filter1d(centred**2, samples(0.1, fs), axis=1), 0)), fs, None, 2)
    return {
        **statistics.basics(x),
        **statistics.magnitude(centred),
        **statistics.roughness(x),
        "zero_crossings": np.diff(centred > 0, axis=1).sum(axis=1).astype(float),
        **_spectrum(centred, fs),
        "envelope_mean": envelope.mean(axis=1),
        "envelope_max": envelope.max(axis=1),
        "envelope_std": envelope.std(axis=1),
    }
