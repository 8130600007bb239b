"""Bands of frequency: the EEG rhythms, and each channel's power in bands that widen."""

import numpy as np
import scipy
from jaxtyping import Float

from painjax.errors import PainjaxError
from painjax.signal.filters import Signals

# The EEG rhythms of Buitrago-Osorio et al. (2025).
Band = tuple[float, float]

BANDS: dict[str, Band] = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 60)}
FULL_BAND: Band = (4, 60)
ORDER = 5  # Of the Butterworth filters that separate them.

_BAND_RATIO = 1.5
_VALUES_A_CHUNK = 1 << 21


def bands_at(fs: float) -> dict[str, Band]:
    """The bands that begin below Nyquist."""
    present = {name: band for name, band in BANDS.items() if band[0] < fs / 2}
    if not present:
        raise PainjaxError(
            f"EEG rhythms begin at {FULL_BAND[0]:g} Hz, which signals sampled at {fs:g} Hz cannot hold. "
            "Check --fs, or use a method for slow signals, such as fcn."
        )
    return present


def log_spectrum(X: Signals) -> Float[np.ndarray, "window band_and_channel"]:
    """From one cycle a window up to Nyquist. Windows need two samples or more."""
    bins = X.shape[1] // 2
    firsts = np.unique((_BAND_RATIO ** np.arange(np.log(bins) // np.log(_BAND_RATIO) + 1)).round().astype(int))
    parts = np.array_split(X, min(len(X), -(-X.size // _VALUES_A_CHUNK)))
    spectra = (scipy.signal.periodogram(part.astype(float), window=("tukey", 0.25), axis=1)[1] for part in parts)
    power = np.concatenate([np.add.reduceat(spectrum, firsts, axis=1) for spectrum in spectra])
    # The floor is relative, so that any unit works. A flat channel has no power at all.
    floor = 1e-10 * power.mean(axis=1, keepdims=True)
    return np.log(np.where(floor > 0, power + floor, np.nan)).reshape(len(X), -1).astype(np.float32)
