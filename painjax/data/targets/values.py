"""A target that is a number, such as a rating or a temperature."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from painjax.data.targets.target import Labels, Output, Scorer, Scores, Target
from painjax.data.targets.value_scores import agreement_scores, regression_scores

if TYPE_CHECKING:
    from jax import Array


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

    def read(self, predictions: pd.DataFrame) -> tuple[Output, Labels]:
        return predictions[["prediction"]].to_numpy(float), predictions["label"].to_numpy(float)

    def fitted_to_person(self, output: Output, rated: Output, y: Labels) -> Output:
        """An offset alone, which keeps the correlation within a person. A few labels cannot tell a slope."""
        return (output + np.mean(y - rated[:, 0])).astype(output.dtype)

    def errors(self, output: Output, y: Labels) -> np.ndarray:
        return abs(output[..., 0] - y)

    def window_scores(self, output: Output, y: Labels) -> np.ndarray:
        return self.errors(output, y)

    def costs(self, output: Output, labels: Labels) -> np.ndarray:
        return np.abs(output[:, :1] - labels)

    def scores(self, output: Output, y: Labels) -> Scores:
        return regression_scores(y, output[:, 0])

    def scorer(self, output: Output, y: Labels) -> Scorer:
        return partial(agreement_scores, y, output[:, 0])

    def leading_metric(self, predictions: pd.DataFrame) -> str:
        return self.metric

    def constant_answers(self, predictions: pd.DataFrame) -> Output:
        """The median and the mean, with every subject counting the same."""
        label = predictions["label"].to_numpy(float)
        weights = 1 / predictions.groupby("subject")["label"].transform("size").to_numpy()
        answers = np.quantile(label, 0.5, weights=weights, method="inverted_cdf"), np.average(label, weights=weights)
        return self.encoded(np.array(answers))

    def own_answers(self, y: Labels, others: Labels) -> Output:
        return self.encoded(np.array([np.median(y), y.mean()]))

    def loss(self, output: "Array", y: "Array", smoothing: "Array | float") -> "Array":
        return (output[:, 0] - y) ** 2
