"""Bringing a finished run back together with its data and models, to analyse it."""

import pandas as pd

from painjax.analysis.explain.common.evidence import Evidence
from painjax.datasets.sources import Data
from painjax.errors import PainjaxError
from painjax.own_models.choice import MethodLike, choice_of
from painjax.records.folder import Run
from painjax.records.predictions import with_metadata
from painjax.runs.plan import Plan, make_job
from painjax.runs.replay import replayed


def predictions_with_metadata(run: Run, data: Data | None = None) -> pd.DataFrame:
    """With the metadata as the run's data has it now, for a run that stores none."""
    return with_metadata(run.predictions, replayed(run, data)[1].windows)


def open_evidence(run: Run, data: Data | None = None, model: MethodLike | None = None) -> Evidence:
    """`data` is needed where the run was made from arrays, or its file has moved; `model` for a user's own."""
    record, diverged = run.record, {entry["fold"] for entry in run.results["diverged"]}
    if record.experiment.detection:
        raise PainjaxError(
            f"{run.path} detects events along recordings, and explanations need windows cut at the events. "
            "Explain a run without --detect."
        )
    choice = choice_of(record, model, run.path)
    plan = Plan(choice, *replayed(run, data), run.path)
    job, stages = make_job(plan)
    job = job.with_stored_scalings(record.last_stage) if record.added else job
    folds = [fold for fold in job.folds if len(fold.test) and fold.index not in diverged]
    return Evidence(choice.name, plan.config, plan.recorded, job, stages, folds, run.predictions, run.subjects)
