"""A table of predictions with its scores: by subject and over subjects, which one leads, and what guessing gives."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from jaxtyping import Float

from painjax.data.labels import natural_order
from painjax.data.splits import has_a_class_a_subject
from painjax.data.targets import (
    Classes,
    Labels,
    Ordinal,
    Scores,
    Target,
    Values,
    class_indices,
    probability_columns,
    range_of,
    sign_of,
)

Counts = Float[np.ndarray, " subject"]  # How often each subject counts.

_DRAWS = 1000

_OF_ONE_CLASS = ("accuracy", "mae_in_levels")  # All that means anything for one person with one class.


def subject_scores(predictions: pd.DataFrame, target: Target) -> dict[str, Scores]:
    (output, y), own = target.read(predictions), predictions.groupby("subject").indices
    scores = {str(subject): target.scores(output[rows], y[rows]) for subject, rows in own.items()}
    return {subject: scores[subject] for subject in natural_order(scores)}


def t_interval(mean: float, error: float, count: float) -> list[float]:
    reach = scipy.special.stdtrit(count - 1, 0.975) * error
    return [float(mean - reach), float(mean + reach)]


def corrected(error: float, shared_training: bool) -> float:
    """The standard error of every interval and test. Where the tested subjects train each other's models, their scores
    rise and fall together, which about doubles the variance of their mean (Nadeau and Bengio 2003).
    """
    return error * np.sqrt(1 + shared_training)


def bounded_interval(mean: float, error: float, count: float, low: float, high: float) -> list[float]:
    """Student's. Where that would leave the range, it is taken on a scale without ends: the logit, or else the log."""
    plain = t_interval(mean, error, count)
    if low <= plain[0] and plain[1] <= high:
        return plain
    if not low < mean < high:  # Every subject is at an end, but for rounding.
        return [mean, mean]
    if np.isinf(low):
        return [-end for end in bounded_interval(-mean, error, count, -high, -low)[::-1]]
    if np.isinf(high):
        return (low + np.exp(t_interval(np.log(mean - low), error / (mean - low), count))).tolist()
    share, width = (mean - low) / (high - low), high - low
    logits = t_interval(scipy.special.logit(share), error / width / (share * (1 - share)), count)
    return (low + width * scipy.special.expit(logits)).tolist()


def summarise(
    values: Iterable[float | None], limits: tuple[float, float] = (-np.inf, np.inf), shared_training: bool = False
) -> dict[str, Any]:
    """Mean, sample SD and 95% interval of the mean, over the `n` values that are defined."""
    known = np.array([value for value in values if value is not None])
    if len(known) < 2:
        return {"mean": float(known[0]) if len(known) else None, "std": None, "ci95": None, "n": len(known)}
    mean, deviation = float(known.mean()), float(known.std(ddof=1))
    ci95 = bounded_interval(mean, corrected(deviation / np.sqrt(len(known)), shared_training), len(known), *limits)
    return {"mean": mean, "std": deviation, "ci95": ci95, "n": len(known)}


def summary_row(metric: str, summary: dict[str, Any], guessing: float | None) -> dict[str, Any]:
    """A summary as the columns of a table."""
    low, high = summary["ci95"] or (None, None)
    spread = {"sd": summary["std"], "ci95_low": low, "ci95_high": high}
    return {metric: summary["mean"], **spread, "guessing": guessing, "subjects": summary["n"]}


def reliability(predictions: pd.DataFrame, classes: Sequence[str], bins: int = 10) -> tuple[pd.DataFrame, float]:
    """Claimed and observed rates in equal-width bins, and their mean gap.

    With two classes the rate is the positive class's; with more, it is the predicted class's.
    """
    probability = predictions[probability_columns(classes)].to_numpy(float)
    about = np.ones(len(probability), int) if len(classes) == 2 else probability.argmax(axis=1)
    claimed = probability[np.arange(len(about)), about]
    windows = pd.DataFrame({"claimed": claimed, "observed": class_indices(predictions["label"], classes) == about})
    grouped = windows.groupby(np.searchsorted(np.linspace(0, 1, bins + 1)[1:-1], claimed))
    table = grouped.mean().assign(windows=grouped.size())
    return table, float(np.average(np.abs(table["claimed"] - table["observed"]), weights=table["windows"]))


