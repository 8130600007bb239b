"""Filtering, detrending and resampling along the time axis of (window, time, channel)."""

from fractions import Fraction
from functools import lru_cache
from typing import Literal

import numpy as np
import scipy
from jaxtyping import Float

from painjax.errors import PainjaxError

# Carrying a window on past its ends by linear prediction, for filters that settle more slowly than it lasts.
Rows = Float[np.ndarray, "row time"]

_ORDER = 8

Signals = Float[np.ndarray, "window time channel"]
Resampling = Literal["polyphase", "linear", "mean", "fourier"]
# What a filter takes to lie beyond a window: its point reflection, or the continuation of its own rhythms.
Ends = Literal["reflect", "predict"]


def continued(x: Rows, samples: int, block: int) -> Rows:
    """Each row with `samples` more at both ends. Means of `block` samples are predicted, so faster detail ends."""
    block = min(block, x.shape[1])
    return np.hstack([_ahead(x[:, ::-1], samples, block)[:, ::-1], x, _ahead(x, samples, block)])


def _ahead(x: Rows, samples: int, block: int) -> Rows:
    level = x.mean(axis=1, keepdims=True)
    coarse = (x - level)[:, x.shape[1] % block :].reshape(len(x), -1, block).mean(axis=2)
    known = coarse.shape[1]
    weights = _burg(coarse, min(_ORDER, known // 3))[:, ::-1]
    # A trend would otherwise run off, far beyond anything that the window shows.
    limit = 2 * np.abs(coarse).max(axis=1)
    series = np.pad(coarse, ((0, 0), (0, samples // block + 2)))
    for step in range(known, series.shape[1]):
        series[:, step] = (weights * series[:, step - weights.shape[1] : step]).sum(axis=1)
    series = np.clip(series, -limit[:, None], limit[:, None])
    position = known + (np.arange(samples) - (block - 1) / 2) / block
    left = np.floor(position).astype(int)
    return level + series[:, left] + (position - left) * (series[:, left + 1] - series[:, left])


def _burg(x: Rows, order: int) -> Float[np.ndarray, "row lag"]:
    """Weights on the previous samples, latest first, by Burg's method, whose predictors are always stable."""
    forward, backward, polynomial = x[:, 1:], x[:, :-1], np.ones((len(x), 1))
    # Keeps later orders from fitting rounding error once a pure tone or a line is explained.
    floor = 1e-8 * (x**2).sum(axis=1, keepdims=True) + np.finfo(np.float64).tiny
    for _ in range(order):
        energy = (forward**2 + backward**2).sum(axis=1, keepdims=True) + floor
        reflection = -2 * (forward * backward).sum(axis=1, keepdims=True) / energy
        polynomial = np.pad(polynomial, ((0, 0), (0, 1)))
        polynomial = polynomial + reflection * polynomial[:, ::-1]
        forward, backward = (forward + reflection * backward)[:, 1:], (backward + reflection * forward)[:, :-1]
    return -polynomial[:, 1:]


def butterworth(
    X: Signals, fs: float, low: float | None, high: float | None, order: int, ends: Ends = "reflect"
) -> Signals:
    """Zero-phase filter that keeps `low` to `high` Hz. A `high` at or past Nyquist removes nothing."""
    if low is not None and low >= fs / 2:
        raise PainjaxError(
            f"A filter from {low:g} Hz needs a sampling rate above {2 * low:g} Hz; the data has {fs:g} Hz. "
            "Lower the filter's `low`."
        )
    if high is not None and high >= fs / 2:
        high = None
    if low is None and high is None:
        return X
    kind, edges = ("lowpass", high) if low is None else ("highpass", low) if high is None else ("bandpass", (low, high))
    sections = designed(order, edges, kind, fs)
    # SciPy's default padding is a few samples, far shorter than a slow filter takes to settle.
    settling = round(3 * fs / min(edge for edge in (low, high) if edge is not None))
    if ends == "predict":
        rows = X.mT.reshape(-1, X.shape[1]).astype(np.float64)
        longer = continued(rows, settling, block=max(1, int(fs / (8 * high))) if high else 1)
        return scipy.signal.sosfiltfilt(sections, longer, padlen=0)[:, settling:-settling].reshape(X.mT.shape).mT
    return scipy.signal.sosfiltfilt(sections, X, axis=1, padlen=min(X.shape[1] - 1, max(settling, 6 * order + 3)))


@lru_cache(maxsize=64)
def designed(
    order: int, edges: float | tuple[float, float] | None, kind: str, fs: float
) -> Float[np.ndarray, "section 6"]:
    """A Butterworth filter. For one live window, designing it takes longer than applying it."""
    return scipy.signal.butter(order, edges, kind, fs=fs, output="sos")


def detrend(X: Signals, degree: int) -> Signals:
    """Subtract each window's least-squares polynomial."""
    basis, _ = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, X.shape[1]), degree))
    return X - basis @ (basis.T @ X)


def resample(X: Signals, length: int, method: Resampling = "polyphase") -> Signals:
    """The same stretch of time in `length` samples."""
    old = X.shape[1]
    if length == old:
        return X
    if method == "fourier":
        return scipy.signal.resample(X, length, axis=1)
    if method == "linear":
        return _at(X, np.linspace(0, old - 1, length))
    if method == "mean":
        area = np.pad(np.cumsum(X, axis=1, dtype=np.float64), ((0, 0), (1, 0), (0, 0)))
        return np.diff(_at(area, np.linspace(0, old, length + 1)), axis=1) * (length / old)
    return polyphase(X, Fraction(length, old), X.mean(axis=1, keepdims=True))


def polyphase(X: Signals, ratio: Fraction, level: Float[np.ndarray, "window 1 channel"]) -> Signals:
    """At `ratio` times the rate."""
    # The filter's ripple scales with the level, which in EDA dwarfs the response, so the level goes round it.
    up, down = ratio.as_integer_ratio()
    taps = _against_aliasing(max(up, down)).astype(level.dtype)
    return level + scipy.signal.resample_poly(X - level, up, down, axis=1, window=taps, padtype="edge")


@lru_cache(maxsize=16)
def _against_aliasing(factor: int) -> Float[np.ndarray, " tap"]:
    """The filter that `resample_poly` would design anew for each live window."""
    return scipy.signal.firwin(20 * factor + 1, 1 / factor, window=("kaiser", 5.0))


def _at(X: Signals, positions: Float[np.ndarray, " new"]) -> Signals:
    left = np.minimum(positions.astype(int), X.shape[1] - 1)
    right = np.minimum(left + 1, X.shape[1] - 1)
    return X[:, left] + (positions - left)[None, :, None] * (X[:, right] - X[:, left])
