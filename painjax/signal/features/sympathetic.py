"""Three series from EDA, each with a feature for every half second: dPhEDA, TVSymp and MTVSymp."""

import numpy as np
from scipy.signal import lfilter, sosfiltfilt

from painjax.signal.features import cvxeda
from painjax.signal.features.common.traces import FS, Columns, Traces, by_point, coarse, rate_of_change, ratio
from painjax.signal.filters import designed

_CENTRES, _HALF_WIDTH = (0.12, 0.2), 0.04  # Hz: together the sympathetic band, 0.08 to 0.24.
_SETTLING_SECONDS, _RECENT_SECONDS = 60, 5


def dpheda(y: Traces) -> Traces:
    """The phasic part's derivative: by five points, and by fewer at the two points at each end."""
    phasic = cvxeda.phasic(y, FS)
    derivative = rate_of_change(phasic, FS)
    derivative[:, 2:-2] = (phasic[:, :-4] - 8 * phasic[:, 1:-3] + 8 * phasic[:, 3:-1] - phasic[:, 4:]) * FS / 12
    return derivative


def tvsymp(y: Traces) -> Traces:
    """The sympathetic band's amplitude by complex demodulation, in units of the band's deviation in the window."""
    margin = round(_SETTLING_SECONDS * FS)
    held = np.pad(y - y.mean(axis=1, keepdims=True), ((0, 0), (margin, margin)), "edge")
    low_pass = designed(4, _HALF_WIDTH, "lowpass", FS)
    carriers = np.exp(2j * np.pi * np.outer(_CENTRES, np.arange(held.shape[1]) / FS))
    parts = [2 * carrier * sosfiltfilt(low_pass, held / carrier, axis=1) for carrier in carriers]
    analytic = np.sum(parts, axis=0)[:, margin:-margin]
    return ratio(np.abs(analytic), analytic.real.std(axis=1, keepdims=True))


def mtvsymp(index: Traces) -> Traces:
    """How far TVSymp is above its mean over the last five seconds, or as many as the window has by then."""
    recent = np.ones(round(_RECENT_SECONDS * FS))
    counts = np.minimum(np.arange(1, index.shape[1] + 1), len(recent))
    return np.maximum(index - lfilter(recent, 1, index, axis=1) / counts, 0)


def features(x: Traces, fs: float) -> Columns:
    y = coarse(x, fs)
    index = tvsymp(y)
    return by_point("dpheda", dpheda(y)) | by_point("tvsymp", index) | by_point("mtvsymp", mtvsymp(index))
