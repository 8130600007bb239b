"""What a plan comes to: its stages, and the notes and findings for its report."""

import platform
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version

from painjax import __version__
from painjax.console import data_title
from painjax.data.checks.signals import ranges_of
from painjax.data.problem import Problem
from painjax.data.sensors import ENVELOPE
from painjax.errors import listing
from painjax.records.record import Record, StageRecord
from painjax.runs.findings import check_plan, named_levels, too_few_steps
from painjax.runs.plan import Plan
from painjax.settings import to_json
from painjax.training.stage import Job, Stage

_PACKAGES = ("jax", "jaxlib", "flax", "optax", "orbax-checkpoint", "numpy", "scipy", "scikit-learn")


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
