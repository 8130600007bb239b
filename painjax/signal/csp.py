"""Common spatial patterns in each band, fitted by MNE."""

from threading import Lock
from typing import Self

import numpy as np
from jaxtyping import Float
from sklearn.base import BaseEstimator, TransformerMixin

from painjax.errors import PainjaxError, require
from painjax.signal.filters import Signals, butterworth
from painjax.signal.spectrum import ORDER, bands_at

Covariances = Float[np.ndarray, "window band channel channel"]
Filters = Float[np.ndarray, "band component channel"]

_EMPTY_DIRECTION = 1e-10  # Of the strongest direction's power.
_MNE_LOG_LEVEL = Lock()  # It is one setting for all threads, and folds are fitted on threads.


def band_covariances(fs: float, X: Signals) -> Covariances:
    """All that CSP needs of a window."""
    bands = bands_at(fs).values()
    covariances = np.empty((len(X), len(bands), X.shape[2], X.shape[2]))
    for first in range(0, len(X), 64):
        part = X[first : first + 64].astype(np.float64)
        part -= part.mean(axis=(1, 2), keepdims=True)
        for position, (low, high) in enumerate(bands):
            rhythm = np.ascontiguousarray(butterworth(part, fs, low, high, ORDER))
            covariances[first : first + 64, position] = rhythm.mT @ rhythm / X.shape[1]
    return covariances


def log_power(filters: Filters, covariances: Covariances) -> Float[np.ndarray, "window feature"]:
    power = ((filters @ covariances) * filters).sum(axis=3)
    return np.log(np.maximum(power, _EMPTY_DIRECTION)).reshape(len(power), -1)


class FilterBankCSP(TransformerMixin, BaseEstimator):
    """From `band_covariances` to the log power of each band's most discriminating components."""

    def __init__(self, components: int = 6) -> None:
        self.components = components

    def fit(self, covariances: Covariances, y: np.ndarray) -> Self:
        labels = np.unique(y)
        by_class = np.stack([covariances[y == label].mean(axis=0) for label in labels], axis=1)
        filters = [self._one_band(means, labels) for means in by_class]
        self.filters_ = np.stack([band[: min(map(len, filters))] for band in filters])
        return self

    def transform(self, covariances: Covariances) -> Float[np.ndarray, "window feature"]:
        return log_power(self.filters_, covariances)

    def _one_band(self, means: Float[np.ndarray, "class channel channel"], labels: np.ndarray) -> np.ndarray:
        # Flat or repeated channels and an average reference leave directions with no power, which CSP cannot invert.
        power, directions = np.linalg.eigh(means.mean(axis=0))
        kept = power > _EMPTY_DIRECTION * power[-1]
        if kept.sum() < 2:
            raise PainjaxError(
                "Spatial patterns need two channels that differ, and in one fold's training windows all are flat "
                "or the same. Look at them with `painjax inspect`, and leave that subject out with --where."
            )
        whitening = directions[:, kept] / np.sqrt(power[kept])
        # MNE takes signals but reads only each class's covariance, so one short epoch that has it stands for the class.
        values, vectors = np.linalg.eigh(whitening.T @ means @ whitening)
        roots = vectors * np.sqrt(np.maximum(values, _EMPTY_DIRECTION) * kept.sum())[:, None]
        mne = require("mne", "eeg")
        with _MNE_LOG_LEVEL, mne.use_log_level("error"):
            csp = require("mne.decoding", "eeg").CSP(min(self.components, int(kept.sum())), rank="full")
            csp.fit(np.concatenate([roots, -roots], axis=2), labels)
        return csp.filters_[: self.components] @ whitening.T
