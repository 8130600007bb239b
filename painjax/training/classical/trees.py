"""Random forests: grown by scikit-learn, then kept as plain arrays and applied in NumPy."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from jaxtyping import Float
from pydantic import Field
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

from painjax.data.targets import Target, Values
from painjax.settings import Count
from painjax.training.checkpoints import Arrays
from painjax.training.stage import Output

Features = Float[np.ndarray, "window feature"]

_LEAF = -1
_PATHS_AT_ONCE = 1 << 18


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
