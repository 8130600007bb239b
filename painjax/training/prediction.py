"""Applying a stage to new windows, where it may need to know whose they are."""

from collections.abc import Callable
from functools import cache

import numpy as np

from painjax.console import warn
from painjax.data.windows import Windows
from painjax.signal.scaling import Scaling
from painjax.training.stage import Models, Output, Signals, Stage


def predictor_of(stage: Stage, windows: Windows) -> Callable[[Models, Scaling], Output]:
    """From a fold's models and scaling to its outputs for these preprocessed windows."""
    if predict := stage.predictor(windows):
        return lambda models, scaling: predict(models)
    return lambda models, scaling: stage.predict(models, scaling.apply(windows.X))


def as_one_person(X: Signals, fs: float = 1.0, channels: tuple[str, ...] | None = None) -> Windows:
    _say_so()
    return Windows(X, None, np.zeros(len(X), int), fs, channels)


@cache
def _say_so() -> None:
    warn("This model is given windows without their subjects here, so anything it fits per person is fitted on all.")
