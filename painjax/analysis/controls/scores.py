"""Scoring a control model on a run's own folds, beside the run's model and guessing."""

from dataclasses import replace
from typing import Any

import numpy as np

from painjax.analysis.controls.inputs import Basis, Control
from painjax.analysis.scores.guessing import Guessing
from painjax.analysis.scores.results import Results, prediction_table
from painjax.analysis.scores.scoring import Scored
from painjax.data.design import grouped
from painjax.data.splits import Fold
from painjax.data.targets import Classes, Values
from painjax.training.stage import Job, Output

_LEAST_PROBABILITY = 0.01


def score_control(
    control: Control, job: Job, results: Results, guessing: Guessing, shared_training: bool
) -> dict[str, Any]:
    model, target, features = results.scored, job.windows.target, np.hstack(control.variables)
    metric = results.metrics["headline"]
    if isinstance(target, Values) and model.means["within_r"] is not None and _varies_within_people(features, job):
        metric = "within_r"
    # A control must not lose by answering the common class where that does not count.
    weighted = replace(job, balance=job.balance or metric in ("balanced_accuracy", "weighted_kappa"))
    outputs = [_ridge(features, len(control.variables), weighted, fold) for fold in results.folds]
    alone = Scored(prediction_table(job, results.folds, outputs), target)
    # Nothing is fitted to join the two: other folds' outputs come from models that saw this fold's labels.
    mean = (target.read(alone.predictions)[0] + target.read(model.predictions)[0]) / 2
    both = Scored(alone.predictions.assign(**target.columns(mean)), target)
    return {
        "sees": list(control.sees),
        "metric": metric,
        "alone": alone.summary(metric),
        "with_model": both.summary(metric),
        "over_guessing": alone.gain_over(guessing.best(metric), metric, shared_training),
        "model_over_it": model.gain_over(alone, metric, shared_training),
        "model_adds": both.gain_over(alone, metric, shared_training),
    }


def _varies_within_people(features: Basis, job: Job) -> bool:
    person = grouped(job.windows)
    return bool((features != features[np.unique(person, return_index=True)[1]][person]).any())


def _ridge(features: Basis, penalty: float, job: Job, fold: Fold) -> Output:
    target, y, by_class = job.windows.target, job.windows.y[fold.train], job.class_weights(fold)
    weights, wanted = np.ones(len(y)) if by_class is None else by_class[y], target.encoded(y)
    middle, guess = (np.average(values, axis=0, weights=weights) for values in (features[fold.train], wanted))
    centred = features[fold.train] - middle
    gram = (centred.T * weights) @ centred + penalty * np.eye(len(middle))
    output = guess + (features[fold.test] - middle) @ np.linalg.solve(gram, (centred.T * weights) @ (wanted - guess))
    if isinstance(target, Classes):
        output = np.maximum(output, _LEAST_PROBABILITY)
        output /= output.sum(axis=1, keepdims=True)
    return output.astype(np.float32)
