"""From a job's checkpoints to its scores, with each member's part, the best epoch's claim and shuffled labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from painjax.analysis.scores.scoring import Known, Scored, summarise
from painjax.data.design import Design
from painjax.data.splits import Fold
from painjax.data.targets import sign_of
from painjax.data.windows import Windows
from painjax.training.checkpoints import Arrays
from painjax.training.classical.blending import WEIGHTS, blend
from painjax.training.stage import Job, Output, Trained

_PERMUTATION_STREAM = 3


@dataclass
class Results:
    scored: Scored  # Of the last stage.
    curves: pd.DataFrame
    metrics: dict[str, Any]
    folds: list[Fold]  # Those that test. The lists below have an entry for each.
    outputs: dict[str, list[Output]]  # By stage.
    blends: list[Arrays]  # The last stage's models, if it pools an ensemble; otherwise empty.


def prediction_table(job: Job, folds: Sequence[Fold], outputs: Sequence[Output]) -> pd.DataFrame:
    """`outputs` are for each fold's test windows. Rated ones fit the others to their person, and get no row."""
    windows, rows = job.windows, np.concatenate([fold.test for fold in folds])
    fold, output = np.concatenate([np.full(len(fold.test), fold.index) for fold in folds]), np.concatenate(outputs)
    if job.calibration.rated:
        labels = windows.replace(X=windows.X[:, :0])
        tested = [labels.take(own.test) for own in folds]
        output = np.concatenate([_calibrated(job, *pair) for pair in zip(tested, outputs, strict=True)])
        scored = ~np.concatenate([job.calibration.rated_in(own) for own in tested])
        rows, fold, output = rows[scored], fold[scored], output[scored]
    return pd.DataFrame(
        {
            "subject": windows.subject[rows],
            "window": windows.window[rows],
            "fold": fold,
            "label": windows.target.decoded(windows.y[rows]),
            **windows.target.columns(output),
        }
    )


def scored_outputs(job: Job, folds: Sequence[Fold], outputs: Sequence[Output]) -> Scored:
    return Scored(prediction_table(job, folds, outputs), job.windows.target, job.shares_training)


def _calibrated(job: Job, tested: Windows, output: Output) -> Output:
    return job.calibration.fit(lambda *_: output, tested, tested.target)[1]


def known_labels(job: Job, folds: Sequence[Fold]) -> dict[tuple[int, str], Known]:
    """Of each tested person whose own labels a fold's model has: in its training set, or as their rated windows."""
    windows, rated, known = job.windows, job.calibration.rated_in(job.windows), {}
    for fold in folds:
        rows = np.concatenate([fold.train, fold.test[rated[fold.test]]])
        for name in np.intersect1d(windows.subject[fold.test], windows.subject[rows]).tolist():
            known[fold.index, name] = Known(windows.y[rows[windows.subject[rows] == name]], windows.y[fold.train])
    return known


def collect(job: Job, stages: Sequence[str]) -> Results:
    folds = [fold for fold in job.folds if len(fold.test)]
    by_stage, outputs, curves, diverged = {}, {}, [], []
    for stage in stages:
        trained = [_without_weights(job.trained(stage, fold)) for fold in folds]
        outputs[stage] = [one.output for one in trained]
        scored = scored_outputs(job, folds, outputs[stage])
        by_stage[stage] = {
            "parameters": max(one.parameters for one in trained),
            **scored.results(),
            "measures": _measures(job, folds, trained),
        }
        for fold, one in zip(folds, trained, strict=True):
            table = pd.DataFrame(one.curves)
            curves.append(table.assign(stage=stage, fold=fold.index, epoch=table.index + 1))
            if one.diverged:
                diverged.append({"stage": stage, "fold": fold.index, "name": fold.name})
    last = {key: value for key, value in by_stage[stages[-1]].items() if key != "measures"}
    all_curves = pd.concat(curves, ignore_index=True).set_index(["stage", "fold", "epoch"]).reset_index()
    blends = [one.model for one in trained if one.model]
    return Results(scored, all_curves, {**last, "diverged": diverged, "stages": by_stage}, folds, outputs, blends)


def _without_weights(trained: Trained) -> Trained:
    """All folds' networks might not fit in memory. An ensemble's blend is a few numbers, and stays."""
    return trained if WEIGHTS in trained.model else replace(trained, model={})


def _measures(job: Job, folds: Sequence[Fold], trained: Sequence[Trained]) -> dict[str, Any]:
    tables = [
        pd.DataFrame(one.measures, index=job.windows.subject[fold.test])
        for fold, one in zip(folds, trained, strict=True)
        if one.measures
    ]
    if not tables:
        return {}
    by_subject = pd.concat(tables).astype(float).groupby(level=0).mean()
    return {
        str(name): summarise(values[np.isfinite(values)], shared_training=job.shares_training)
        for name, values in by_subject.items()
    }


def what_members_add(job: Job, results: Results) -> dict[str, Any]:
    """Each member's mean weight, and the leading score of it alone and of the others without it.

    Empty unless the run is of an ensemble of two or more, and none diverged.
    """
    metrics, blends, outputs = results.metrics, results.blends, results.outputs
    if not blends or metrics["diverged"] or len(blends[0][WEIGHTS]) < 2:
        return {}
    names, lead = [name for name in outputs if name in blends[0][WEIGHTS]], metrics["headline"]

    def without(member: str) -> dict[str, Any]:
        others = [name for name in names if name != member]
        rest = [blend(model, {name: outputs[name][at] for name in others}) for at, model in enumerate(blends)]
        return scored_outputs(job, results.folds, rest).summary(lead)

    return {
        name: {
            "weight": float(np.mean([model[WEIGHTS][name] for model in blends])),
            "alone": metrics["stages"][name]["metrics"][lead],
            "without": without(name),
        }
        for name in names
    }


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
    return {"metric": metric, **scored_outputs(job, job.folds, outputs).summary(metric)}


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
