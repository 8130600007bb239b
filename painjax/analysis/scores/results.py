"""From a job's checkpoints to its predictions and scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from painjax.analysis.scores.metrics import summarise
from painjax.analysis.scores.scoring import score
from painjax.data.splits import Fold
from painjax.training.checkpoints import Arrays
from painjax.training.classical.blending import WEIGHTS
from painjax.training.stage import Job, Output, Trained


@dataclass
class Results:
    predictions: pd.DataFrame  # Of the last stage.
    curves: pd.DataFrame
    metrics: dict[str, Any]
    folds: list[Fold]  # Those that test. The lists below have an entry for each.
    outputs: dict[str, list[Output]]  # By stage.
    blends: list[Arrays]  # The last stage's models, if it pools an ensemble; otherwise empty.


def prediction_table(job: Job, folds: Sequence[Fold], outputs: Sequence[Output]) -> pd.DataFrame:
    windows, rows = job.windows, np.concatenate([fold.test for fold in folds])
    return pd.DataFrame(
        {
            "subject": windows.subject[rows],
            "window": windows.window[rows],
            "fold": np.concatenate([np.full(len(fold.test), fold.index) for fold in folds]),
            "label": windows.target.decoded(windows.y[rows]),
            **windows.target.columns(np.concatenate(outputs)),
        }
    )


def collect(job: Job, stages: Sequence[str]) -> Results:
    folds = [fold for fold in job.folds if len(fold.test)]
    by_stage, outputs, curves, diverged = {}, {}, [], []
    for stage in stages:
        trained = [_without_weights(job.trained(stage, fold)) for fold in folds]
        outputs[stage] = [one.output for one in trained]
        predictions = prediction_table(job, folds, outputs[stage])
        by_stage[stage] = {
            "parameters": max(one.parameters for one in trained),
            **score(predictions, job.windows.target),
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
    return Results(predictions, all_curves, {**last, "diverged": diverged, "stages": by_stage}, folds, outputs, blends)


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
