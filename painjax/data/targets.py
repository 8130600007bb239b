"""What a task predicts: classes, levels or a number. Each knows its outputs, its loss and its scores."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
import scipy
from jaxtyping import Bool, Float, Int, Shaped

from painjax.errors import listing

if TYPE_CHECKING:
    from jax import Array

UNLABELLED = -1
Labels = Shaped[np.ndarray, " window"]  # As `Windows.y` holds them.
Output = Float[np.ndarray, "*epoch window output"]  # Class probabilities, or one column with the predicted value.
Scores = dict[str, float | None]  # None where a subject's labels leave a score undefined.
Scorer = Callable[[Float[np.ndarray, " window"]], Scores]  # From a weight for each window.
_ERRORS = ("mae", "rmse", "absolute_bias", "mae_in_levels", "false_alarms_per_minute", "delay")
_CORRELATIONS = ("kappa", "weighted_kappa", "within_r", "icc")

_UNEQUAL = 1.25  # The commonest class's share over the rarest's.
_LEAST_PROBABILITY = 1e-4

PerWindow = Float[np.ndarray, " window"]


def sign_of(metric: str) -> int:
    """1 if a higher score is better, and -1 if a lower one is."""
    return -1 if metric in _ERRORS else 1


def range_of(metric: str) -> tuple[float, float]:
    if metric == "r2":
        return -np.inf, 1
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


def probability_columns(classes: Sequence[str]) -> list[str]:
    return [f"p_{name}" for name in classes]


def confusion(
    label: Int[np.ndarray, " window"],
    prediction: Int[np.ndarray, " window"],
    classes: int,
    weights: np.ndarray | None = None,
) -> np.ndarray:
    """Counts with a row for each true class."""
    return np.bincount(label * classes + prediction, weights, minlength=classes**2).reshape(classes, classes)


def classification_scorer(label: Int[np.ndarray, " window"], probability: Float[np.ndarray, "window class"]) -> Scorer:
    answer, ranks = probability.argmax(axis=1), [np.unique(column, return_inverse=True)[1] for column in probability.T]
    return lambda weights: _scores_of_counts(
        confusion(label, answer, len(ranks), weights), lambda k: weighted_auc(label == k, ranks[k], weights)
    )


def _scores_of_counts(counts: Float[np.ndarray, "true predicted"], auc: Callable[[int], float]) -> Scores:
    """With two classes the second is positive; with more, each class that occurs counts equally."""
    hits, actual, claimed = counts.diagonal(), counts.sum(axis=1), counts.sum(axis=0)
    present, total = np.flatnonzero(actual), actual.sum()
    scored = [1] if len(counts) == 2 else present
    chance = (actual * claimed).sum() / total**2
    rejections = total - actual - claimed + hits
    return {
        "accuracy": float(hits.sum() / total),
        "balanced_accuracy": _mean(hits[k] / actual[k] for k in present),
        "precision": _mean(hits[k] / (claimed[k] or 1) for k in scored if actual[k] + claimed[k]),
        "f1": _mean(2 * hits[k] / (actual[k] + claimed[k]) for k in scored if actual[k] + claimed[k]),
        "sensitivity": _mean(hits[k] / actual[k] for k in scored if actual[k]),
        "specificity": _mean(rejections[k] / (total - actual[k]) for k in scored if actual[k] < total),
        "kappa": float((hits.sum() / total - chance) / (1 - chance)) if chance < 1 - 1e-12 else None,
        "auc": _mean(auc(int(k)) for k in scored if 0 < actual[k] < total),
    }


def weighted_auc(positive: np.ndarray, rank: Int[np.ndarray, " window"], weight: np.ndarray) -> float:
    """`rank` numbers the distinct scores upwards. A tie counts half."""
    hits, others = (np.bincount(rank, weight * side) for side in (positive, ~positive))
    return float(hits @ (np.cumsum(others) - others / 2) / (hits.sum() * others.sum()))


def _mean(values: Iterable[float]) -> float | None:
    known = list(values)
    return float(sum(known) / len(known)) if known else None


def class_indices(names: pd.Series, classes: Sequence[str]) -> Int[np.ndarray, " window"]:
    return pd.Index(classes).get_indexer(names)


def class_shares(predictions: pd.DataFrame) -> pd.Series:
    """Each tested class's share of the windows, with every subject counting the same."""
    return pd.crosstab(predictions["subject"], predictions["label"], normalize="index").mean()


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


def regression_scores(label: PerWindow, prediction: PerWindow) -> Scores:
    """Of one subject."""
    error, varies = prediction - label, np.ptp(label) and np.ptp(prediction)
    return {
        "mae": float(np.abs(error).mean()),
        "rmse": float(np.sqrt((error**2).mean())),
        "within_r": float(np.corrcoef(label, prediction)[0, 1]) if varies else None,
        "absolute_bias": float(abs(error.mean())),
    }


def agreement_scores(label: PerWindow, prediction: PerWindow, weights: PerWindow) -> Scores:
    """Of all subjects' windows together."""
    if not np.ptp(label[weights > 0]):
        return {"r2": None, "icc": None}
    spread = weights @ (label - np.average(label, weights=weights)) ** 2
    r2 = 1 - weights @ (prediction - label) ** 2 / spread
    return {"r2": float(r2), "icc": icc(np.array([label, prediction]), weights)}


def icc(ratings: Float[np.ndarray, "rater window"], weights: PerWindow) -> float | None:
    """Shrout and Fleiss's ICC(2,1): absolute agreement of single ratings, from the two-way analysis of variance."""
    raters, count = ratings.shape
    means = ratings @ weights / weights.sum()
    centred = ratings - means[:, None]
    covariance = (centred * weights) @ centred.T / weights.sum() * count / (count - 1)
    of_windows, of_raters = covariance.sum() / raters, count * means.var(ddof=1)
    residual = (covariance.trace() - of_windows) / (raters - 1)
    total = of_windows + (raters - 1) * residual + raters * (of_raters - residual) / count
    return float((of_windows - residual) / total) if total > 0 else None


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


def target_of(classes: Sequence[str] | None, ordinal: bool = False) -> Target:
    """From the form that windows and run folders hold it in."""
    return Values() if classes is None else (Ordinal if ordinal else Classes)(tuple(classes))
