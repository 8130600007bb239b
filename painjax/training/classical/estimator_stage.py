"""A stage that fits a classical model, such as a scikit-learn pipeline, on every fold."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from painjax.data.splits import Fold
from painjax.training.checkpoints import Arrays
from painjax.training.machine.devices import cores
from painjax.training.stage import Job, Models, Output, Signals, Stage, Trained


class TrainingSet(NamedTuple):
    """One fold's training rows, and nothing of its test rows. `EstimatorStage.train` is given one.

    Attributes:
        features: (row, ...), as the stage's `transform` gave them.
        y: (row,) positions of classes, or the regression target.
        subject: (row,) whose each row is, for any inner split.
        seed: this fold's own.
        weights: with `balance`, (row,) weights that make every class count the same. Their mean is 1.

    Examples:
        >>> rows = blocks.TrainingSet(np.eye(4), np.array([0, 1, 0, 1]), np.array(["a", "a", "b", "b"]), seed=0)
        >>> rows.features[rows.y == 1].mean(axis=0).tolist()
        [0.0, 0.5, 0.0, 0.5]
    """

    features: np.ndarray
    y: np.ndarray
    subject: np.ndarray
    seed: int
    weights: np.ndarray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class EstimatorStage(Stage):
    """A stage that fits a classical model on every fold.

    The fitted model is plain arrays, so that opening a run never unpickles anything.

    Attributes:
        name: of the stage, and of its folder of checkpoints.
        settings: the configs that decide its result. Another run may reuse the stage if they agree.
        transform: from (window, time, channel) to (window, ...) features, each row from its own window alone.
            Computed once for all folds, unless the signals are scaled over each fold's training windows.
        train: `TrainingSet -> (model, its number of parameters)`. The model is nested dicts of numeric arrays.
            Folds are fitted on threads.
        apply: `(model, features) -> (window, class)` probabilities, with a column for every class of the task, seen
            in training or not; or (window, 1) for regression.
        reads: the earlier stages that it depends on.

    Examples:
        The nearer of two class means:

        >>> def train(rows):
        ...     means = np.stack([rows.features[rows.y == k].mean(axis=0) for k in range(2)])
        ...     return {"means": means}, means.size
        >>> def apply(model, features):
        ...     return np.eye(2)[np.linalg.norm(features[:, None] - model["means"], axis=2).argmin(axis=1)]
        >>> stage = blocks.EstimatorStage(
        ...     name="nearest", settings=None, transform=lambda X: X.mean(axis=1), train=train, apply=apply
        ... )
        >>> stage.predict({"nearest": {"means": np.array([[0.0], [1.0]])}}, np.ones((1, 64, 1))).tolist()
        [[0.0, 1.0]]
    """

    name: str
    settings: Any
    transform: Callable[[Signals], np.ndarray]
    train: Callable[[TrainingSet], tuple[Arrays, int]]
    apply: Callable[[Arrays, np.ndarray], Output]
    reads: tuple[str, ...] = ()

    def fit(self, job: Job, folds: Sequence[Fold]) -> Iterator[tuple[Fold, Trained]]:
        """Train these folds of a job, and yield each with its result when it is ready. `painjax.run` calls this."""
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
        """Apply one fold's trained model.

        Args:
            models: that fold's models by stage: this one's, and those that it reads.
            X: (window, time, channel), preprocessed and scaled.

        Returns:
            (window, class) probabilities, or (window, 1) for regression.
        """
        return self.apply(models[self.name], self.transform(X))
