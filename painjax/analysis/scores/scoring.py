"""A run's scores from its predictions: how they are pooled, which one leads, and what guessing gives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from painjax.analysis.scores.across_subjects import Cohort
from painjax.analysis.scores.metrics import class_indices, probability_columns, subject_scores, summarise
from painjax.data.splits import has_a_class_a_subject
from painjax.records.folder import Run

_UNEQUAL = 1.25  # The commonest class's share over the rarest's.


def score(predictions: pd.DataFrame, classes: Sequence[str] | None) -> dict[str, Any]:
    """`metrics`, each subject's scores, the `headline` score's name, and whether scores are `across_subjects`."""
    across = is_across_subjects(predictions, classes)
    subjects = subject_scores(predictions, classes)
    if classes and across:
        # Of one person with one class, only the share of right answers means anything.
        subjects = {name: dict.fromkeys(own) | {"accuracy": own["accuracy"]} for name, own in subjects.items()}
    metrics = {name: summarise(own[name] for own in subjects.values()) for name in next(iter(subjects.values()))}
    if classes and across:
        metrics = Cohort(predictions, classes).summaries() | {"accuracy": metrics["accuracy"]}
    lead = leading_metric(predictions, classes)
    return {"metrics": metrics, "subjects": subjects, "headline": lead, "across_subjects": across}


def is_across_subjects(predictions: pd.DataFrame, classes: Sequence[str] | None) -> bool:
    return bool(classes) and has_a_class_a_subject(
        predictions["subject"].to_numpy(str), predictions["label"].to_numpy(str)
    )


def class_shares(predictions: pd.DataFrame) -> pd.Series:
    """Each tested class's share of the windows, with every subject counting the same."""
    return pd.crosstab(predictions["subject"], predictions["label"], normalize="index").mean()


def leading_metric(labels: pd.DataFrame, classes: Sequence[str] | None) -> str:
    if classes is None:
        return "mae"
    shares = class_shares(labels)
    return "balanced_accuracy" if shares.max() > _UNEQUAL * shares.min() else "accuracy"


def guessing(predictions: pd.DataFrame, classes: Sequence[str] | None) -> dict[str, float | None]:
    """Each score for the best answer that ignores the signals and is the same for every window."""
    if classes is None:
        label = predictions["label"].to_numpy(float)
        weights = 1 / predictions.groupby("subject")["label"].transform("size").to_numpy()
        answers = np.quantile(label, 0.5, weights=weights, method="inverted_cdf"), np.average(label, weights=weights)
        tables = [predictions.assign(prediction=answer) for answer in answers]
        return {name: min(_means(table, None)[name] for table in tables) for name in ("mae", "rmse")}
    # With many classes, a rarer one than these cannot be the best answer.
    likeliest = class_indices(class_shares(predictions).nlargest(5).index.to_series(), classes)
    certain = (dict(zip(probability_columns(classes), np.eye(len(classes))[k], strict=True)) for k in likeliest)
    ids = predictions[["subject", "label"]]
    means = pd.DataFrame(
        [_means(ids.join(pd.DataFrame(answer, ids.index)), classes) for answer in certain], dtype=float
    )
    best = {str(name): None if np.isnan(value) else float(value) for name, value in means.max().items()}
    # One fixed answer makes either of these perfect, so theirs is the level of an even draw.
    return best | ({"sensitivity": 0.5, "specificity": 0.5} if len(classes) == 2 else {})


def _means(predictions: pd.DataFrame, classes: Sequence[str] | None) -> dict[str, Any]:
    if classes and is_across_subjects(predictions, classes):
        return Cohort(predictions, classes).scores()
    return pd.DataFrame(subject_scores(predictions, classes).values(), dtype=float).mean().to_dict()


def results_of(run: Run) -> dict[str, Any]:
    """metrics.json, with a run of release 0.1.0 scored again as runs are today."""
    if "guessing" in run.results:
        return run.results
    predictions = run.predictions
    return run.results | score(predictions, run.classes) | {"guessing": guessing(predictions, run.classes)}
