"""Taking a method's stages through a job, one checkpoint at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from painjax.data.splits import Fold
from painjax.errors import PainjaxError
from painjax.memory import is_out_of_memory
from painjax.training.checkpoints import background
from painjax.training.machine import hosts
from painjax.training.machine.devices import own_jax_settings
from painjax.training.networks.fold_inputs import Unit
from painjax.training.networks.network_stage import NetworkStage
from painjax.training.stage import Job, Output, Stage, Trained, to_checkpoint

Fits = Iterator[tuple[Job, Fold, Trained]]


def run_stage(stage: Stage, job: Job) -> None:
    run_together([(stage, job)])


@own_jax_settings()
def run_together(work: Sequence[tuple[Stage, Job]]) -> None:
    """Train and checkpoint this process's folds that have no checkpoint yet.

    The jobs must hold the same signals, and their stages differ in nothing but `Hyperparameters`.
    """
    name, work = work[0][0].name, [(stage, job.for_training()) for stage, job in work]
    for job, fold, trained in _within_memory(_fit(work), name, work[0][1]):
        if trained.diverged or not np.isfinite(trained.output).all():
            trained.diverged, trained.output, trained.measures = True, _uninformed_guess(job, fold), {}
        job.checkpoints.write(name, fold.index, to_checkpoint(trained, job.scaling(fold)))
    if hosts.place()[1] > 1:  # The others read these folds from the disk.
        background.wait()
        hosts.meet()
    for _, job in work if hosts.is_first() else ():
        job.checkpoints.close_stage(name)


def _within_memory(fits: Fits, stage: str, job: Job) -> Fits:
    """Fewer folds at once have been tried, where that can help."""
    try:
        yield from fits
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        megabytes = -(-job.windows.X.nbytes // 10**6)
        raise PainjaxError(
            f"Stage {stage} runs out of memory on {len(job.windows)} windows, which take {megabytes} MB after "
            "preprocessing. Finished folds are kept. Free some memory, or train into another --out with fewer "
            "--channels, a smaller --set resample.length or features, or --preset quick."
        ) from error


def _fit(work: Sequence[tuple[Stage, Job]]) -> Fits:
    process, processes = hosts.place()
    units: list[Unit] = []
    first = 0
    for stage, job in work:
        own = [fold for number, fold in enumerate(job.folds, first) if number % processes == process]
        first += len(job.folds)
        pending = [fold for fold in own if not job.checkpoints.has(stage.name, fold.index)]
        job.advance(len(job.folds) - len(pending), {})
        if type(stage) is NetworkStage:
            network_stage = stage
            units += [Unit(job, fold, stage.network.schedule.hyperparameters) for fold in pending]
        elif pending:
            yield from ((job, fold, trained) for fold, trained in stage.fit(job, pending))
    if units:
        yield from ((unit.job, unit.fold, trained) for unit, trained in network_stage.fit_units(units))


def _uninformed_guess(job: Job, fold: Fold) -> Output:
    """A diverged fold stays in the mean, scored as the training set's class shares or mean."""
    guess = job.windows.target.guess(job.windows.y[fold.train])
    return np.tile(np.asarray(guess, np.float32), (len(fold.test), 1))
