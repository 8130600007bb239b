"""What every kind of target provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Shaped

if TYPE_CHECKING:
    from jax import Array

UNLABELLED = -1
Labels = Shaped[np.ndarray, " window"]  # As `Windows.y` holds them.
Output = Float[np.ndarray, "*epoch window output"]  # Class probabilities, or one column with the predicted value.
Scores = dict[str, float | None]  # None where a subject's labels leave a score undefined.
Scorer = Callable[[Float[np.ndarray, " window"]], Scores]  # From a weight for each window.
_ERRORS = ("mae", "rmse", "absolute_bias", "mae_in_levels", "false_alarms_per_minute", "delay")
_CORRELATIONS = ("kappa", "weighted_kappa", "within_r")


def sign_of(metric: str) -> int:
    """1 if a higher score is better, and -1 if a lower one is."""
    return -1 if metric in _ERRORS else 1


def range_of(metric: str) -> tuple[float, float]:
    """Of a score that each subject has."""
    return (0, np.inf) if metric in _ERRORS else (-1 if metric in _CORRELATIONS else 0, 1)


class Target(ABC):
    metric: ClassVar[str]  # The score that `window_scores` averages to.
    unlabelled: ClassVar[float]  # The label of a window that has none.

    @property
    @abstractmethod
    def outputs(self) -> int:
        """How many values a model gives a window."""

    @abstractmethod
    def labelled(self, y: Labels) -> Bool[np.ndarray, " window"]: ...

    @abstractmethod
    def decoded(self, y: Labels) -> Labels:
        """The labels as a table shows them."""

    @abstractmethod
    def encoded(self, y: Labels) -> Float[np.ndarray, "window output"]:
        """The output of a perfect model."""

    @abstractmethod
    def describe(self, y: Labels) -> str: ...

    def guess(self, y: Labels) -> Float[np.ndarray, " output"]:
        """The output of a model that knows only these labels."""
        return self.encoded(y).mean(axis=0)

    @abstractmethod
    def columns(self, output: Output) -> dict[str, np.ndarray]:
        """Those of predictions.csv, from `prediction` on."""

    @abstractmethod
    def read(self, predictions: pd.DataFrame) -> tuple[Output, Labels]:
        """From rows of predictions.csv."""

    @abstractmethod
    def fitted_to_person(self, output: Output, rated: Output, y: Labels) -> Output:
        """One person's outputs, shifted by how far the outputs for their `rated` windows missed the labels `y`."""

    @abstractmethod
    def errors(self, output: Output, y: Labels) -> Shaped[np.ndarray, "*epoch window"]:
        """0 for a window that is predicted perfectly."""

    @abstractmethod
    def window_scores(self, output: Output, y: Labels) -> Shaped[np.ndarray, " window"]: ...

    @abstractmethod
    def costs(self, output: Output, labels: Labels) -> Float[np.ndarray, "window label"]:
        """How far each window's output is from each of these labels. Unlike `errors`, it moves with any change."""

    @abstractmethod
    def scores(self, output: Output, y: Labels) -> Scores:
        """Of one subject."""

    @abstractmethod
    def scorer(self, output: Output, y: Labels) -> Scorer:
        """For the scores that are taken over several subjects' windows together."""

    @abstractmethod
    def leading_metric(self, predictions: pd.DataFrame) -> str: ...

    @abstractmethod
    def constant_answers(self, predictions: pd.DataFrame) -> Output:
        """Among these is each score's best answer that ignores the signals and is the same for everyone."""

    @abstractmethod
    def own_answers(self, y: Labels, others: Labels) -> Output:
        """Likewise for one person, from some labels of theirs and those of the training set."""

    @abstractmethod
    def loss(self, output: "Float[Array, 'batch output']", y: "Array", smoothing: "Array | float") -> "Array":
        """Each window's training loss, from a network's raw output."""
