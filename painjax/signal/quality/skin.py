"""The quality of EDA: the range and slope of Kleckner et al. (2018), and two rules for smaller artefacts."""

import numpy as np
import scipy

from painjax.data.units import implausible_eda
from painjax.data.windows import Windows, rows_by_subject
from painjax.signal.features.common.traces import Column, Traces, samples
from painjax.signal.features.conductance import convertible, in_microsiemens

_LOWEST, _HIGHEST = 0.05, 60.0  # Microsiemens.
_STEEPEST = 10.0  # Microsiemens a second.
_SPOILED = 5.0  # Seconds to either side of an invalid sample.
_STEP = 0.25  # Seconds. Slopes are taken at a wristband's rate, so that a faster converter's steps do not count.
# Sweat dries slowly, so within a step EDA neither falls nor trembles by such a share of its level.
_FALL, _TREMOR = 0.05, 0.02
_LEAST = 0.05  # Microsiemens. No smaller fall or tremor counts.
_USUAL_LEVEL = 5.0


def as_skin(windows: Windows, channel: str) -> Traces:
    """In microsiemens, with a level. Where the data lacks either, each person is given a usual one."""
    unit = windows.unit_of(channel)
    x = np.array(in_microsiemens(windows.X[:, :, windows.channels.index(channel)], unit), dtype=np.float64)
    unknown_unit = (unit is not None and not convertible(unit)) or implausible_eda("EDA", x)
    for rows in rows_by_subject(windows).values():
        own = x[rows, :: max(1, windows.length // 32)]
        if not len(own := own[np.isfinite(own) & (own != 0)]):
            continue
        centred = np.mean(own < -0.01 * np.abs(own).max()) > 0.1
        if unknown_unit:
            gain = 1 / np.abs(own).max() if centred else _USUAL_LEVEL / np.median(np.abs(own))
            x[rows], own = x[rows] * gain, own * gain
        if centred:
            x[rows] += _USUAL_LEVEL - own.min()
    return x


def quality(x: Traces, fs: float) -> Column:
    """The share of each window that lies well away from any invalid sample. A flat window has none."""
    step = samples(_STEP, fs)
    smooth = scipy.ndimage.uniform_filter1d(x, step | 1, axis=1, mode="nearest")
    tremor = scipy.ndimage.uniform_filter1d(np.abs(x - smooth), samples(1.0, fs), axis=1)
    change = smooth - np.pad(smooth, ((0, 0), (step, 0)), "edge")[:, :-step]
    invalid = (smooth < _LOWEST) | (smooth > _HIGHEST) | (np.abs(change) > _STEEPEST * step / fs)
    invalid |= -change > np.maximum(_FALL * smooth, _LEAST) * max(1, step / fs / _STEP)
    invalid |= tremor > np.maximum(_TREMOR * smooth, _LEAST)
    spoiled = scipy.ndimage.maximum_filter1d(invalid, 2 * samples(_SPOILED, fs) + 1, axis=1)
    return np.where(np.ptp(x, axis=1) > 0, 1 - spoiled.mean(axis=1), 0.0)
