"""Carrying out a plan in a run folder."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from painjax import record, run_folder
from painjax.analysis.results import collect
from painjax.console import progress_bar, say
from painjax.data.windows import Windows, as_text
from painjax.errors import PainjaxError
from painjax.experiment import Plan, make_job
from painjax.files import write_csv, write_json
from painjax.run_folder import Run, existing_run, writing
from painjax.tracking import Mode, Tracker, tracking
from painjax.training.checkpoints import Checkpoints
from painjax.training.devices import claim_devices
from painjax.training.pipeline import run_stage
from painjax.training.stage import Job, Resources, Stage


def execute(
    plan: Plan,
    source: str | None,
    out: Path | None,
    resources: Resources,
    *,
    reuse: Run | None,
    wandb: Mode,
    progress: bool,
) -> Run:
    identity = record.identify(plan, source)
    path = out or record.default_folder(identity)
    run = _matching_run(path, identity)
    if run and run.finished:
        with tracking(run, wandb) as tracker:
            tracker.log_results(run)
        return run

    # All that can be wrong with the input shows before the folder is made.
    claim_devices(resources.devices)
    job, stages = make_job(plan, path)
    job.resources = resources
    config = identity | record.describe(plan, job, stages)
    reusable = record.reusable_stages(reuse, config) if reuse else []
    with writing(path):
        if not _matching_run(path, identity):
            write_json(path / run_folder.CONFIG, config)
        run = Run(path)
        if reuse:
            _copy_stages(reuse, reusable, job)
        if progress:
            say(f"{plan.experiment.method}: {len(job.windows)} windows, {len(job.folds)} folds, into {path}")
        with tracking(run, wandb) as tracker:
            for number, stage in enumerate(stages, 1):
                label = stage.name if len(stages) == 1 else f"{stage.name} ({number}/{len(stages)})"
                with progress_bar(label, len(job.folds), progress) as advance:
                    run_stage(stage, replace(job, advance=partial(_report, advance, tracker, stage.name)))
            _write_results(run, job, stages)
            tracker.log_results(run)
    return run


def _matching_run(path: Path, identity: dict[str, Any]) -> Run | None:
    run = existing_run(path)
    if run:
        record.check_same(run, identity)
    return run


def _report(advance: Any, tracker: Tracker, stage: str, folds: float, values: Mapping[str, float]) -> None:
    advance(folds)
    tracker.log_progress(stage, values)


def _copy_stages(other: Run, stages: Sequence[str], job: Job) -> None:
    theirs = Checkpoints(other.path / run_folder.CHECKPOINTS)
    for stage in stages:
        for fold in job.folds:
            if theirs.has(stage, fold.index) and not job.checkpoints.has(stage, fold.index):
                job.checkpoints.copy_from(theirs, stage, fold.index)


def _write_results(run: Run, job: Job, stages: Sequence[Stage]) -> None:
    results = collect(job, [stage.name for stage in stages])
    lost = [entry for entry in results.metrics["diverged"] if entry["stage"] == stages[-1].name]
    if len(lost) == results.predictions["fold"].nunique():
        raise PainjaxError(
            f"Every fold in {run.path} diverged, first in stage {results.metrics['diverged'][0]['stage']}. "
            "Lower the rate with --set learning_rate=..., or scale the signals, and give another --out."
        )
    write_csv(run.path / run_folder.PREDICTIONS, results.predictions)
    write_csv(run.path / run_folder.CURVES, results.curves)
    write_csv(run.path / run_folder.SUBJECTS, _subject_facts(job.windows))
    # Last, because it marks the run as finished.
    write_json(run.path / run_folder.METRICS, {"format": run_folder.FORMAT, **results.metrics})


def _subject_facts(windows: Windows) -> pd.DataFrame:
    """The metadata that has one value a subject, such as sex and age."""
    table = pd.DataFrame({key: as_text(values) for key, values in windows.meta.items()} | {"subject": windows.subject})
    by_subject = table.groupby("subject")
    constant = [name for name, counts in by_subject.nunique().items() if (counts == 1).all()]
    return by_subject.first().loc[windows.subjects, constant].reset_index()
