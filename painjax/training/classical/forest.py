"""Random forests: grown by scikit-learn on features that may be selected, kept as arrays, and applied in NumPy."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, Any, Literal

import numpy as np
from jaxtyping import Float
from joblib import Parallel, delayed
from pydantic import Field
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.model_selection import GroupKFold, KFold

from painjax.data.splits import Fold, Rows
from painjax.data.targets import Target, Values, sign_of
from painjax.errors import PainjaxError
from painjax.settings import Count, Fraction
from painjax.signal.features.extractor import Extractor
from painjax.training.checkpoints import Arrays
from painjax.training.classical.estimator_stage import EstimatorStage, TrainingSet
from painjax.training.classical.features import shared_by_folds
from painjax.training.machine.devices import cores
from painjax.training.stage import Job, Models, Output, Signals, Stage, Trained

Features = Float[np.ndarray, "window feature"]

_LEAF = -1
_PATHS_AT_ONCE = 1 << 18

Split = tuple[Rows, Rows]  # The rows to train on, and those to score on.


@dataclass(frozen=True, kw_only=True)
class ForestSettings:
    trees: Count = 100
    # How many features each split may choose from: by rule, or as a share.
    max_features: Literal["sqrt", "log2", "all"] | Annotated[float, Field(gt=0, le=1)] = "sqrt"
    max_depth: Count | None = None
    min_leaf: Count = 1
    class_weight: Literal["none", "balanced"] = "none"


@dataclass(frozen=True)
class Grower:
    settings: ForestSettings
    target: Target
    threads: int = 1

    def __call__(self, features: Features, y: np.ndarray, seed: int, columns: np.ndarray) -> Arrays:
        """A forest on these columns, which is applied to the whole table."""
        settings, used = self.settings, features[:, columns]
        # scikit-learn takes values within 1e-7 as equal, which would blind it to EMG power in volts squared.
        # Scaling by a power of two is exact, and so is undoing it in the thresholds.
        shift = 20 - np.frexp(np.fmax.reduce(np.abs(used), axis=0, initial=0))[1]
        options = {
            "n_estimators": settings.trees,
            "max_features": None if settings.max_features == "all" else settings.max_features,
            "max_depth": settings.max_depth,
            "min_samples_leaf": settings.min_leaf,
            "random_state": seed,
            "n_jobs": self.threads,
        }
        if isinstance(self.target, Values):
            forest = RandomForestRegressor(**options)
        else:
            weights = None if settings.class_weight == "none" else settings.class_weight
            forest = RandomForestClassifier(class_weight=weights, **options)
        forest.fit(np.ldexp(used, shift), y)

        trees = [estimator.tree_ for estimator in forest.estimators_]
        sizes = [tree.node_count for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])
        left, right, feature, threshold, missing_left, value = (
            np.concatenate([getattr(tree, name) for tree in trees])
            for name in ("children_left", "children_right", "feature", "threshold", "missing_go_to_left", "value")
        )
        leaf, feature = left == _LEAF, np.maximum(feature, 0)
        outputs = np.zeros((len(leaf), self.target.outputs), np.float32)
        outputs[np.ix_(leaf, getattr(forest, "classes_", [0]))] = value[leaf, 0]
        importance = np.zeros(features.shape[1])
        importance[columns] = forest.feature_importances_
        return {
            "roots": roots.astype(np.int32),
            "children": (np.stack([left, right], axis=1) + np.repeat(roots, sizes)[:, None]).astype(np.int32),
            "feature": np.where(leaf, _LEAF, columns[feature]).astype(np.int32),
            "threshold": np.where(leaf, 0, np.ldexp(threshold, -shift[feature])),
            "missing_left": missing_left.astype(bool),
            "outputs": outputs,
            "importance": importance,
        }


def apply_forest(forest: Arrays, features: Features) -> Output:
    rows = max(1, _PATHS_AT_ONCE // len(forest["roots"]))
    parts = [_mean_of_leaves(forest, features[row : row + rows]) for row in range(0, len(features), rows)]
    return np.concatenate(parts)


def _mean_of_leaves(forest: Arrays, features: Features) -> Output:
    trees = len(forest["roots"])
    node = np.tile(forest["roots"], len(features))  # Where each window is in each tree.
    moving = np.arange(len(node))
    while len(moving := moving[forest["feature"][node[moving]] != _LEAF]):
        at = node[moving]
        value = features[moving // trees, forest["feature"][at]]
        right = np.where(np.isnan(value), ~forest["missing_left"][at], value > forest["threshold"][at])
        node[moving] = forest["children"][at, right.astype(np.intp)]
    return forest["outputs"][node].reshape(len(features), trees, -1).mean(axis=1, dtype=np.float64).astype(np.float32)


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


@dataclass(frozen=True, eq=False, kw_only=True)
class ForestStage(Stage):
    name: str
    settings: Any
    extractor: Extractor
    grow: Grower
    selection: EliminationSettings
    reads: tuple[str, ...] = ()

    def fit(self, job: Job, folds: Sequence[Fold]) -> Iterator[tuple[Fold, Trained]]:
        threads = job.resources.devices or cores()
        if job.balance and self.grow.settings.class_weight == "none":
            balanced = replace(self.grow, settings=replace(self.grow.settings, class_weight="balanced"))
            return replace(self, grow=balanced).fit(job, folds)
        # Scaling over the training set gives each fold its own features, which are not worth keeping.
        transform = partial(self.extractor, cached=job.statistic is None, threads=threads)
        shared = None
        if self.selection.elimination == "paper":
            shared = self._select_on_scored_folds(job, transform(job.windows.X), threads, len(folds))
            job = replace(job, advance=lambda folds, values: None)
        # Cores that no fold occupies go to the trees.
        grow = replace(self.grow, threads=max(1, threads // len(folds)))
        train = partial(self._train, grow, shared)
        stage = EstimatorStage(name=self.name, settings=None, transform=transform, train=train, apply=self.apply)
        return stage.fit(job, folds)

    def predict(self, models: Models, X: Signals) -> Output:
        return self.apply(models[self.name], self._table(X))

    @cached_property
    def _table(self) -> Callable[[Signals], Features]:
        return shared_by_folds(self.extractor)

    def apply(self, model: Arrays, features: Features) -> Output:
        return apply_forest(self.checked(model)["forest"], features)

    def checked(self, model: Arrays) -> Arrays:
        if not np.array_equal(model["layout"], self.extractor.layout):
            raise PainjaxError(
                "This forest was trained on other features than this version of painjax computes for its windows. "
                "Use the version in the run's config.json, or train it again into another folder."
            )
        return model

    def _train(self, grow: Grower, selected: Arrays | None, training: TrainingSet) -> tuple[Arrays, int]:
        if self.selection.elimination == "nested":
            selected = eliminate(grow, training, inner_splits(training, self.selection.inner_folds), self.selection)
        columns = selected["chosen"] if selected else np.arange(training.features.shape[1])
        forest = grow(training.features, training.y, training.seed, columns)
        model = {"forest": forest, "layout": self.extractor.layout} | ({"elimination": selected} if selected else {})
        return model, len(forest["feature"])

    def _select_on_scored_folds(self, job: Job, features: Features, threads: int, pending: int) -> Arrays:
        finished = [fold for fold in job.folds if job.checkpoints.has(self.name, fold.index)]
        if finished:
            job.advance(pending, {})
            return self.checked(job.trained(self.name, finished[0]).model)["elimination"]
        data = TrainingSet(features, job.windows.y, job.windows.subject, job.seed)
        splits = [(fold.train, fold.test) for fold in job.folds if len(fold.test)]
        if not splits:
            raise PainjaxError("elimination=paper selects on test folds, and here are none. Set elimination=nested.")
        return eliminate(
            self.grow, data, splits, self.selection, threads, lambda share: job.advance(share * pending, {})
        )
