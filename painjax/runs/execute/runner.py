"""Carrying out plans in their run folders."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from painjax.analysis.scores.results import permuted, shuffled_unit
from painjax.console import progress_bar
from painjax.data.checks.finding import tell
from painjax.data.splits import fold_of_all
from painjax.files import write_json, writing
from painjax.records.folder import CHECKPOINTS, CONFIG, PERMUTATIONS, START, Run
from painjax.runs.describe import describe
from painjax.runs.execute.causality import check_outputs
from painjax.runs.execute.forecast import Forecast
from painjax.runs.execute.opening import announce, note_attempt, this_attempt
from painjax.runs.execute.outputs import write_outputs
from painjax.runs.execute.repair import (
    earlier_results,
    lacks_analyses,
    refresh,
    set_damage_aside,
    shuffled_scores,
    study_of,
)
from painjax.runs.execute.reuse import reusable_stages
from painjax.runs.execute.tracking import Tracker, tracking
from painjax.runs.find import stored_run
from painjax.runs.plan import Plan, as_trained, folds_of, make_job
from painjax.settings import flatten, to_json
from painjax.training.alarms.stage import AlarmStage
from painjax.training.checkpoints import Checkpoints
from painjax.training.checkpoints.store import damaged_parts, is_complete
from painjax.training.machine import hosts, termination
from painjax.training.machine.devices import claim_devices, own_jax_settings
from painjax.training.networks.network_stage import check_pretrained
from painjax.training.networks.schedule import Hyperparameters
from painjax.training.pipeline import run_together
from painjax.training.stage import Job, Stage


def batch_key(plan: Plan) -> str:
    """Plans that agree in this share their signals and compiled code, and can train on one fold axis."""
    settings = flatten(plan.config)

    def is_hyperparameter(path: str) -> bool:
        schedule, _, name = path.rpartition(".")
        return name in Hyperparameters._fields and f"{schedule}.batch_size" in settings

    fixed = {path: value for path, value in settings.items() if not is_hyperparameter(path)}
    record, experiment = plan.record, plan.experiment
    others = [record.added, record.start, experiment.start_hash, experiment.freeze]
    shared = [experiment.method, record.model, record.data, record.recorded, fixed, plan.resources]
    return json.dumps(to_json([*shared, experiment.weights_classes, others]))


@own_jax_settings()
def execute(plans: Sequence[Plan], progress: bool) -> list[Run]:
    """Finish plans of one `batch_key`, together."""
    claim_devices(plans[0].resources.devices)
    pending = [
        plan for plan in plans if not is_complete(run := stored_run(plan), plan.fit_all) or lacks_analyses(run, plan)
    ]
    hosts.meet()  # All processes have seen the folders before the first one changes them.
    progress &= hosts.is_first()
    with ExitStack() as held:
        begun: list[_OpenRun] = []
        for plan in pending:
            begun.append(_OpenRun(plan, begun[0].job if begun else None, held, progress))
        if begun:
            _train(begun, progress)
        for one in begun:
            if one.scored and hosts.is_first():
                if one.plan.experiment.detection and one.plan.choice.own:
                    check_outputs(one.scored, one.stages[-2])
                write_outputs(one.run, one.scored, one.study, one.shuffled, one.kept)
                one.tracker.log_results(Run(one.run.path))
    lost_touch = [one.run.path for one in begun if one.tracker.failed]
    for plan in plans if hosts.is_first() else ():
        if plan not in pending:
            tell(Run(plan.folder).record.findings)
        refresh(Run(plan.folder), plan.recorded)
        mode = "off" if plan.folder in lost_touch else plan.wandb
        with tracking(Run(plan.folder), mode, plan.wandb_group, unless_sent=True) as tracker:
            tracker.log_results(Run(plan.folder))
    hosts.meet()
    return [Run(plan.folder) for plan in plans]


class _OpenRun:
    """A run folder held for writing, with the jobs that it still lacks."""

    def __init__(self, plan: Plan, like: Job | None, held: ExitStack, progress: bool) -> None:
        # All that can be wrong with the input shows before the folder is made.
        path, experiment, stored = plan.folder, plan.experiment, stored_run(plan)
        job, self.stages = make_job(plan, like)
        alarms = experiment.detection and AlarmStage(self.stages, experiment.detection, job)
        self.stages = [*self.stages, alarms] if alarms else self.stages
        if job.pretrained and not stored:
            check_pretrained(job, self.stages)
        record = describe(plan, job, self.stages)
        reusable = reusable_stages(plan.reuse, record, plan.choice) if plan.reuse else []
        damaged = damaged_parts(stored) if stored else []
        damaged += alarms.inner.checkpoints.damaged() if alarms else []
        has_scores = stored is not None and stored.finished and not damaged and not lacks_analyses(stored, plan)
        earlier = earlier_results(stored)
        self.study = study_of(plan.recorded, plan.inputs, plan.covariates, earlier)
        done = len(shuffled_scores(earlier, plan))
        self.kept = earlier["permutation"] if done else None
        hosts.meet()
        if hosts.is_first():
            held.enter_context(writing(path))
            if not stored_run(plan):
                write_json(path / CONFIG, to_json(record))
            attempt = this_attempt(plan)
            if progress:
                announce(plan, Run(path), attempt)
            tell(record.findings)
            note_attempt(Run(path), attempt)
            set_damage_aside(Run(path), damaged)
            if (start := job.pretrained) is not None:
                Checkpoints(path / START).copy_from(start.checkpoints, list(start.stages.values()), [start.fold])
            if plan.reuse:
                theirs = Checkpoints(plan.reuse.path / CHECKPOINTS)
                job.checkpoints.copy_from(theirs, reusable, [fold.index for fold in job.folds])
        hosts.meet()
        job.pretrained = job.pretrained and replace(job.pretrained, checkpoints=Checkpoints(path / START))
        self.plan, self.run, self.tracker, self.job = plan, Run(path), Tracker(), job
        # A model fitted on all subjects that was damaged is made again, asked for this time or not.
        refit = plan.fit_all or any(part.name == f"fold-{len(job.folds):03d}" for part in damaged)
        on_all = [replace(job, folds=as_trained(plan, [fold_of_all(job.windows, len(job.folds))]))] if refit else []
        self.scored = None if has_scores else job
        self.shuffled = list(_with_shuffled_labels(plan, job, range(done, plan.permutations)))
        jobs = [*([job] if self.scored else []), *on_all, *self.shuffled]
        self.work: list[tuple[Sequence[Stage], Job]] = [(self.stages, one) for one in jobs]
        if alarms and not all(job.checkpoints.has(alarms.name, fold.index) for fold in job.folds):
            self.work.append((self.stages[:-1], alarms.inner))
        if self.scored:
            job.watched_stage = self.stages[-1].name if experiment.optimism else None
            mode = plan.wandb if hosts.is_first() else "off"
            self.tracker = held.enter_context(tracking(self.run, mode, plan.wandb_group))


def _with_shuffled_labels(plan: Plan, job: Job, numbers: range) -> Iterator[Job]:
    for number in numbers:
        windows = permuted(job.windows, plan.design, job.seed, number)
        checkpoints = Checkpoints(plan.folder / PERMUTATIONS / f"{shuffled_unit(plan.design)}-{number}")
        folds = folds_of(windows, plan.experiment, plan.design.block)
        yield replace(job, windows=windows, folds=folds, checkpoints=checkpoints)


@termination.after_saves()
def _train(begun: Sequence[_OpenRun], progress: bool) -> None:
    names, at_full_size = [stage.name for stage in begun[0].stages], begun[0].plan.experiment.preset == "paper"
    for number, name in enumerate(names):
        label = name if len(names) == 1 else f"{name} ({number + 1}/{len(names)})"
        work = [(stages[number], job) for one in begun for stages, job in one.work if number < len(stages)]
        folds = sum(len(job.folds) for _, job in work)
        forecast = Forecast(name, folds, len(names) - number - 1, at_full_size)
        with progress_bar(label, folds, progress) as advance:
            counters = (advance, forecast.advance) if progress else ()
            for one in begun:
                for _, job in one.work:
                    job.advance = partial(_report, counters, one.tracker if job is one.scored else Tracker(), name)
            run_together(work)


def _report(
    counters: Sequence[Callable[[float], None]], tracker: Tracker, stage: str, folds: float, values: Mapping[str, float]
) -> None:
    for advance in counters if folds else ():
        advance(folds)
    tracker.log_progress(stage, values)
