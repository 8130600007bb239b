"""A target of classes in order, such as the levels of a stimulus."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from painjax.data.targets.class_scores import class_shares, confusion, weighted_auc
from painjax.data.targets.classes import Classes
from painjax.data.targets.target import Labels, Output, Scorer, Scores

if TYPE_CHECKING:
    from jax import Array


@dataclass(frozen=True)
class Ordinal(Classes):
    """A class's level is its position."""

    def describe(self, y: Labels) -> str:
        return "Ordered " + super().describe(y).replace("Classes", "classes", 1)

    def personal_directions(self) -> Output:
        """Towards the higher levels, or the lower."""
        return np.linspace(-1, 1, self.outputs)[None]

    def scorer(self, output: Output, y: Labels) -> Scorer:
        unordered, neighbours = super().scorer(output, y), self.neighbour_scorer(output, y)
        apart = np.abs(np.subtract.outer(range(self.outputs), range(self.outputs)))

        def scores(weights: np.ndarray) -> Scores:
            shares = confusion(y, output.argmax(axis=1), self.outputs, weights) / weights.sum()
            by_chance = shares.sum(axis=1) @ apart**2 @ shares.sum(axis=0)
            aucs = [auc for auc in neighbours(weights).values() if auc is not None]
            return {
                "weighted_kappa": float(1 - (shares * apart**2).sum() / by_chance) if by_chance > 1e-12 else None,
                "mae_in_levels": float((shares * apart).sum()),
                "neighbour_auc": float(np.mean(aucs)) if aucs else None,
            } | unordered(weights)

        return scores

    def neighbour_scorer(self, output: Output, y: Labels) -> Scorer:
        """For each two neighbouring levels, the AUC with which the expected level tells their windows apart."""
        rank = np.unique(output @ np.arange(self.outputs), return_inverse=True)[1]

        def auc(higher: int, weights: np.ndarray) -> float | None:
            upper, lower = y == higher, y == higher - 1
            both = weights[upper].any() and weights[lower].any()
            return weighted_auc(upper, rank, weights * (upper | lower)) if both else None

        return lambda weights: {
            f"{self.names[higher - 1]} and {self.names[higher]}": auc(higher, weights)
            for higher in range(1, self.outputs)
        }

    def leading_metric(self, predictions: pd.DataFrame) -> str:
        return "weighted_kappa"

    def constant_answers(self, predictions: pd.DataFrame) -> Output:
        shares = class_shares(predictions).reindex(self.names, fill_value=0).to_numpy()
        return self.encoded(np.unique([shares.argmax(), np.searchsorted(shares.cumsum(), 0.5)]))

    def own_answers(self, y: Labels, others: Labels) -> Output:
        median = np.quantile(y, [0.5], method="lower").astype(int)
        return np.vstack([super().own_answers(y, others), self.encoded(median)])

    def loss(self, output: "Array", y: "Array", smoothing: "Array | float") -> "Array":
        """The cross-entropy of "above this level or not", averaged over the levels: a far miss costs most."""
        # Here, so that reading data does not load JAX.
        import jax
        import optax

        count = output.shape[1]
        above = np.arange(count) > np.arange(count - 1)[:, None]
        upper, lower = (jax.nn.logsumexp(output[:, None] - 1e9 * ~side, axis=2) for side in (above, ~above))
        wanted = optax.smooth_labels(jax.nn.one_hot(y, count), smoothing) @ above.T.astype(np.float32)
        return optax.sigmoid_binary_cross_entropy(upper - lower, wanted).mean(axis=1)
