"""A plan: a run's decisions together with its windows, whether they are new or replayed. It writes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from painjax.data.design import Design, design_of
from painjax.data.detection import training_windows
from painjax.data.problem import Problem
from painjax.data.splits import Fold, make_folds, with_fewer_subjects
from painjax.data.windows import Windows
from painjax.errors import PainjaxError
from painjax.own_models.choice import Choice
from painjax.records.experiment import Experiment
from painjax.records.fold_rows import read_folds
from painjax.records.folder import CHECKPOINTS, Run
from painjax.records.record import Decisions, Record
from painjax.runs.execute.tracking import Mode
from painjax.runs.inputs import Inputs
from painjax.signal.calibration import rated_count
from painjax.signal.steps import preprocess, train_scaling
from painjax.training.checkpoints import Checkpoints
from painjax.training.stage import Job, Resources, Stage


@dataclass(frozen=True, eq=False)
class Plan:
    choice: Choice
    decisions: Decisions
    recorded: Windows  # The task's windows before preprocessing.
    folder: Path = Path()
    # The config that `decisions.settings` was written from, if at hand. A user's own may hold more than JSON does.
    live_config: Any = None
    inputs: Inputs | None = None  # As they were read, with the channels that the task leaves out.
    # Analyses that change no model, and so can be added to a finished run.
    permutations: int = 0
    covariates: tuple[str, ...] = ()
    # How to carry it out. None of these changes a result.
    resources: Resources = field(default_factory=Resources)
    reuse: Run | None = None
    fit_all: bool = False
    wandb: Mode = "off"
    wandb_group: str | None = None

    @property
    def experiment(self) -> Experiment:
        return self.decisions.experiment

    @cached_property
    def config(self) -> Any:
        return self.choice.config_of(self.decisions) if self.live_config is None else self.live_config

    @cached_property
    def design(self) -> Design:
        return design_of(self.recorded)

    @cached_property
    def folds(self) -> list[Fold]:
        return stored_folds(self.decisions, self.recorded)


def folds_of(windows: Windows, experiment: Experiment, block: np.ndarray | None = None) -> list[Fold]:
    """`block` is by default the design's."""
    if block is None and experiment.split.startswith("within"):
        block = design_of(windows).block
    split, rated = experiment.split, rated_count(experiment.calibration)
    folds = make_folds(windows, split, experiment.seed, experiment.train_only, experiment.stratified, block, rated)
    count = experiment.train_subjects
    return [with_fewer_subjects(windows, fold, count, experiment.seed) for fold in folds] if count else folds


def stored_folds(decisions: Decisions, recorded: Windows) -> list[Fold]:
    if decisions.fold_rows:
        return read_folds(decisions.fold_rows, recorded)
    folds = folds_of(recorded, decisions.experiment, block=np.arange(len(recorded)))
    if isinstance(decisions, Record) and tuple(fold.name for fold in folds) != decisions.folds:
        raise PainjaxError("This run records only its folds' names, and they are not today's. Give a new --out.")
    return folds


def as_trained(plan: Plan, folds: Sequence[Fold]) -> Sequence[Fold]:
    """Of sliding windows, only some train."""
    if not plan.experiment.detection:
        return folds
    kept = training_windows(plan.recorded, plan.experiment.detection)
    return [replace(fold, train=fold.train[kept[fold.train]]) for fold in folds]


def make_job(plan: Plan, preprocessed: Windows | None = None) -> tuple[Job, Sequence[Stage]]:
    """The preprocessed windows with their folds, and the stages to train on them."""
    experiment, steps = plan.experiment, plan.config.preprocess
    windows = preprocess(plan.recorded, steps) if preprocessed is None else preprocessed
    checkpoints = Checkpoints(plan.folder / CHECKPOINTS)
    job = Job(windows, as_trained(plan, plan.folds), experiment.seed, checkpoints, train_scaling(steps), plan.resources)
    job.balance, job.rated = experiment.weights_classes, rated_count(experiment.calibration)
    return job, plan.choice.stages(plan.config, Problem.of(windows))
