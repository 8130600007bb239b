"""Checking that a user's own model, of which nothing is known, lets no later window change an output."""

import numpy as np

from painjax.errors import PainjaxError
from painjax.training.stage import Job, Stage

_WINDOWS = 16
_REMEDY = "With --detect, nothing may depend on later windows."


def check_outputs(job: Job, stage: Stage) -> None:
    """After training, against the outputs that would be scored."""
    for fold in (fold for fold in job.folds if not job.trained(stage.name, fold).diverged):
        models = {name: job.trained(name, fold).model for name in (*stage.reads, stage.name)}
        alone = stage.outputs([(models, job.scaling(fold))], job.windows.take(fold.test[:_WINDOWS]), {})[0]
        # The median, since rounding may send one window down another branch of a tree.
        if np.median(np.abs(alone - job.trained(stage.name, fold).output[:_WINDOWS])) > 1e-3:
            raise PainjaxError(
                f"The stage {stage.name} gives a recording's first windows other outputs when it is given the rest "
                f"too, so it gets no score. {_REMEDY} Let it predict each window alone."
            )
        return
