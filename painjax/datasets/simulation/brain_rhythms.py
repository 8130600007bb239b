"""Simulated EEG in which pain couples and strengthens one rhythm in three pairs of channels."""

import re

import numpy as np
from jaxtyping import Float

from painjax.data.sensors import SCALP_CHANNELS
from painjax.data.windows import Windows

FS = 128.0
LENGTH = 256
CLASSES = ("rest", "pain")
PLANTED_HZ = (18.0, 24.0)
PLANTED_PAIRS = (("C4", "Fz"), ("C3", "CP6"), ("Cz", "P5"))
PLANTED_CHANNELS = tuple(name for pair in PLANTED_PAIRS for name in pair)

_FREQUENCIES = np.fft.rfftfreq(LENGTH, 1 / FS)
_BACKGROUND_SOURCES = 24
_ROWS = {"Fp": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0, "CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4}
_ROWS["I"] = -5

Signals = Float[np.ndarray, "trial time channel"]


def simulate_subject(number: int, trials_a_class: int, seed: int = 0) -> Windows:
    """One subject's windows, in microvolts. Every fifth subject responds weakly."""
    rng = np.random.default_rng([seed, number])
    pain = rng.permutation(np.repeat([0, 1], trials_a_class))
    count, responder = len(pain), number % 5 != 0
    response = pain * rng.uniform(0.5, 1.0, count) * (rng.uniform(0.85, 1.0) if responder else 0.35)
    X = rng.lognormal(0, 0.2) * (_background(rng, count) + 2.5 * _planted_rhythm(rng, response))
    meta = {
        "sex": np.full(count, "fm"[number % 2]),
        "age": np.full(count, rng.integers(20, 38)),
        "responder": np.full(count, responder),
    }
    subject = np.full(count, f"s{number:02d}")
    return Windows(X, pain, subject, FS, SCALP_CHANNELS, CLASSES, meta=meta, name="simulated-eeg", simulated=True)


def _place(channel: str) -> tuple[float, float]:
    """Electrode steps to the right of and in front of Cz, read from a 10-10 name."""
    row, number = re.findall(r"(\D+?)(z|\d+)$", channel)[0]
    column = 0 if number == "z" else int(number)
    return (column + 1) // 2 * (-1 if column % 2 else 1), _ROWS[row]


def _spread(centres: Float[np.ndarray, "source 2"], width: float) -> Float[np.ndarray, "source channel"]:
    places = np.array([_place(name) for name in SCALP_CHANNELS])
    return np.exp(-0.5 * ((centres[:, None] - places) ** 2).sum(axis=2) / width**2)


def _noise(rng: np.random.Generator, count: int, sources: int, amplitude: Float[np.ndarray, " frequency"]) -> Signals:
    """Independent sources of unit variance with this amplitude spectrum."""
    white = np.fft.rfft(rng.normal(size=(count, LENGTH, sources)), axis=1)
    return np.fft.irfft(white * (amplitude / np.sqrt(np.mean(amplitude**2)))[:, None], axis=1)


def _between(low: float, high: float) -> Float[np.ndarray, " frequency"]:
    return ((low <= _FREQUENCIES) & (high >= _FREQUENCIES)).astype(float)


def _background(rng: np.random.Generator, count: int) -> Signals:
    """1/f activity shared by neighbours, occipital alpha and frontal theta: all stronger than the planted rhythm."""
    pink = 1 / np.sqrt(np.maximum(_FREQUENCIES, 1)) / (1 + _FREQUENCIES / 20)
    mixing = _spread(rng.uniform(-5, 5, (_BACKGROUND_SOURCES, 2)), 2.0)
    X = 8 * _noise(rng, count, _BACKGROUND_SOURCES, pink) @ (mixing / np.linalg.norm(mixing, axis=0))
    X += 5 * _noise(rng, count, len(SCALP_CHANNELS), pink)
    alpha = rng.uniform(9.5, 11)
    for centres, band, size in (([(-1.5, -3.5), (1.5, -3.5)], (alpha - 1, alpha + 1), 9), ([(0, 3.5)], (5, 7), 7)):
        rhythm = _noise(rng, count, len(centres), _between(*band)) * rng.lognormal(0, 0.3, (count, 1, 1))
        X += size * rhythm @ _spread(np.array(centres), 1.5)
    return X


def _planted_rhythm(rng: np.random.Generator, response: Float[np.ndarray, " trial"]) -> Signals:
    """Every channel has its own. A response of 1 gives a planted pair a common one, with three times the power."""
    band, response = _between(*PLANTED_HZ), response[:, None, None]
    X = _noise(rng, len(response), len(SCALP_CHANNELS), band)
    for pair in PLANTED_PAIRS:
        columns = [SCALP_CHANNELS.index(name) for name in pair]
        common = _noise(rng, len(response), 1, band)
        X[:, :, columns] = np.sqrt(1 - response) * X[:, :, columns] + np.sqrt(3 * response) * common
    return X
