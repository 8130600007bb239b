"""A run's scores from its predictions: how they are pooled, which one leads, and what guessing gives."""

from typing import Any

import numpy as np
import pandas as pd

from painjax.analysis.scores.across_subjects import Cohort
from painjax.analysis.scores.metrics import subject_scores, summarise
from painjax.data.splits import has_a_class_a_subject
from painjax.data.targets import Classes, Target, sign_of


def score(predictions: pd.DataFrame, target: Target) -> dict[str, Any]:
    """`metrics`, each subject's scores, the `headline` score's name, and whether scores are `across_subjects`."""
    cohort, subjects = _cohort(predictions, target), subject_scores(predictions, target)
    if cohort:
        # Of one person with one class, only the share of right answers means anything.
        subjects = {name: dict.fromkeys(own) | {"accuracy": own["accuracy"]} for name, own in subjects.items()}
    metrics = {name: summarise(own[name] for own in subjects.values()) for name in next(iter(subjects.values()))}
    if cohort:
        metrics = cohort.summaries() | {"accuracy": metrics["accuracy"]}
    lead = target.leading_metric(predictions)
    return {"metrics": metrics, "subjects": subjects, "headline": lead, "across_subjects": cohort is not None}


def _cohort(predictions: pd.DataFrame, target: Target) -> Cohort | None:
    """Where each subject has one class, scores are taken across subjects."""
    subject, label = (predictions[name].to_numpy(str) for name in ("subject", "label"))
    if isinstance(target, Classes) and has_a_class_a_subject(subject, label):
        return Cohort(predictions, target.names)
    return None


def guessing(predictions: pd.DataFrame, target: Target) -> dict[str, float | None]:
    """Each score for the best answer that ignores the signals and is the same for every window."""
    ids = predictions[["subject", "label"]]
    tables = [ids.join(pd.DataFrame(answer, ids.index)) for answer in target.constant_answers(predictions)]
    means = pd.DataFrame([_means(table, target) for table in tables], dtype=float)
    found = {str(name): sign_of(str(name)) * (sign_of(str(name)) * values).max() for name, values in means.items()}
    best = {name: None if np.isnan(value) else float(value) for name, value in found.items()}
    # One fixed answer makes either of these perfect, so theirs is the level of an even draw.
    return best | ({"sensitivity": 0.5, "specificity": 0.5} if target.outputs == 2 else {})


def _means(predictions: pd.DataFrame, target: Target) -> dict[str, Any]:
    if cohort := _cohort(predictions, target):
        return cohort.scores()
    return pd.DataFrame(subject_scores(predictions, target).values(), dtype=float).mean().to_dict()
