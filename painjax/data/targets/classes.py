"""A target of named classes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from painjax.data.targets.class_scores import class_indices, class_shares, classification_scorer, probability_columns
from painjax.data.targets.target import UNLABELLED, Labels, Output, Scorer, Scores, Target
from painjax.errors import listing

if TYPE_CHECKING:
    from jax import Array

_UNEQUAL = 1.25  # The commonest class's share over the rarest's.
_LEAST_PROBABILITY = 1e-4


@dataclass(frozen=True)
class Classes(Target):
    names: tuple[str, ...]

    metric = "accuracy"
    unlabelled = UNLABELLED

    @property
    def outputs(self) -> int:
        return len(self.names)

    def labelled(self, y: Labels) -> np.ndarray:
        return y != UNLABELLED

    def decoded(self, y: Labels) -> Labels:
        return np.array([*self.names, ""])[y]

    def encoded(self, y: Labels) -> np.ndarray:
        return np.eye(self.outputs)[y]

    def describe(self, y: Labels) -> str:
        return "Classes: " + listing(map("{} ({} windows)".format, self.names, np.bincount(y)))

    def columns(self, output: Output) -> dict[str, np.ndarray]:
        probabilities = dict(zip(probability_columns(self.names), output.T, strict=True))
        return {"prediction": self.decoded(output.argmax(axis=1)), **probabilities}

    def read(self, predictions: pd.DataFrame) -> tuple[Output, Labels]:
        output = predictions[probability_columns(self.names)].to_numpy(float)
        return output, class_indices(predictions["label"], self.names)

    def fitted_to_person(self, output: Output, rated: Output, y: Labels) -> Output:
        """The log-probabilities get the offsets that fit best, under a standard normal prior on each direction."""
        logits, wanted = np.log(rated.astype(float) + _LEAST_PROBABILITY), self.encoded(y)

        directions = self.personal_directions()

        def cost(size: np.ndarray) -> tuple[float, np.ndarray]:
            fitted = scipy.special.log_softmax(logits + size @ directions, axis=1)
            return size @ size / 2 - (wanted * fitted).sum(), size + directions @ (np.exp(fitted) - wanted).sum(axis=0)

        offset = scipy.optimize.minimize(cost, np.zeros(len(directions)), jac=True).x @ directions
        return scipy.special.softmax(np.log(output + _LEAST_PROBABILITY) + offset, axis=1).astype(output.dtype)

    def personal_directions(self) -> Output:
        """The ways in which one person's log-probabilities may be off: each class on its own."""
        return np.eye(self.outputs) / 2

    def errors(self, output: Output, y: Labels) -> np.ndarray:
        return output.argmax(axis=-1) != y

    def window_scores(self, output: Output, y: Labels) -> np.ndarray:
        return ~self.errors(output, y)

    def costs(self, output: Output, labels: Labels) -> np.ndarray:
        return 1 - output[:, labels]

    def scores(self, output: Output, y: Labels) -> Scores:
        return self.scorer(output, y)(np.ones(len(y)))

    def scorer(self, output: Output, y: Labels) -> Scorer:
        return classification_scorer(y, output)

    def leading_metric(self, predictions: pd.DataFrame) -> str:
        shares = class_shares(predictions)
        return "balanced_accuracy" if shares.max() > _UNEQUAL * shares.min() else "accuracy"

    def constant_answers(self, predictions: pd.DataFrame) -> Output:
        # With many classes, a rarer one than these cannot be the best answer.
        likeliest = class_indices(class_shares(predictions).nlargest(5).index.to_series(), self.names)
        return self.encoded(likeliest)

    def own_answers(self, y: Labels, others: Labels) -> Output:
        """Their own shares of the classes; and the training set's, fitted to them as a model's outputs are."""
        shares = np.tile(self.guess(others), (len(y), 1))
        return np.vstack([self.guess(y), self.fitted_to_person(shares[:1], shares, y)])

    def loss(self, output: "Array", y: "Array", smoothing: "Array | float") -> "Array":
        # Here, so that reading data does not load JAX.
        import jax
        import optax

        return optax.softmax_cross_entropy(output, optax.smooth_labels(jax.nn.one_hot(y, output.shape[1]), smoothing))
