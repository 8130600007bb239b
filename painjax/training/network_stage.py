"""A stage that trains a Flax network on every fold."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from painjax.data.splits import Fold
from painjax.training.engine import train_folds
from painjax.training.fold_inputs import gather
from painjax.training.inference import Inference
from painjax.training.network import Network, Variables
from painjax.training.stage import Job, Models, Output, Signals, Trained
from painjax.training.trainer import CURVES, TARGET_SCALING


def count_parameters(variables: Variables) -> int:
    return sum(leaf.size for leaf in jax.tree.leaves(variables.get("params")))


class NetworkStage:
    def __init__(self, name: str, network: Network, settings: Any, reads: tuple[str, ...] = ()) -> None:
        self.name, self.network, self.settings, self.reads = name, network, settings, reads
        self.inference = Inference(name, network)

    def fit(self, job: Job, folds: Sequence[Fold]) -> Iterator[tuple[Fold, Trained]]:
        network = self.network
        trained = train_folds(self.name, network, job, folds, partial(gather, self.inference, self.reads, job))
        for inputs, (learner, progress) in trained:
            fold = inputs.fold
            variables = dict(progress.best_variables or learner.variables)
            if inputs.target_scaling is not None:
                variables[TARGET_SCALING] = {"centre_and_spread": inputs.target_scaling}
            models = {**(inputs.earlier if network.features else {}), self.name: variables}
            output, measures = self.inference(models, job.inputs(fold, fold.test))
            curves = dict(zip(CURVES, np.asarray(progress.curves)[: learner.epoch].T, strict=True))
            kept_epoch = progress.best_epoch if network.schedule.patience else -1
            yield (
                fold,
                Trained(
                    model=variables,
                    output=output,
                    parameters=sum(map(count_parameters, models.values())),
                    curves={name: values for name, values in curves.items() if not np.isnan(values).all()},
                    measures=measures,
                    validation_loss=float(curves["validation_loss"][kept_epoch]),
                    diverged=bool(progress.diverged) or inputs.earlier_diverged,
                ),
            )
            del inputs  # Its features may be large, and the next group's are about to be computed.

    def predict(self, models: Models, X: Signals) -> Output:
        needed = (*self.reads, self.name) if self.network.features else (self.name,)
        return self.inference({name: models[name] for name in needed}, X)[0]
