"""A target that is a number, such as a rating or a temperature."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from jaxtyping import Float

from painjax.data.targets.target import Labels, Output, Scores, Target

if TYPE_CHECKING:
    from jax import Array


def regression_scores(label: Float[np.ndarray, " window"], prediction: Float[np.ndarray, " window"]) -> Scores:
    error = prediction - label
    return {"mae": float(np.abs(error).mean()), "rmse": float(np.sqrt((error**2).mean()))}


@dataclass(frozen=True)
class Values(Target):
    metric = "mae"
    unlabelled = np.nan

    @property
    def outputs(self) -> int:
        return 1

    def labelled(self, y: Labels) -> np.ndarray:
        return np.isfinite(y)

    def decoded(self, y: Labels) -> Labels:
        return y

    def encoded(self, y: Labels) -> np.ndarray:
        return y[:, None].astype(float)

    def describe(self, y: Labels) -> str:
        return f"Regression on values from {y.min():g} to {y.max():g}"

    def columns(self, output: Output) -> dict[str, np.ndarray]:
        return {"prediction": output[:, 0]}

    def errors(self, output: Output, y: Labels) -> np.ndarray:
        return abs(output[..., 0] - y)

    def window_scores(self, output: Output, y: Labels) -> np.ndarray:
        return self.errors(output, y)

    def costs(self, output: Output, labels: Labels) -> np.ndarray:
        return np.abs(output[:, :1] - labels)

    def scores(self, predictions: pd.DataFrame) -> Scores:
        return regression_scores(predictions["label"].to_numpy(float), predictions["prediction"].to_numpy(float))

    def leading_metric(self, predictions: pd.DataFrame) -> str:
        return self.metric

    def constant_answers(self, predictions: pd.DataFrame) -> list[dict[str, float]]:
        """The median and the mean, with every subject counting the same."""
        label = predictions["label"].to_numpy(float)
        weights = 1 / predictions.groupby("subject")["label"].transform("size").to_numpy()
        answers = np.quantile(label, 0.5, weights=weights, method="inverted_cdf"), np.average(label, weights=weights)
        return [{"prediction": float(answer)} for answer in answers]

    def loss(self, output: "Array", y: "Array", smoothing: "Array | float") -> "Array":
        return (output[:, 0] - y) ** 2
