"""Carrying out plans in their run folders, with any stages that they may copy from another run."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np

from painjax.analysis.report.wording import data_name, task_sentence
from painjax.analysis.scores.results import permuted, shuffled_unit
from painjax.console import progress_bar, say, warn
from painjax.data.checks.finding import refuse, tell
from painjax.data.splits import fold_of_all
from painjax.errors import PainjaxError, listing
from painjax.files import write_json, writing
from painjax.own_models.choice import Choice, choice_of
from painjax.records.folder import CHECKPOINTS, CONFIG, PERMUTATIONS, START, Run
from painjax.records.record import Attempt, Record
from painjax.runs.describe import describe, stage_records, versions
from painjax.runs.execute.forecast import Forecast
from painjax.runs.execute.outputs import (
    complete_run,
    earlier_results,
    lacks_analyses,
    refresh,
    set_damage_aside,
    shuffled_scores,
    study_of,
    write_outputs,
)
from painjax.runs.execute.tracking import Tracker, tracking
from painjax.runs.find import differences, digest, stored_run
from painjax.runs.plan import Plan, as_trained, folds_of, make_job
from painjax.settings import flatten, to_json
from painjax.signal.calibration import NONE
from painjax.training.alarms import AlarmStage
from painjax.training.checkpoints import Checkpoints
from painjax.training.checkpoints.store import damaged_parts
from painjax.training.machine import hosts, termination
from painjax.training.machine.devices import claim_devices, own_jax_settings
from painjax.training.networks.network_stage import check_pretrained
from painjax.training.networks.schedule import Hyperparameters
from painjax.training.pipeline import run_together
from painjax.training.stage import Job, Stage

# Any other field of an experiment must agree. These show in the data's fingerprint or the stages' settings, or do
# not touch a model.
_BY_OTHER_MEANS = ("method", "preset", "channels", "task", "test_classes", "baseline", "optimism", "permutations")

_WINDOWS = 16
_REMEDY = "With --detect, nothing may depend on later windows."


def reusable_stages(other: Run, record: Record, choice: Choice) -> list[str]:
    """The stages of `record` that `other` trained on the same data and folds with the same settings."""
    if (record.model or other.record.model) and not choice.made(other.record):
        raise PainjaxError(f"Cannot reuse {other.path}: it is a run of another model. Leave out --reuse.")
    theirs = choice if record.model else choice_of(other.record, None, other.path)
    with_folds = bool(other.record.fold_rows and record.fold_rows)
    if changed := differences(*(_basis(*pair, with_folds) for pair in ((other.record, theirs), (record, choice)))):
        raise PainjaxError(f"Cannot reuse {other.path}: it differs in {listing(changed, 4)}. Leave out --reuse.")
    trained = stage_records(theirs.stages_of(other.record))  # Built anew, so that settings added since take defaults.
    reusable: list[str] = []
    for name, stage in record.stages.items():
        if trained.get(name) == stage and set(stage.reads) <= set(reusable):
            reusable.append(name)
    if not reusable:
        raise PainjaxError(f"Cannot reuse {other.path}: none of its stages has these settings. Leave out --reuse.")
    if record.experiment.optimism and not other.record.experiment.optimism:
        return [name for name in reusable if name != record.last_stage]  # Its epochs were not kept.
    return reusable


def _basis(record: Record, choice: Choice, with_folds: bool) -> dict[str, Any]:
    """Every decision that reaches a stage other than through its own settings."""
    experiment, problem, data = record.experiment, record.recorded, record.data
    # What --calibration changes in a config is in its steps and its stages' settings. Baseline windows are not.
    baseline = f"{experiment.calibration} of {experiment.baseline}, {digest(data.channel_fingerprints)}"
    return {name: value for name, value in vars(experiment).items() if name not in _BY_OTHER_MEANS} | {
        "calibration": baseline if experiment.baseline else "no baseline",
        "preprocess": choice.config_of(record).preprocess,
        "data": data.fingerprint[:12],
        "sensors": [problem.sensor_of(name) for name in problem.channels],
        "units": [problem.unit_of(name) for name in problem.channels],
        "ordinal": problem.ordinal,
        "start": problem.start,
        "folds": digest(record.fold_rows) if with_folds else None,
    }


def check_outputs(job: Job, stage: Stage) -> None:
    """After training, against the outputs that would be scored."""
    for fold in (fold for fold in job.folds if not job.trained(stage.name, fold).diverged):
        models = {name: job.trained(name, fold).model for name in (*stage.reads, stage.name)}
        alone = stage.outputs([(models, job.scaling(fold))], job.windows.take(fold.test[:_WINDOWS]), {})[0]
        # The median, since rounding may send one window down another branch of a tree.
        if np.median(np.abs(alone - job.trained(stage.name, fold).output[:_WINDOWS])) > 1e-3:
            raise PainjaxError(
                f"The stage {stage.name} gives a recording's first windows other outputs when it is given the rest "
                f"too, so it gets no score. {_REMEDY} Let it predict each window alone."
            )
        return


def this_attempt(plan: Plan) -> Attempt:
    devices = claim_devices(plan.resources.devices)
    return Attempt(
        began=datetime.now(UTC).isoformat(timespec="seconds"),
        backend=devices[0].platform,
        devices=tuple(device.device_kind for device in devices),
        processes=hosts.place()[1],
        folds_at_once=plan.resources.folds_at_once,
        versions=versions(),
    )


def note_attempt(run: Run, attempt: Attempt) -> None:
    earlier = run.record.sittings
    # Those of the first attempt and of the last, as folds of both are in the run.
    then = [run.record.versions, *(one.versions for one in earlier[-1:])]
    changed = {
        f"{name} {old[name]} to {now}": None
        for old in then
        for name, now in attempt.versions.items()
        if old.get(name, now) != now
    }
    if earlier and earlier[-1].backend != attempt.backend:
        changed[f"{earlier[-1].backend} to {attempt.backend}"] = None
    if changed:
        warn(
            f"{run.path} resumes after a change from {listing(changed)}. Its folds may then differ slightly from an "
            "unbroken run's; config.json lists each attempt. For one version throughout, give a new --out."
        )
    write_json(run.path / CONFIG, run.config | {"sittings": to_json([*earlier, attempt])})


def announce(plan: Plan, run: Run, attempt: Attempt) -> None:
    record, windows, count = run.record, plan.recorded, len(attempt.devices)
    labels = windows.target.describe(windows.y)
    kind = "" if attempt.devices[0] == attempt.backend else f" ({attempt.devices[0]})"
    folds, stages = len(record.folds), len(record.stages)
    lines = (
        f"{record.experiment.method} on {data_name(record)}, into {run.path}",
        f"Channels: {listing(windows.channels)}; {windows.length / windows.fs:.3g} s at {windows.fs:g} Hz.",
        f"{labels}. {task_sentence(record) or ''}".strip(),
        f"{record.data.subjects} subjects in {folds} fold{'s' * (folds > 1)} ({record.experiment.split})"
        + f", {stages} stages" * (stages > 1)
        + f"; back end {attempt.backend}, {count} device{'s' * (count > 1)}{kind}"
        + f" in each of {attempt.processes} processes" * (attempt.processes > 1)
        + ".",
    )
    hint = (
        "Each window is answered alone. --calibration baseline:N measures a person against N of their windows at rest."
    )
    offered = record.experiment.calibration == NONE and not record.recorded.one_label_each
    say("\n".join([*lines, *[hint] * offered]))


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
    return json.dumps(to_json([*shared, experiment.weights_classes, experiment.same_mix, others]))


@own_jax_settings()
def execute(plans: Sequence[Plan], progress: bool) -> list[Run]:
    """Finish plans of one `batch_key`, together."""
    claim_devices(plans[0].resources.devices)
    pending = [plan for plan in plans if not complete_run(plan)]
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
        refuse(() if stored else record.findings)  # A run that has begun may finish, with its findings.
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