class Cohort:
    """Test windows, weighted so that every subject counts the same however many they have."""

    def __init__(self, predictions: pd.DataFrame, target: Target) -> None:
        names, self._subject = np.unique(predictions["subject"].to_numpy(str), return_inverse=True)
        self.size, self._scorer = len(names), target.scorer(*target.read(predictions))
        self._weight = 1 / np.bincount(self._subject)[self._subject]
        self._group = np.zeros(self.size)
        if isinstance(target, Classes):
            self._group = pd.crosstab(self._subject, predictions["label"].to_numpy()).to_numpy().argmax(axis=1)

    def scores(self, counts: Counts | None = None) -> Scores:
        return self._scorer(self._weight if counts is None else self._weight * counts[self._subject])

    def draws(self) -> Iterator[Counts]:
        """Subjects drawn with replacement, each class keeping its number of them."""
        rng = np.random.default_rng(0)
        groups = [np.flatnonzero(self._group == label) for label in np.unique(self._group)]
        for _ in range(_DRAWS):
            yield np.bincount(np.concatenate([rng.choice(own, len(own)) for own in groups]), minlength=self.size)

    @cached_property
    def drawn(self) -> pd.DataFrame:
        """Each draw's scores. Tables of the same windows get the same draws."""
        return pd.DataFrame([self.scores(counts) for counts in self.draws()], dtype=float)

    def error(self, drawn: pd.Series) -> tuple[float, float]:
        """The standard error of a drawn score, and its degrees of freedom plus one. NaN if subjects are too few.

        A bootstrap understates a small class's variance, and that class has few degrees of freedom (Satterthwaite).
        """
        sizes = np.unique(self._group, return_counts=True)[1]
        if self.size < 3 or sizes.min() < 2:
            return np.nan, np.nan
        inflation, freedom = (1 / (sizes - 1)).sum() / (1 / sizes).sum(), (1 / sizes).sum() ** 2
        return drawn.std() * np.sqrt(inflation), 1 + freedom / (1 / sizes**2 / (sizes - 1)).sum()

    def summary(self, metric: str, shared_training: bool) -> dict[str, Any]:
        """There is no SD over subjects. The standard error is the bootstrap's."""
        value, (error, count), ci95 = self.scores()[metric], self.error(self.drawn[metric]), None
        if value is not None and np.isfinite(error):
            ci95 = bounded_interval(value, corrected(error, shared_training), count, *range_of(metric))
        return {"mean": value, "std": None, "ci95": ci95, "n": self.size}


