"""What a plan comes to: its stages, and the notes and findings for its report."""

import platform
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version
from math import ceil

import numpy as np

from painjax import __version__
from painjax.console import data_title
from painjax.data.checks import labels
from painjax.data.checks.copies import overlaps
from painjax.data.checks.finding import Finding
from painjax.data.checks.signals import ranges_of
from painjax.data.checks.study import about_columns, check_windows
from painjax.data.problem import Problem
from painjax.data.sensors import ENVELOPE
from painjax.data.splits import has_a_class_a_subject
from painjax.data.tasks import is_number
from painjax.errors import listing
from painjax.records.record import Record, StageRecord
from painjax.runs.plan import Plan
from painjax.settings import flatten, to_json
from painjax.signal.features.settings import FeatureSettings
from painjax.signal.quality.index import check_quality
from painjax.signal.steps import RunningScale, adapts_to_subject, scales_over
from painjax.training.stage import Job, Stage

_FAR_FEWER = 4  # Times the paper's steps.

_PACKAGES = ("jax", "jaxlib", "flax", "optax", "orbax-checkpoint", "numpy", "scipy", "scikit-learn")


def check_plan(plan: Plan) -> tuple[Finding, ...]:
    windows, experiment, steps = plan.recorded, plan.experiment, plan.config.preprocess
    unit_free = adapts_to_subject(steps) or scales_over(steps, "window")
    if experiment.detection:
        # Overlapping windows would be taken for copies, and tell nothing more about a sensor.
        windows = windows.take(
            np.arange(0, len(windows), ceil(experiment.detection.length / experiment.detection.step))
        )
        unit_free |= any(isinstance(step, RunningScale) for step in steps)
    thresholds = [value for key, value in flatten(plan.config).items() if key.endswith(".min_response")]
    assumes_microsiemens = FeatureSettings().min_response in thresholds
    folds, asked, rated = plan.folds, plan.record.asked, experiment.calibration.rated
    named = asked is not None and asked.channels
    foreign = {name: why for name, why in plan.record.foreign_channels.items() if name in windows.channels or not named}
    found = about_columns(foreign, windows.channels) + check_windows(windows, foreign, not unit_free)
    found = [finding for finding in found if finding.kind != "EDA unit" or assumes_microsiemens]
    if not named:
        found = [replace(one, kind=f"{one.kind}, unasked") if one.kind == "suspect inputs" else one for one in found]
    if experiment.split.within or not any(len(fold.test) for fold in folds):  # No one is tested on another's model.
        found = [one for one in found if one.kind not in ("twin subjects", "same windows, two subjects")]
    found = [one for one in found if one.kind != "mixed units" or not experiment.split.within]
    found += check_quality(windows)
    levels = [name for name in windows.classes or () if not is_number(name)] if windows.ordinal else named_levels(plan)
    found += [] if experiment.task.classes else labels.unclear_order(windows, levels)
    if experiment.split.within:
        found += [*overlaps(windows, folds), *labels.divided_blocks(windows, plan.design, folds, rated)]
    if experiment.knows_the_person:
        found += labels.calibration_in_blocks(windows, plan.selected.baseline, plan.design, rated)
        found += labels.unknown_order(windows, plan.design)
    found += [] if plan.record.added else labels.untrained_classes(plan.recorded, folds, experiment.same_mix)
    return (*found, *_unlike_the_source(plan.record), *_lost_subjects(plan), *_scaled_away(plan))


def too_few_steps(plan: Plan, job: Job, stages: Sequence[Stage]) -> Iterator[Finding]:
    """A published schedule counts epochs, which on a small set are far fewer steps."""
    in_the_paper, asked = plan.choice.method.paper.trained, plan.record.asked
    network = next(filter(None, (stage.typical_network() for stage in stages)), None)
    chosen = asked and (asked.epochs or any(key.endswith("epochs") for key in asked.changes))
    if plan.experiment.preset != "paper" or not in_the_paper or not network or chosen:
        return
    schedule, windows = network.schedule, np.mean([len(fold.train) for fold in job.for_training().folds])
    ours, theirs = (
        schedule.epochs * ceil(visits / schedule.batch_size)
        for visits in (network.passes * windows * (1 - schedule.validation_share), in_the_paper)
    )
    if ours * _FAR_FEWER <= theirs:
        yield Finding(
            "few steps",
            f"The paper preset's {schedule.epochs} epochs are {ours:,} training steps on this data, and {theirs:,} on "
            f"the paper's, so the model may not learn. --epochs {ceil(schedule.epochs * theirs / ours)} matches "
            "the paper's steps; --preset quick is made for small sets.",
        )


