"""A stage that trains a Flax network on every fold."""

from collections.abc import Iterator, Sequence
from itertools import islice, takewhile
from typing import Any

import jax
import numpy as np

from painjax.console import warn
from painjax.data.splits import Fold, carve_validation
from painjax.errors import PainjaxError
from painjax.memory import is_out_of_memory
from painjax.training.machine import termination
from painjax.training.networks.engine import Engine, Result
from painjax.training.networks.fold_inputs import FoldInputs, Unit, gather
from painjax.training.networks.inference import Inference
from painjax.training.networks.network import Network, Variables
from painjax.training.networks.sizing import dry_run
from painjax.training.networks.trainer import CURVES
from painjax.training.stage import Job, Models, Output, Signals, Stage, Trained


def count_parameters(variables: Variables) -> int:
    return sum(leaf.size for leaf in jax.tree.leaves(variables.get("params")))


class NetworkStage(Stage):
    """A stage that trains a `Network` on every fold, several folds at once.

    Args:
        name: of the stage, and of its folder of checkpoints.
        network: the model, its schedule and its hooks.
        settings: the configs that decide its result. Another run may reuse the stage if they agree.
        reads: every earlier stage whose variables its hooks need, directly or through another.

    Examples:
        A second stage that goes on from the weights of the first:

        >>> class Mean(nn.Module):
        ...     @nn.compact
        ...     def __call__(self, x, train):
        ...         return nn.Dense(2)(x.mean(axis=1))
        >>> schedule = blocks.Schedule(epochs=5, batch_size=64, learning_rate=3e-3)
        >>> first = blocks.Network(model=Mean(), schedule=schedule)
        >>> second = blocks.Network(model=Mean(), schedule=schedule, start=lambda fresh, earlier: earlier["first"])
        >>> stages = [
        ...     blocks.NetworkStage("first", first, schedule),
        ...     blocks.NetworkStage("second", second, schedule, reads=("first",)),
        ... ]
    """

    _starts_like = ""  # With --start-from, the stage whose weights it takes, if that is not its own.

    def __init__(self, name: str, network: Network, settings: Any, reads: tuple[str, ...] = ()) -> None:
        self.name, self.network, self.settings, self.reads = name, network, settings, reads
        self.inference = Inference(name, network)

    def fit(self, job: Job, folds: Sequence[Fold]) -> Iterator[tuple[Fold, Trained]]:
        """Train these folds of a job, and yield each with its result when it is ready. `painjax.run` calls this."""
        for unit, trained in self.fit_units([Unit(job, fold, self.network.schedule.hyperparameters) for fold in folds]):
            yield unit.fold, trained

    def fit_units(self, units: Sequence[Unit]) -> Iterator[tuple[Unit, Trained]]:
        """Train folds of one or more jobs on the same signals, each with its own hyperparameters."""
        if self.network.regression and units[0].job.windows.classes:
            raise PainjaxError(f"The network of stage {self.name} is for a regression, and this task has classes.")
        batch_sizes = {job: self._batch_size(job) for job in {unit.job for unit in units}}
        for batch_size in sorted(set(batch_sizes.values())):
            yield from self._fit_alike([unit for unit in units if batch_sizes[unit.job] == batch_size], batch_size)

    def typical_network(self) -> Network:
        """Its network, whose memory and starting weights are checked before it trains."""
        return self.network

    def _batch_size(self, job: Job) -> int:
        # Sized over all the job's folds, not the pending ones, so that a resumed run batches alike.
        schedule = self.network.schedule
        share = schedule.validation_share
        fits = (carve_validation(job.windows, fold, share, job.seed, job.same_mix)[0] for fold in job.folds)
        return min(schedule.batch_size, max(map(len, fits)))

    def _fit_alike(self, units: Sequence[Unit], batch_size: int) -> Iterator[tuple[Unit, Trained]]:
        size = max(len(fold.train) for job in {unit.job for unit in units} for fold in job.folds)
        # Only one group's inputs are in memory at a time: earlier stages' weights can be large.
        pending = (gather(self.inference, self.reads, unit, size) for unit in units)
        waiting, left = [next(pending)], len(units)
        engine, at_once = None, units[0].job.resources.folds_at_once
        while left:
            engine = engine or Engine(self.inference, waiting[0], left, batch_size, at_once, self._starts_like)
            width = engine.placement.width
            waiting += islice(pending, max(0, width - len(waiting)))
            group = list(takewhile(waiting[0].stacks_with, waiting[:width]))
            with termination.deferred():
                try:
                    results = engine.train(group)
                except Exception as error:
                    engine, at_once = None, self._fewer(min(width, left), error)
                    continue
                yield from map(self._finish, group, results)
            waiting, left = waiting[len(group) :], left - len(group)

    def _fewer(self, width: int, error: Exception) -> int:
        if not is_out_of_memory(error):
            raise error
        if width == 1:
            raise PainjaxError(
                f"Stage {self.name} runs out of memory with a single fold. Free some, or train into another --out "
                "with a smaller --set batch_size or --preset quick."
            ) from error
        warn(f"Stage {self.name} ran out of memory with {width} folds at once, and goes on with {width // 2}.")
        return width // 2

    def _finish(self, inputs: FoldInputs, result: Result) -> tuple[Unit, Trained]:
        status, model = result.status, {**result.variables, **inputs.target_scaling}
        curves = dict(zip(CURVES, status.curves[: status.epoch].T, strict=True))
        kept_epoch = status.best_epoch if self.network.schedule.patience else -1
        return inputs.unit, Trained(
            model=model,
            output=result.output,
            parameters=sum(map(count_parameters, self._needed({**inputs.earlier, self.name: model}).values())),
            curves={name: values for name, values in curves.items() if inputs.fit_count and not np.isnan(values).all()},
            measures=result.measures,
            validation_loss=float(curves["validation_loss"][kept_epoch]),
            diverged=bool(status.diverged) or inputs.earlier_diverged,
            epoch_outputs=np.array(inputs.epoch_outputs),
        )

    def _needed(self, models: Models) -> Models:
        return {name: models[name] for name in ((*self.reads, self.name) if self.network.features else (self.name,))}

    def predict(self, models: Models, X: Signals) -> Output:
        """Apply one fold's trained model.

        Args:
            models: that fold's models by stage: this one's, and those that it reads.
            X: (window, time, channel), preprocessed and scaled.

        Returns:
            (window, class) probabilities, or (window, 1) for regression.
        """
        return self.inference(self._needed(models), X)[0]


def check_pretrained(job: Job, stages: Sequence[Stage]) -> None:
    """Refuses weights that do not fit, in shapes alone."""
    X = jax.ShapeDtypeStruct((2, *job.windows.X.shape[1:]), np.float32)
    for one in dry_run([stage for stage in stages if isinstance(stage, NetworkStage)], X):
        if job.pretrained and not one.network.start:
            job.pretrained.starting(one.stage, [one.variables])
