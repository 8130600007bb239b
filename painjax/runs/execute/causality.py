"""Checking that a user's own model, of which nothing is known, lets no later window change an output."""

import numpy as np

from painjax.data.windows import Windows
from painjax.errors import PainjaxError
from painjax.runs.plan import Plan
from painjax.signal.steps import preprocess
from painjax.training.prediction import predictor_of
from painjax.training.stage import Job, Stage

_WINDOWS = 16
_REMEDY = "With --detect, nothing may depend on later windows."


def check_steps(plan: Plan, job: Job) -> None:
    rows = job.folds[0].test[:_WINDOWS]
    if not np.allclose(_alone(plan, rows).X, job.windows.X[rows], rtol=1e-3, atol=1e-4, equal_nan=True):
        raise PainjaxError(
            f"The preprocessing of {plan.choice.name} gives a recording's first windows other values when it is given "
            f"the rest too. {_REMEDY} Let each step treat a window alone, or use blocks.Scale."
        )


def check_outputs(plan: Plan, job: Job, stage: Stage) -> None:
    """After training, against the outputs that would be scored."""
    for fold in (fold for fold in job.folds if not job.trained(stage.name, fold).diverged):
        models = {name: job.trained(name, fold).model for name in (*stage.reads, stage.name)}
        alone = predictor_of(stage, _alone(plan, fold.test[:_WINDOWS]))(models, job.scaling(fold))
        # The median, since rounding may send one window down another branch of a tree.
        if np.median(np.abs(alone - job.trained(stage.name, fold).output[:_WINDOWS])) > 1e-3:
            raise PainjaxError(
                f"The stage {stage.name} gives a recording's first windows other outputs when it is given the rest "
                f"too, so it gets no score. {_REMEDY} Let it predict each window alone."
            )
        return


def _alone(plan: Plan, rows: np.ndarray) -> Windows:
    return preprocess(plan.recorded.take(rows), plan.config.preprocess)
