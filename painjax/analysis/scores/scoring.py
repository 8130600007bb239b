"""A table of predictions with its scores: how they are pooled, which one leads, and how two tables differ."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from painjax.analysis.scores.across_subjects import Cohort
from painjax.analysis.scores.metrics import subject_scores, summarise, t_interval
from painjax.data.splits import has_a_class_a_subject
from painjax.data.targets import Classes, Ordinal, Scores, Target, range_of, sign_of

_OF_ONE_CLASS = ("accuracy", "mae_in_levels")  # All that means anything for one person with one class.


class Scored:
    def __init__(self, predictions: pd.DataFrame, target: Target) -> None:
        self.predictions, self.target = predictions, target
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
            return self._cohort.summaries()[metric]
        return summarise(self._table[metric].dropna(), range_of(metric))

    def results(self) -> dict[str, Any]:
        """`metrics`, each subject's scores, the `headline` score's name, and whether scores are `across_subjects`."""
        return {
            "metrics": {name: self.summary(name) for name in self.means},
            "subjects": self.subjects,
            "headline": self.target.leading_metric(self.predictions),
            "across_subjects": self.one_class_each,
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
        return {pair: summarise((own[pair] for own in aucs), range_of("auc")) for pair in aucs[0]}

    def gain_over(self, other: "Scored", metric: str, shared_training: bool) -> dict[str, Any]:
        """By how much this scores better on the same windows, subject by subject, with a 95% interval."""
        # With a class each, subjects are drawn within classes: a constant guess suits one class and no other.
        if self._cohort and other._cohort and (self.one_class_each or metric in self._pooled):
            count, pair = self._cohort.size, np.array([self.means[metric], other.means[metric]], float)
            gain = pair[0] - pair[1]
            error = (self._cohort.drawn[metric] - other._cohort.drawn[metric]).std() if count > 2 else np.nan
        else:
            theirs = other._table[metric].fillna(0) if metric == "within_r" else other._table[metric]
            gains = (self._table[metric] - theirs).dropna()
            gain, error, count = gains.mean(), gains.sem(), len(gains)
        return gain_with_interval(sign_of(metric) * gain, error, count, shared_training)


def gain_with_interval(gain: float, error: float, count: int, shared_training: bool) -> dict[str, Any]:
    """Where the tested subjects train each other's models, their scores rise and fall together. That about doubles
    the variance of the mean (Nadeau and Bengio 2003).
    """
    return {
        "gain": None if np.isnan(gain) else float(gain),
        "ci95": None if np.isnan(error) else t_interval(gain, error * np.sqrt(1 + shared_training), count),
    }


def score(predictions: pd.DataFrame, target: Target) -> dict[str, Any]:
    return Scored(predictions, target).results()


def is_clear(gain: dict[str, Any]) -> bool:
    return gain["ci95"] is not None and gain["ci95"][0] > 1e-9
