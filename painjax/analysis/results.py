"""From a job's checkpoints to its predictions and scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from painjax.analysis.metrics import probability_columns, summarise
from painjax.analysis.scoring import score
from painjax.data.splits import Fold
from painjax.training.stage import Job, Output, Trained


@dataclass
class Results:
    predictions: pd.DataFrame  # Of the last stage.
    curves: pd.DataFrame
    metrics: dict[str, Any]


def output_columns(output: Output, classes: Sequence[str] | None) -> dict[str, np.ndarray]:
    """`prediction`, then a probability for each class."""
    if classes is None:
        return {"prediction": output[:, 0]}
    probabilities = dict(zip(probability_columns(classes), output.T, strict=True))
    return {"prediction": np.array(classes)[output.argmax(axis=1)], **probabilities}


def prediction_table(job: Job, folds: Sequence[Fold], outputs: Sequence[Output]) -> pd.DataFrame:
    windows, rows = job.windows, np.concatenate([fold.test for fold in folds])
    return pd.DataFrame(
        {
            "subject": windows.subject[rows],
            "window": windows.window[rows],
            "fold": np.concatenate([np.full(len(fold.test), fold.index) for fold in folds]),
            "label": windows.y[rows] if windows.classes is None else np.array(windows.classes)[windows.y[rows]],
            **output_columns(np.concatenate(outputs), windows.classes),
        }
    )


def collect(job: Job, stages: Sequence[str]) -> Results:
    folds = [fold for fold in job.folds if len(fold.test)]
    by_stage, curves, diverged = {}, [], []
    for stage in stages:
        trained = [replace(job.trained(stage, fold), model={}) for fold in folds]
        predictions = prediction_table(job, folds, [one.output for one in trained])
        by_stage[stage] = {
            "parameters": max(one.parameters for one in trained),
            **score(predictions, job.windows.classes),
            "measures": _measures(job, folds, trained),
        }
        for fold, one in zip(folds, trained, strict=True):
            table = pd.DataFrame(one.curves)
            curves.append(table.assign(stage=stage, fold=fold.index, epoch=table.index + 1))
            if one.diverged:
                diverged.append({"stage": stage, "fold": fold.index, "name": fold.name})
    last = {key: value for key, value in by_stage[stages[-1]].items() if key != "measures"}
    all_curves = pd.concat(curves, ignore_index=True).set_index(["stage", "fold", "epoch"]).reset_index()
    return Results(predictions, all_curves, {**last, "diverged": diverged, "stages": by_stage})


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
