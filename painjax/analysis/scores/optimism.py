"""How much a score could have been inflated, and whether it beats shuffled labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from painjax.analysis.scores.results import prediction_table
from painjax.analysis.scores.scoring import Scored
from painjax.data.design import Design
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
    return {"metric": metric, **Scored(prediction_table(job, job.folds, outputs), job.windows.target).summary(metric)}


def permuted(windows: Windows, design: Design, seed: int, number: int) -> Windows:
    """With the labels shuffled as the design could have given them: block by block, within each stratum."""
    rng = np.random.default_rng([seed, number, 0, _PERMUTATION_STREAM])
    _, firsts, block = np.unique(design.block, return_index=True, return_inverse=True)
    labels, stratum = windows.y[firsts], design.stratum[firsts]
    if windows.classes is None and design.clock is not None and shuffled_unit(design) != "subjects":
        # Ratings wander and fade over a session. Rotating them in time keeps that, and a shuffle would not.
        order = np.lexsort((design.clock[firsts], stratum))
        for own in np.split(order, np.flatnonzero(np.diff(stratum[order])) + 1):
            labels[own] = np.roll(labels[own], rng.integers(len(own)))
    else:
        labels[np.argsort(stratum, kind="stable")] = labels[np.lexsort((rng.random(len(firsts)), stratum))]
    return windows.replace(y=labels[block])


def shuffled_unit(design: Design) -> str:
    """In words, what `permuted` keeps whole."""
    return "subjects" if design.block_columns == ("subject",) else "blocks" if design.in_blocks else "windows"


def permutation_test(found: float, scores: Sequence[float], name: str, unit: str) -> dict[str, Any]:
    """The share of runs, the real one included, that score at least as well as the real one."""
    as_good = (np.array(scores) - found) * sign_of(name) >= -1e-12
    return {"metric": name, "p": float((1 + as_good.sum()) / (1 + len(scores))), "scores": list(scores), "unit": unit}
