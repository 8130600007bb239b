"""Carrying out requests in their run folders."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from painjax.analysis.scores.optimism import permuted
from painjax.console import progress_bar
from painjax.data.checks.finding import tell
from painjax.data.splits import fold_of_all
from painjax.data.windows import Windows
from painjax.files import write_json
from painjax.records.folder import CHECKPOINTS, CONFIG, PERMUTATIONS, Run, writing
from painjax.runs.describe import describe
from painjax.runs.execute.forecast import Forecast
from painjax.runs.execute.opening import announce, note_attempt, this_attempt
from painjax.runs.execute.outputs import write_outputs
from painjax.runs.execute.repair import lasting_results, refresh, set_damage_aside
from painjax.runs.execute.reuse import reusable_stages
from painjax.runs.execute.tracking import Tracker, tracking
from painjax.runs.plan import folds_of, make_job
from painjax.runs.request import Request
from painjax.settings import flatten, to_json
from painjax.training.checkpoints import Checkpoints
from painjax.training.checkpoints.completeness import damaged_parts, is_complete
from painjax.training.machine import hosts
from painjax.training.machine.devices import claim_devices
from painjax.training.machine.jax_settings import own_jax_settings
from painjax.training.networks.schedule import Hyperparameters
from painjax.training.pipeline import run_together
from painjax.training.stage import Job, Stage


@dataclass
class _Work:
    run: Run
    stages: Sequence[Stage]
    scored: Job | None  # None if the run has its scores already.
    shuffled: list[Job]
    jobs: list[Job]  # All of them: also the fit on all subjects, if asked for.
    tracker: Tracker
    kept: dict[str, Any]  # Of its earlier results, if it is being repaired.


def batch_key(request: Request) -> str:
    """Requests that agree in this share their signals and compiled code, and can train on one fold axis."""
    settings = flatten(request.plan.config)

    def is_hyperparameter(path: str) -> bool:
        schedule, _, name = path.rpartition(".")
        return name in Hyperparameters._fields and f"{schedule}.batch_size" in settings

    fixed = {path: value for path, value in settings.items() if not is_hyperparameter(path)}
    identity = request.identity
    shared = [identity.experiment.method, identity.model, identity.data, identity.recorded, fixed, request.resources]
    return json.dumps(to_json([*shared, identity.experiment.balance]))


@own_jax_settings()
def execute(requests: Sequence[Request], progress: bool) -> list[Run]:
    """Finish requests of one `batch_key`, together."""
    claim_devices(requests[0].resources.devices)
    pending = [request for request in requests if not is_complete(request.stored_run(), request.fit_all)]
    hosts.meet()  # All processes have seen the folders before the first one changes them.
    progress &= hosts.is_first()
    with ExitStack() as held:
        works: list[_Work] = []
        for request in pending:
            works.append(_begin(request, works[0].jobs[0].windows if works else None, held, progress))
        if works:
            _train(works, progress)
        for work in works:
            if work.scored and hosts.is_first():
                write_outputs(work.run, work.scored, work.shuffled, [stage.name for stage in work.stages], work.kept)
                work.tracker.log_results(Run(work.run.path))
    lost_touch = [work.run.path for work in works if work.tracker.failed]
    for request in requests if hosts.is_first() else ():
        if request not in pending:
            tell(Run(request.path).record.findings)
        refresh(Run(request.path), request.plan.recorded)
        mode = "off" if request.path in lost_touch else request.wandb
        with tracking(Run(request.path), mode, request.group, unless_sent=True) as tracker:
            tracker.log_results(Run(request.path))
    hosts.meet()
    return [Run(request.path) for request in requests]


def _begin(request: Request, preprocessed: Windows | None, held: ExitStack, progress: bool) -> _Work:
    # All that can be wrong with the input shows before the folder is made.
    plan, path, experiment = request.plan, request.path, request.plan.experiment
    job, stages = make_job(plan, path, preprocessed)
    job.resources = request.resources
    record = describe(request.identity, plan, job, stages)
    reusable = reusable_stages(request.reuse, record, plan.choice) if request.reuse else []
    damaged = damaged_parts(stored) if (stored := request.stored_run()) else []
    scored = stored is not None and stored.finished and not damaged
    kept = lasting_results(stored) if stored else {}
    hosts.meet()
    if hosts.is_first():
        held.enter_context(writing(path))
        if not request.stored_run():
            write_json(path / CONFIG, to_json(record))
        attempt = this_attempt(request)
        if progress:
            announce(request, Run(path), attempt)
        tell(record.findings)
        note_attempt(Run(path), attempt)
        set_damage_aside(Run(path), damaged)
        if request.reuse:
            theirs = Checkpoints(request.reuse.path / CHECKPOINTS)
            job.checkpoints.copy_from(theirs, reusable, [fold.index for fold in job.folds])
    hosts.meet()
    run = Run(path)
    # A model fitted on all subjects that was damaged is made again, asked for this time or not.
    refit = request.fit_all or any(part.name == f"fold-{len(job.folds):03d}" for part in damaged)
    on_all = [replace(job, folds=[fold_of_all(job.windows, len(job.folds))])] if refit else []
    if scored:
        return _Work(run, stages, None, [], on_all, Tracker(), kept)
    shuffled = []
    for number in range(0 if kept else experiment.permutations):
        windows = permuted(job.windows, job.seed, number)
        checkpoints = Checkpoints(path / PERMUTATIONS / str(number))
        shuffled.append(replace(job, windows=windows, folds=folds_of(windows, experiment), checkpoints=checkpoints))
    job.watched_stage = stages[-1].name if experiment.optimism else None
    tracker = held.enter_context(tracking(run, request.wandb if hosts.is_first() else "off", request.group))
    return _Work(run, stages, job, shuffled, [job, *on_all, *shuffled], tracker, kept)


def _train(works: Sequence[_Work], progress: bool) -> None:
    names, record = [stage.name for stage in works[0].stages], works[0].run.record
    jobs = [(work.stages, job) for work in works for job in work.jobs]
    forecast = Forecast(jobs, record.experiment.preset == "paper") if progress else None
    for number, name in enumerate(names):
        label = name if len(names) == 1 else f"{name} ({number + 1}/{len(names)})"
        with progress_bar(label, sum(len(job.folds) for _, job in jobs), progress) as advance:
            for work in works:
                for job in work.jobs:
                    tracker = work.tracker if job is work.scored else Tracker()
                    job.advance = partial(_report, (advance, *([forecast.advance] if forecast else [])), tracker, name)
            run_together([(stages[number], job) for stages, job in jobs])


def _report(
    counters: Sequence[Callable[[float], None]], tracker: Tracker, stage: str, folds: float, values: Mapping[str, float]
) -> None:
    for advance in counters:
        advance(folds)
    tracker.log_progress(stage, values)
