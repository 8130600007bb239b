"""Random units that each watch one stretch of a window. Unlike pooled kernels, they know when a pattern occurs."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

Signals = Float[np.ndarray, "window time channel"]

_INPUTS = 2  # Channels that a unit draws, with replacement.
_WIDTHS = (0.04, 0.25)  # Of a unit's Gaussian, in windows.
_CYCLES = 1.0  # A window: the SD of its waves' frequencies.
_SPREAD = 1.5  # The SD of a unit's sum, and of its mean.
_ROWS_AT_ONCE = 1024


class Units(NamedTuple):
    """A unit is the tanh of a sum of waves, each on one channel, under one Gaussian."""

    middles: Float[np.ndarray, " unit"]
    widths: Float[np.ndarray, " unit"]
    channels: Int[np.ndarray, "input unit"]
    cycles: Float[np.ndarray, "input unit"]
    phases: Float[np.ndarray, "input unit"]
    gains: Float[np.ndarray, " unit"]
    biases: Float[np.ndarray, " unit"]


def draw_units(X: Signals, rows: np.ndarray, count: int, rng: np.random.Generator) -> Units:
    """Over these rows of `X`, every unit's sum has the same SD, and a mean drawn from a normal with that SD."""
    shape = (_INPUTS, count)
    units = Units(
        middles=rng.random(count),
        widths=rng.uniform(*_WIDTHS, count),
        channels=rng.integers(X.shape[2], size=shape),
        cycles=rng.normal(0, _CYCLES, shape),
        phases=rng.random(shape),
        gains=np.ones(count),
        biases=np.zeros(count),
    )
    sums = _sums(units, X[rng.permutation(rows)[:_ROWS_AT_ONCE]])
    gains = _SPREAD / np.maximum(sums.std(axis=0), 1e-3)
    return units._replace(gains=gains, biases=rng.normal(0, _SPREAD, count) - gains * sums.mean(axis=0))


def transform(units: Units, X: Signals) -> Float[np.ndarray, "window unit"]:
    return np.tanh(_sums(units, X))


def _sums(units: Units, X: Signals) -> Float[np.ndarray, "window unit"]:
    (_, length, channels), count = X.shape, len(units.gains)
    shapes = np.vstack([units.middles, units.widths, units.gains, units.cycles, units.phases], dtype=float)
    waves = _waves(shapes.tobytes(), count, length)
    if len(X) == 1:  # Laying out the weights below takes far longer than one window's sums.
        of_each_channel = X[0].T.astype(float) @ waves
        sums = np.take_along_axis(of_each_channel, units.channels[:, None], axis=1).sum(axis=(0, 1))
        return np.asarray(sums + units.biases, np.float32)[None]
    weights = np.zeros((length, channels, count))
    for channel, wave in zip(units.channels, waves, strict=True):
        weights[:, channel, np.arange(count)] += wave
    parts = np.array_split(X.reshape(len(X), -1), -(-len(X) // _ROWS_AT_ONCE))
    return np.concatenate([(part @ weights.reshape(-1, count) + units.biases).astype(np.float32) for part in parts])


@lru_cache(maxsize=16)
def _waves(shapes: bytes, count: int, length: int) -> Float[np.ndarray, "input time unit"]:
    """Kept, since for one live window they take far longer than its sums."""
    middles, widths, gains, *rest = np.frombuffer(shapes).reshape(-1, count)
    cycles, phases = np.reshape(rest, (2, -1, 1, count))
    since = (np.arange(length)[:, None] + 0.5) / length - middles
    return gains * np.exp(-0.5 * (since / widths) ** 2) * np.cos(2 * np.pi * (cycles * since + phases))
