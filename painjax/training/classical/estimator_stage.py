"""A stage that fits a classical model, such as a scikit-learn pipeline, on every fold."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from painjax.data.splits import Fold
from painjax.training.checkpoints import Arrays
from painjax.training.devices import cores
from painjax.training.stage import Job, Models, Output, Signals, Trained


class TrainingSet(NamedTuple):
    """One fold's training rows, and nothing of its test rows."""

    features: np.ndarray
    y: np.ndarray
    subject: np.ndarray
    seed: int
    # With `--balance`, a weight a row that makes every class count the same. Their mean is 1.
    weights: np.ndarray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class EstimatorStage:
    """The fitted model is plain arrays, so that opening a run never unpickles anything."""

    name: str
    settings: Any
    # Windows to features, each row from its own window alone. Computed once for all folds.
    transform: Callable[[Signals], np.ndarray]
    # Gives the model and its number of parameters. Folds are fitted on threads.
    train: Callable[[TrainingSet], tuple[Arrays, int]]
    # (model, features) to outputs, with a column for every class of the task, seen in training or not.
    apply: Callable[[Arrays, np.ndarray], Output]
    reads: tuple[str, ...] = ()

    def fit(self, job: Job, folds: Sequence[Fold]) -> Iterator[tuple[Fold, Trained]]:
        windows = job.windows
        common = None if job.statistic else self.transform(windows.X)

        def features(fold: Fold, rows: np.ndarray) -> np.ndarray:
            return self.transform(job.inputs(fold, rows)) if common is None else common[rows]

        def fit_one(fold: Fold) -> tuple[Fold, Trained]:
            seed = int(np.random.SeedSequence([job.seed, fold.index]).generate_state(1)[0])
            rows, by_class = fold.train, job.class_weights(fold)
            weights = None if by_class is None else by_class[windows.y[rows]]
            model, parameters = self.train(
                TrainingSet(features(fold, rows), windows.y[rows], windows.subject[rows], seed, weights)
            )
            output = self.apply(model, features(fold, fold.test)) if len(fold.test) else np.empty((0, 0))
            return fold, Trained(model, output, parameters)

        workers = min(job.resources.folds_at_once or job.resources.devices or cores(), len(folds))
        with threadpool_limits(max(1, cores() // workers)):
            parallel = Parallel(workers, prefer="threads", return_as="generator")
            for fitted in parallel(delayed(fit_one)(fold) for fold in folds):
                job.advance(1, {})
                yield fitted

    def predict(self, models: Models, X: Signals) -> Output:
        return self.apply(models[self.name], self.transform(X))
