"""A target of named classes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from painjax.data.targets.class_scores import class_indices, class_shares, classification_scores, probability_columns
from painjax.data.targets.target import UNLABELLED, Labels, Output, Scores, Target
from painjax.errors import listing

if TYPE_CHECKING:
    from jax import Array

_UNEQUAL = 1.25  # The commonest class's share over the rarest's.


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

    def errors(self, output: Output, y: Labels) -> np.ndarray:
        return output.argmax(axis=-1) != y

    def window_scores(self, output: Output, y: Labels) -> np.ndarray:
        return ~self.errors(output, y)

    def costs(self, output: Output, labels: Labels) -> np.ndarray:
        return 1 - output[:, labels]

    def scores(self, predictions: pd.DataFrame) -> Scores:
        probability = predictions[probability_columns(self.names)].to_numpy(float)
        return classification_scores(class_indices(predictions["label"], self.names), probability)

    def leading_metric(self, predictions: pd.DataFrame) -> str:
        shares = class_shares(predictions)
        return "balanced_accuracy" if shares.max() > _UNEQUAL * shares.min() else "accuracy"

    def constant_answers(self, predictions: pd.DataFrame) -> list[dict[str, float]]:
        # With many classes, a rarer one than these cannot be the best answer.
        likeliest = class_indices(class_shares(predictions).nlargest(5).index.to_series(), self.names)
        return [dict(zip(probability_columns(self.names), row, strict=True)) for row in self.encoded(likeliest)]

    def loss(self, output: "Array", y: "Array", smoothing: "Array | float") -> "Array":
        # Here, so that reading data does not load JAX.
        import jax
        import optax

        return optax.softmax_cross_entropy(output, optax.smooth_labels(jax.nn.one_hot(y, output.shape[1]), smoothing))
