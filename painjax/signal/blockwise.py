"""Passing a large set through several steps a block of windows at a time."""

from collections.abc import Callable, Sequence

import numpy as np

from painjax.console import each_warning_once
from painjax.data.windows import Windows

_VALUES_A_BLOCK = 1 << 21


def through_in_blocks(windows: Windows, steps: Sequence[Callable[[Windows], Windows]]) -> Windows:
    """For steps that treat each window alone. Only the last one's result, often far the smallest, is held whole."""

    def through(rows: np.ndarray) -> Windows:
        block = windows.take(rows)
        for step in steps:
            block = step(block)
        return block

    size = max(1, _VALUES_A_BLOCK // windows.X[0].size)
    first, *others = np.split(np.arange(len(windows)), range(size, len(windows), size))
    with each_warning_once():
        done = through(first)
        X = np.empty((len(windows), *done.X.shape[1:]), np.float32)
        X[first] = done.X
        for rows in others:
            X[rows] = through(rows).X
    return windows._with(X=X, fs=done.fs, channels=done.channels, start=done.start)
