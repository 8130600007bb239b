"""Each channel's power in bands that widen with frequency, for any rate and length."""

import numpy as np
import scipy
from jaxtyping import Float

from painjax.signal.filters import Signals

_BAND_RATIO = 1.5
_VALUES_A_CHUNK = 1 << 21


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
