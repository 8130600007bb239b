"""The mean output of a model's folds for preprocessed windows."""

from collections.abc import Callable, Sequence

import numpy as np

from painjax.data.windows import Windows
from painjax.signal.scaling import Scaling
from painjax.training.classical.ensemble import Pool
from painjax.training.classical.ridge_stage import ROWS_AT_ONCE, RidgeStage
from painjax.training.prediction import predictor_of
from painjax.training.stage import Models, Output, Stage

Members = Sequence[tuple[Models, Scaling]]


def outputs_after(stage: Stage, members: Members, reference: Windows | None) -> Callable[[Windows], Output]:
    """For one lot of windows after another, with whatever the stage fits to a person fitted once, on `reference`."""
    later = stage.predictor_after(reference) if type(stage) is RidgeStage or type(stage) is Pool else None

    def outputs(windows: Windows) -> Output:
        if not later:
            return _at_once(stage, members, windows)
        predict = later(windows)
        return np.mean([predict(models) for models, _ in members], axis=0)

    return outputs


def outputs_of(stage: Stage, members: Members, windows: Windows) -> Output:
    """A ridge's features are thousands of times a window's size, so many windows go through in blocks."""
    if len(windows) <= 4 * ROWS_AT_ONCE or type(stage) not in (RidgeStage, Pool):
        return _at_once(stage, members, windows)
    alone = windows.replace(baseline=None)
    outputs = outputs_after(stage, members, windows.baseline or alone)
    blocks = np.split(np.arange(len(windows)), range(ROWS_AT_ONCE, len(windows), ROWS_AT_ONCE))
    return np.concatenate([outputs(alone.take(rows)) for rows in blocks])


def _at_once(stage: Stage, members: Members, windows: Windows) -> Output:
    predict = predictor_of(stage, windows)
    return np.mean([predict(models, scaling) for models, scaling in members], axis=0)
