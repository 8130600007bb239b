"""From a job's checkpoints to its predictions and scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from painjax.analysis.scores.guessing import Known
from painjax.analysis.scores.metrics import summarise
from painjax.analysis.scores.scoring import Scored
from painjax.data.splits import Fold
from painjax.data.windows import Windows
from painjax.training.checkpoints import Arrays
from painjax.training.classical.blending import WEIGHTS
from painjax.training.stage import Job, Output, Trained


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
        scored = Scored(prediction_table(job, folds, outputs[stage]), job.windows.target)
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
    return {str(name): summarise(values[np.isfinite(values)]) for name, values in by_subject.items()}
