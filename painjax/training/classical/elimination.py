"""Recursive feature elimination by a forest's impurity importances."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from joblib import Parallel, delayed
from sklearn.model_selection import GroupKFold, KFold

from painjax.data.splits import Rows
from painjax.data.targets import sign_of
from painjax.errors import PainjaxError
from painjax.settings import Count, Fraction
from painjax.training.checkpoints import Arrays
from painjax.training.classical.estimator_stage import TrainingSet
from painjax.training.classical.trees import Grower, apply_forest

Split = tuple[Rows, Rows]  # The rows to train on, and those to score on.


@dataclass(frozen=True, kw_only=True)
class EliminationSettings:
    # "nested" selects on each fold's training subjects. "paper" selects on the folds that are scored, which leaks.
    elimination: Literal["none", "nested", "paper"] = "none"
    # The share of features dropped each round; at least one is.
    drop: Fraction = 0.2
    # How many features to end with. By default as many as score best.
    keep: Count | None = None
    inner_folds: Count = 3

    def __post_init__(self) -> None:
        if self.inner_folds < 2:
            raise PainjaxError("Setting inner_folds must be 2 or more, so that some subjects are left to score on.")
        if self.keep and self.elimination == "none":
            raise PainjaxError("Setting keep applies to feature elimination. Add --set elimination=nested.")

    def sizes(self, features: int) -> list[int]:
        """The number of features in each round."""
        sizes, fewest = [features], self.keep or 1
        while sizes[-1] > fewest:
            sizes.append(max(fewest, sizes[-1] - max(1, int(self.drop * sizes[-1]))))
        return sizes


def inner_splits(training: TrainingSet, folds: int) -> list[Split]:
    """By subject, or by window where a fold trains on one subject."""
    subjects, windows = len(np.unique(training.subject)), len(training.y)
    if subjects > 1:
        return list(GroupKFold(min(folds, subjects)).split(training.y, groups=training.subject))
    if windows < 2:
        raise PainjaxError("A fold trains on one window, too few to select features on. Set elimination=none.")
    return list(KFold(min(folds, windows), shuffle=True, random_state=training.seed).split(training.y))


def eliminate(
    grow: Grower,
    data: TrainingSet,
    splits: Sequence[Split],
    settings: EliminationSettings,
    workers: int = 1,
    advance: Callable[[float], None] = lambda share: None,
) -> Arrays:
    """Score a forest on each split, drop the features with the least mean importance, and repeat.

    Gives `sizes`, the `scores` at each (accuracy, or mean absolute error) and the `chosen` columns.
    """

    def trial(train: Rows, test: Rows, columns: np.ndarray) -> tuple[float, np.ndarray]:
        forest = grow(data.features[train], data.y[train], data.seed, columns)
        output, y = apply_forest(forest, data.features[test]), data.y[test]
        score = grow.target.window_scores(output, y)
        return np.average(score, weights=None if data.weights is None else data.weights[test]), forest["importance"]

    ranked = np.arange(data.features.shape[1])
    sizes, subsets, scores = settings.sizes(len(ranked)), [], []
    for size in sizes:
        columns = np.sort(ranked[:size])
        trials = Parallel(workers, prefer="threads")(delayed(trial)(*split, columns) for split in splits)
        score, importance = (np.mean(values, axis=0) for values in zip(*trials, strict=True))
        ranked = columns[np.argsort(-importance[columns], kind="stable")]
        subsets.append(columns)
        scores.append(score)
        advance(size / sum(sizes))
    merit = np.round(scores, 12) * sign_of(grow.target.metric)
    best = -1 if settings.keep else np.flatnonzero(merit == merit.max())[-1]  # Of equals, the fewest features.
    return {"sizes": np.array(sizes), "scores": np.array(scores), "chosen": subsets[best]}
