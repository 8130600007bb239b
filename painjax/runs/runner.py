"""Carrying out requests in their run folders."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

from painjax.analysis.optimism import permuted
from painjax.console import progress_bar, say
from painjax.data.splits import fold_of_all, make_folds
from painjax.data.windows import Windows
from painjax.files import write_json
from painjax.records.folder import CHECKPOINTS, CONFIG, PERMUTATIONS, Run, writing
from painjax.runs.describe import describe
from painjax.runs.outputs import write_outputs
from painjax.runs.plan import make_job
from painjax.runs.request import Request
from painjax.runs.reuse import reusable_stages
from painjax.runs.tracking import Tracker, tracking
from painjax.runs.trained_model import has_fit_on_all
from painjax.settings import flatten, to_json
from painjax.training import hosts
from painjax.training.checkpoints import Checkpoints
from painjax.training.devices import claim_devices
from painjax.training.pipeline import run_together
from painjax.training.schedule import Knobs
from painjax.training.stage import Job, Stage


@dataclass
class _Work:
    run: Run
    stages: Sequence[Stage]
    scored: Job | None  # None if the run has its scores already.
    shuffled: list[Job]
    jobs: list[Job]  # All of them: also the fit on all subjects, if asked for.
    tracker: Tracker


def kinship(request: Request) -> str:
    """Requests that agree in this share their signals and compiled code, and can train on one fold axis."""
    settings = flatten(request.plan.config)

    def is_knob(path: str) -> bool:
        schedule, _, name = path.rpartition(".")
        return name in Knobs._fields and f"{schedule}.batch_size" in settings

    fixed = {path: value for path, value in settings.items() if not is_knob(path)}
    identity = request.identity
    shared = [identity.experiment.method, identity.model, identity.data, identity.recorded, fixed, request.resources]
    return json.dumps(to_json(shared))


def execute(requests: Sequence[Request], progress: bool) -> list[Run]:
    """Finish requests of one `kinship`, together."""
    claim_devices(requests[0].resources.devices)
    pending = [request for request in requests if not _complete(request)]
    hosts.meet()  # All processes have seen the folders before the first one changes them.
    progress &= hosts.is_first()
    with ExitStack() as held:
        works: list[_Work] = []
        for request in pending:
            works.append(_begin(request, works[0].jobs[0].windows if works else None, held))
            if progress:
                say(f"{request.plan.experiment.method}: {len(works[-1].run.record.folds)} folds, into {request.path}")
        if works:
            _train(works, progress)
        for work in works:
            if work.scored and hosts.is_first():
                write_outputs(work.run, work.scored, work.shuffled, [stage.name for stage in work.stages])
                work.tracker.log_results(work.run)
    for request in requests if hosts.is_first() else ():
        with tracking(Run(request.path), request.wandb, request.group, unless_sent=True) as tracker:
            tracker.log_results(Run(request.path))
    hosts.meet()
    return [Run(request.path) for request in requests]


def _complete(request: Request) -> bool:
    run = request.stored_run()
    return run is not None and run.finished and (not request.fit_all or has_fit_on_all(run))


def _begin(request: Request, preprocessed: Windows | None, held: ExitStack) -> _Work:
    # All that can be wrong with the input shows before the folder is made.
    plan, path, experiment = request.plan, request.path, request.plan.experiment
    job, stages = make_job(plan, path, preprocessed)
    job.resources = request.resources
    record = describe(request.identity, plan, job, stages)
    reusable = reusable_stages(request.reuse, record, plan.choice) if request.reuse else []
    if hosts.is_first():
        held.enter_context(writing(path))
        if not request.stored_run():
            write_json(path / CONFIG, to_json(record))
        if request.reuse:
            theirs = Checkpoints(request.reuse.path / CHECKPOINTS)
            job.checkpoints.copy_from(theirs, reusable, [fold.index for fold in job.folds])
    hosts.meet()
    run = Run(path)
    on_all = [replace(job, folds=[fold_of_all(job.windows, len(job.folds))])] if request.fit_all else []
    if run.finished:
        return _Work(run, stages, None, [], on_all, Tracker())
    shuffled = []
    for number in range(experiment.permutations):
        windows = permuted(job.windows, job.seed, number)
        folds = make_folds(windows, experiment.split, job.seed, experiment.train_only)
        checkpoints = Checkpoints(path / PERMUTATIONS / str(number))
        shuffled.append(replace(job, windows=windows, folds=folds, checkpoints=checkpoints))
    job.watched_stage = stages[-1].name if experiment.optimism else None
    tracker = held.enter_context(tracking(run, request.wandb if hosts.is_first() else "off", request.group))
    return _Work(run, stages, job, shuffled, [job, *on_all, *shuffled], tracker)


def _train(works: Sequence[_Work], progress: bool) -> None:
    names = [stage.name for stage in works[0].stages]
    total = sum(len(job.folds) for work in works for job in work.jobs)
    for number, name in enumerate(names):
        label = name if len(names) == 1 else f"{name} ({number + 1}/{len(names)})"
        with progress_bar(label, total, progress) as advance:
            for work in works:
                for job in work.jobs:
                    job.advance = partial(_report, advance, work.tracker if job is work.scored else Tracker(), name)
            run_together([(work.stages[number], job) for work in works for job in work.jobs])


def _report(
    advance: Callable[[float], None], tracker: Tracker, stage: str, folds: float, values: Mapping[str, float]
) -> None:
    advance(folds)
    tracker.log_progress(stage, values)
