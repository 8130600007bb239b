"""The features that revision 1 computes differently. Stored models were trained on them, so they never change."""

from painjax.signal.features import bvp, ecg, emg, resp
from painjax.signal.features.common import statistics
from painjax.signal.features.common.events import Events
from painjax.signal.features.common.traces import Columns, Traces


def _r_and_t_peaks(x: Traces, fs: float) -> tuple[Events, Traces]:
    return ecg.peaks_of(ecg.find_sharp_waves(x, fs, faintest=ecg.CLEAR), x, fs)


def _ecg(x: Traces, fs: float) -> Columns:
    return ecg.features(x, fs, _r_and_t_peaks) | statistics.magnitude(x)


def _bvp(x: Traces, fs: float) -> Columns:
    return bvp.features(x, fs, bvp.find_waves)


def _emg(x: Traces, fs: float) -> Columns:
    return emg.features(x, fs) | statistics.magnitude(x)


def _resp(x: Traces, fs: float) -> Columns:
    return resp.features(x, fs, guess_rate=True)


RECIPES = {"ecg": _ecg, "bvp": _bvp, "emg": _emg, "resp": _resp}