def named_levels(plan: Plan) -> dict[str, float]:
    """For regression, the number of each class whose name is not one."""
    return {name: level for name, level in plan.record.selection.levels.items() if not is_number(name)}


def _lost_subjects(plan: Plan) -> Iterator[Finding]:
    if lost := plan.record.lost_subjects:
        yield Finding(
            "subject lost",
            f"--missing drop removed every window of subject {listing(lost)}, so the score leaves them out. "
            "Use --missing interpolate, or --channels without the signal that they lack.",
        )


def _scaled_away(plan: Plan) -> Iterator[Finding]:
    windows = plan.recorded
    if adapts_to_subject(plan.config.preprocess) and has_a_class_a_subject(windows.subject, windows.y):
        yield Finding(
            "scaled away",
            "Subjects have one label each, and this method normalises each person by their own windows. That removes "
            "differences in level and size between people, which may be all there is to learn. Add --calibration none.",
        )


def _unlike_the_source(record: Record) -> Iterator[Finding]:
    if record.start and record.start.differences:
        yield Finding(
            "unlike the source",
            f"The run {record.experiment.start_from} was trained on other input: "
            f"{'; '.join(record.start.differences)}. Its weights may help less. Where you can, prepare both alike.",
        )


def describe(plan: Plan, job: Job, stages: Sequence[Stage]) -> Record:
    method, problem = plan.choice.method, Problem.of(job.windows)
    return replace(
        plan.record,
        preprocessed=problem,
        folds=tuple(fold.name for fold in job.folds),
        stages=stage_records(stages),
        leaks=tuple(method.leaks(plan.config)),
        notes=(
            *method.notes(plan.config, problem),
            *_about_envelopes(plan.record.recorded),
            *_about_other_studies(plan.record),
        ),
        findings=(*check_plan(plan), *too_few_steps(plan, job, stages)),
        levels=named_levels(plan),
        ranges=ranges_of(job.windows),
        versions=versions(),
        sittings=(),
    )


def _about_envelopes(problem: Problem) -> list[str]:
    found = [name for name in problem.channels if problem.sensor_of(name) == ENVELOPE]
    remedy = "If that is wrong, put the word raw in the channel's name."
    return [f"The EMG in {listing(found)} is taken to be an envelope, and not a raw signal. {remedy}"] if found else []


def versions() -> dict[str, str]:
    return {"painjax": __version__, "python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def stage_records(stages: Sequence[Stage]) -> dict[str, StageRecord]:
    return {stage.name: StageRecord(reads=tuple(stage.reads), settings=to_json(stage.settings)) for stage in stages}


def _about_other_studies(record: Record) -> Iterator[str]:
    experiment, problem = record.experiment, record.recorded
    if start := record.start:
        model = "model fitted on all subjects" if start.fitted_on_all else f"model of fold {start.fold}"
        head = "its head too" if start.keeps_head else "with a new head"
        trained = "Only the head was trained" if experiment.freeze else "All weights were then fine-tuned"
        yield (
            f"Every fold started from the {model} of the run {experiment.start_from}, on "
            f"{data_title(start.data, start.simulated)}, {head}{_paired(start.channels, problem.channels)}. {trained}."
        )
    if added := record.added:
        yield (
            f"Every fold also trained on {added.windows} windows of {added.subjects} subjects from "
            f"{data_title(added.selection.name, added.simulated)}"
            f"{_paired(added.selection.channels + added.classes, problem.channels + (problem.classes or ()))}."
        )
    if start or added:
        yield "No tested person's windows were found in the other study. That it has other people is yours to check."


def _paired(theirs: tuple[str, ...], ours: tuple[str, ...]) -> str:
    pairs = [f"{other} as {own}" for other, own in zip(theirs, ours, strict=True) if other != own]
    return f" (taking {listing(pairs)})" if pairs else ""