class Scored:
    def __init__(self, predictions: pd.DataFrame, target: Target, shared_training: bool = False) -> None:
        self.predictions, self.target, self.shared_training = predictions, target, shared_training
        subject, label = (predictions[name].to_numpy(str) for name in ("subject", "label"))
        self.one_class_each = isinstance(target, Classes) and has_a_class_a_subject(subject, label)
        self._cohort = Cohort(predictions, target) if self.one_class_each or not isinstance(target, Classes) else None

    @cached_property
    def _pooled(self) -> Scores:
        scores = self._cohort.scores() if self._cohort else {}
        return {name: value for name, value in scores.items() if name not in _OF_ONE_CLASS}

    @cached_property
    def subjects(self) -> dict[str, Scores]:
        each = subject_scores(self.predictions, self.target)
        return {subject: own | dict.fromkeys(self._pooled) for subject, own in each.items()}

    @cached_property
    def _table(self) -> pd.DataFrame:
        return pd.DataFrame(self.subjects.values(), dtype=float)

    @cached_property
    def means(self) -> Scores:
        return {str(name): None if np.isnan(mean) else mean for name, mean in self._table.mean().items()} | self._pooled

    def summary(self, metric: str) -> dict[str, Any]:
        if self._cohort and metric in self._pooled:
            return self._cohort.summary(metric, self.shared_training)
        return summarise(self._table[metric].dropna(), range_of(metric), self.shared_training)

    def results(self) -> dict[str, Any]:
        """`metrics`, each subject's scores, the `headline` score's name, and whether scores are `across_subjects`."""
        return {
            "metrics": {name: self.summary(name) for name in self.means},
            "subjects": self.subjects,
            "headline": self.target.leading_metric(self.predictions),
            "across_subjects": self.one_class_each,
            "variance_factor": 1 + self.shared_training,
        }

    def neighbours(self) -> dict[str, dict[str, Any]]:
        """For ordered classes, the AUC between each two neighbouring levels."""
        if not isinstance(self.target, Ordinal):
            return {}
        tables = [self.predictions] if self.one_class_each else [own for _, own in self.predictions.groupby("subject")]
        weights = (1 / own.groupby("subject")["label"].transform("size").to_numpy() for own in tables)
        aucs = [
            self.target.neighbour_scorer(*self.target.read(own))(weight)
            for own, weight in zip(tables, weights, strict=True)
        ]
        return {pair: summarise((own[pair] for own in aucs), range_of("auc"), self.shared_training) for pair in aucs[0]}

    def gain_over(self, other: "Scored", metric: str) -> dict[str, Any]:
        """By how much this scores better on the same windows, subject by subject, with a 95% interval."""
        # With a class each, subjects are drawn within classes: a constant guess suits one class and no other.
        if self._cohort and other._cohort and (self.one_class_each or metric in self._pooled):
            pair = np.array([self.means[metric], other.means[metric]], float)
            gain = pair[0] - pair[1]
            error, count = self._cohort.error(self._cohort.drawn[metric] - other._cohort.drawn[metric])
        else:
            theirs = other._table[metric].fillna(0) if metric == "within_r" else other._table[metric]
            gains = (self._table[metric] - theirs).dropna()
            gain, error, count = gains.mean(), gains.sem(), len(gains)
        return gain_with_interval(sign_of(metric) * gain, error, count, self.shared_training)


def gain_with_interval(gain: float, error: float, count: float, shared_training: bool) -> dict[str, Any]:
    return {
        "gain": None if np.isnan(gain) else float(gain),
        "ci95": None if np.isnan(error) else t_interval(gain, corrected(error, shared_training), count),
    }


def score(predictions: pd.DataFrame, target: Target) -> dict[str, Any]:
    return Scored(predictions, target).results()


def is_clear(gain: dict[str, Any]) -> bool:
    return gain["ci95"] is not None and gain["ci95"][0] > 1e-9


class Known(NamedTuple):
    """The labels that a fold's model knew when it tested one subject."""

    own: Labels
    training: Labels


class Guessing:
    def __init__(self, model: Scored, known: Mapping[tuple[int, str], Known] | None = None) -> None:
        """`known` is by fold and subject, where a model learns from the tested person's own labels."""
        table, target = model.predictions, model.target
        outputs = [np.tile(answer, (len(table), 1)) for answer in target.constant_answers(table)]
        if known:
            answers = {key: target.own_answers(*labels) for key, labels in known.items()}
            outputs += list(np.stack([answers[key] for key in zip(table["fold"], table["subject"], strict=True)], 1))
        self._target = target
        self._guesses = [Scored(table.assign(**target.columns(output)), target) for output in outputs]

    def best(self, metric: str) -> Scored:
        if metric == "within_r":  # An answer that differs from fold to fold follows nothing either.
            return self._guesses[0]
        means = np.array([guess.means[metric] for guess in self._guesses], float)
        return self._guesses[np.argmax(np.nan_to_num(sign_of(metric) * means, nan=-np.inf))]

    def scores(self) -> Scores:
        best = {name: self.best(name).means[name] for name in self._guesses[0].means}
        if isinstance(self._target, Values):
            return best | {"within_r": 0.0}
        # One fixed answer makes either of these perfect, so theirs is the level of an even draw.
        return best | ({"sensitivity": 0.5, "specificity": 0.5} if self._target.outputs == 2 else {})


def against_guessing(model: Scored, guessing: Guessing) -> dict[str, Any]:
    """The entries of metrics.json: what guessing gives, and the gain over it in each score that the verdict reads."""
    judged = [model.target.leading_metric(model.predictions)]
    judged += ["within_r", "absolute_bias"] if isinstance(model.target, Values) else []
    gains = {name: model.gain_over(guessing.best(name), name) for name in judged}
    return {"guessing": guessing.scores(), "over_guessing": gains}
