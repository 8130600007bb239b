"""Working through a large set a block of windows at a time."""

from collections.abc import Callable, Sequence

import numpy as np

from painjax.console import each_warning_once
from painjax.data.windows import Windows
from painjax.memory import check_memory
from painjax.signal.filters import Signals

_VALUES_A_BLOCK = 1 << 21
_FEWER = "Give fewer --channels or windows, or with --detect raise --step."


def _blocks(X: Signals) -> list[np.ndarray]:
    """The rows of each block."""
    size = max(1, _VALUES_A_BLOCK // X[0].size)
    return np.split(np.arange(len(X)), range(size, len(X), size))


def in_float64(function: Callable[[Signals], Signals], X: Signals) -> Signals:
    """Compute in float64 without ever holding the whole set in it."""
    return np.concatenate([function(X[rows].astype(np.float64)).astype(np.float32) for rows in _blocks(X)])


def through_in_blocks(windows: Windows, steps: Sequence[Callable[[Windows], Windows]]) -> Windows:
    """For steps that treat each window alone. Only the last one's result, often far the smallest, is held whole."""

    def through(rows: np.ndarray) -> Windows:
        block = windows.take(rows)
        for step in steps:
            block = step(block)
        return block

    first, *others = _blocks(windows.X)
    with each_warning_once():
        done = through(first)
        # Twice, since a later step may copy them.
        check_memory(f"Preprocessing {windows.name}", 2 * len(windows) * done.X[0].nbytes, _FEWER)
        X = np.empty((len(windows), *done.X.shape[1:]), np.float32)
        X[first] = done.X
        for rows in others:
            X[rows] = through(rows).X
    return windows.replace(X=X, fs=done.fs, channels=done.channels, start=done.start)
