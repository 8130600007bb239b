"""Taking a method's stages through a job, one checkpoint at a time."""

import numpy as np

from painjax.data.splits import Fold
from painjax.training.stage import Job, Output, Stage, to_checkpoint


def run_stage(stage: Stage, job: Job) -> None:
    """Train and checkpoint the folds that have no checkpoint yet."""
    pending = [fold for fold in job.folds if not job.checkpoints.has(stage.name, fold.index)]
    job.advance(len(job.folds) - len(pending), {})
    for fold, trained in stage.fit(job, pending) if pending else ():
        if trained.diverged or not np.isfinite(trained.output).all():
            trained.diverged, trained.output, trained.measures = True, _uninformed_guess(job, fold), {}
        job.checkpoints.write(stage.name, fold.index, to_checkpoint(trained, job.scaling(fold)))
    job.checkpoints.close_stage(stage.name)


def _uninformed_guess(job: Job, fold: Fold) -> Output:
    """A diverged fold stays in the mean, scored as the training set's class shares or mean."""
    y, classes = job.windows.y[fold.train], job.windows.classes
    guess = [y.mean()] if classes is None else np.bincount(y, minlength=len(classes)) / len(y)
    return np.tile(np.asarray(guess, np.float32), (len(fold.test), 1))
