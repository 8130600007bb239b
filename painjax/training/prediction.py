"""Applying a stage that adapts to each person to bare signals."""

from functools import cache

import numpy as np

from painjax.console import warn
from painjax.data.windows import Windows
from painjax.training.stage import Signals


def as_one_person(X: Signals, fs: float = 1.0, channels: tuple[str, ...] | None = None) -> Windows:
    _say_so()
    return Windows(X, None, np.zeros(len(X), int), fs, channels)


@cache
def _say_so() -> None:
    warn("This model is given windows without their subjects here, so anything it fits per person is fitted on all.")
