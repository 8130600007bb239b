"""How much a score could have been flattered, and whether it beats shuffled labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from painjax.analysis.scores.results import prediction_table
from painjax.analysis.scores.scoring import score
from painjax.data.targets import sign_of
from painjax.data.windows import Windows
from painjax.training.stage import Job

_PERMUTATION_STREAM = 3


def best_epoch_claim(job: Job, stage: str, metric: str) -> dict[str, Any] | None:
    """The score with each fold's epoch picked on its own test windows. None for a stage without epochs."""
    outputs = []
    for fold in job.folds:
        trained, y = job.trained(stage, fold), job.windows.y[fold.test]
        if not len(trained.epoch_outputs):
            return None
        epochs = trained.output[None] if trained.diverged else trained.epoch_outputs
        errors = job.windows.target.errors(epochs, y)
        # Each subject weighs the same, as in the reported mean.
        subject = np.unique(job.windows.subject[fold.test], return_inverse=True)[1]
        group = subject * (y.max() + 1) + y if metric == "balanced_accuracy" else subject
        outputs.append(epochs[np.argmin(errors @ (1 / np.bincount(group)[group]))])
    metrics = score(prediction_table(job, job.folds, outputs), job.windows.target)["metrics"]
    return {"metric": metric, **metrics[metric]}


def permuted(windows: Windows, seed: int, number: int) -> Windows:
    """Labels shuffled within each subject; or between subjects, where each has just one."""
    rng = np.random.default_rng([seed, number, 0, _PERMUTATION_STREAM])
    rows = [np.flatnonzero(windows.subject == subject) for subject in windows.subjects]
    y = windows.y.copy()
    if all(np.ptp(y[own]) == 0 for own in rows):
        for own, label in zip(rows, rng.permutation([y[own[0]] for own in rows]), strict=True):
            y[own] = label
    else:
        for own in rows:
            y[own] = rng.permutation(y[own])
    return windows.replace(y=y)


def permutation_test(metrics: dict[str, Any], shuffled: Sequence[dict[str, Any]], name: str) -> dict[str, Any]:
    """The share of runs, the real one included, that score at least as well as the real one."""
    scores = np.array([other[name]["mean"] for other in shuffled])
    advantage = (scores - metrics[name]["mean"]) * sign_of(name)
    return {
        "metric": name,
        "p": float((1 + (advantage >= -1e-12).sum()) / (1 + len(scores))),
        "scores": scores.tolist(),
    }
