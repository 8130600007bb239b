"""A plan: a run's record together with its windows, whether it is new or replayed. It writes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from painjax.data.design import Design, design_of
from painjax.data.detection import training_windows
from painjax.data.problem import Problem
from painjax.data.splits import Fold, make_folds, with_fewer_subjects, with_same_mix
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, listing
from painjax.own_models.choice import Choice
from painjax.records.experiment import Experiment
from painjax.records.folder import CHECKPOINTS, CONFIG, START, Run
from painjax.records.record import Record, Role, read_folds
from painjax.runs.execute.tracking import Mode
from painjax.runs.studies import Inputs, Selected, added_windows, followed_by
from painjax.signal.calibration import NONE
from painjax.signal.steps import preprocess_against, reading_other_windows, train_scaling
from painjax.training.checkpoints import Checkpoints
from painjax.training.stage import Job, Resources, Stage

if TYPE_CHECKING:
    from painjax.training.networks.pretrained import Pretrained


@dataclass(frozen=True, eq=False)
class Plan:
    choice: Choice
    record: Record
    selected: Selected
    inputs: Inputs  # As they were read, with the channels that the task leaves out.
    folder: Path = Path()
    # The config that `record.settings` was written from, if at hand. A user's own may hold more than JSON does.
    live_config: Any = None
    # Analyses that change no model, and so can be added to a finished run.
    permutations: int = 0
    covariates: tuple[str, ...] = ()
    # How to carry it out. None of these changes a result.
    resources: Resources = field(default_factory=Resources)
    reuse: Run | None = None
    start_copy: Path | None = None  # Where another run keeps the model that this one starts from too.
    fit_all: bool = False
    wandb: Mode = "off"
    wandb_group: str | None = None

    @property
    def experiment(self) -> Experiment:
        return self.record.experiment

    @cached_property
    def config(self) -> Any:
        return self.choice.config_of(self.record) if self.live_config is None else self.live_config

    @property
    def recorded(self) -> Windows:
        """The task's windows before preprocessing."""
        return self.selected.windows

    @cached_property
    def design(self) -> Design:
        return design_of(self.recorded)

    @cached_property
    def folds(self) -> list[Fold]:
        return stored_folds(self.record, self.recorded)


def folds_of(windows: Windows, experiment: Experiment, block: np.ndarray | None = None) -> list[Fold]:
    """`block` is by default the design's."""
    if block is None and experiment.split.within:
        block = design_of(windows).block
    split, rated = experiment.split, experiment.calibration.rated
    folds = make_folds(windows, split, experiment.seed, experiment.train_only, experiment.stratified, block, rated)
    if experiment.same_mix:
        trains = with_same_mix(windows, [fold.train for fold in folds], experiment.seed)
        folds = [replace(fold, train=train) for fold, train in zip(folds, trains, strict=True)]
    count = experiment.train_subjects
    return [with_fewer_subjects(windows, fold, count, experiment.seed) for fold in folds] if count else folds


def stored_folds(record: Record, recorded: Windows) -> list[Fold]:
    if record.fold_rows:
        return read_folds(record.fold_rows, recorded)
    folds = folds_of(recorded, record.experiment, block=np.arange(len(recorded)))
    if record.folds and tuple(fold.name for fold in folds) != record.folds:
        raise PainjaxError("This run records only its folds' names, and they are not today's. Give a new --out.")
    return folds


def as_trained(plan: Plan, folds: Sequence[Fold]) -> Sequence[Fold]:
    kept = _training(plan.recorded, plan.experiment)
    return [replace(fold, train=fold.train[kept[fold.train]]) for fold in folds]


def make_job(plan: Plan, like: Job | None = None) -> tuple[Job, Sequence[Stage]]:
    """The preprocessed windows with their folds, and the stages to train on them. `like` has those windows already."""
    experiment, steps, (own, baseline) = plan.experiment, plan.config.preprocess, plan.selected
    if like:
        windows, baseline, with_added = like.windows, like.baseline, like.with_added
    elif plan.record.added and Role.ALSO in plan.inputs:  # Explaining a run needs only its own windows.
        added = added_windows(own, plan.record.studies, plan.inputs, experiment)
        both, baseline = plan.selected.pair(added, followed_by)
        baseline, both = preprocess_against(baseline, both, steps)
        windows = own.replace(X=both.X[: len(own)], fs=both.fs, channels=both.channels, start=both.start)
        with_added = both, len(own) + np.flatnonzero(_training(added.windows, experiment))
    else:
        (baseline, windows), with_added = preprocess_against(baseline, own, steps), None
    if baseline or experiment.detection or (experiment.calibration == NONE and not (plan.folder / CONFIG).exists()):
        _check_own_steps(plan)
    job = Job(windows, as_trained(plan, plan.folds), experiment.seed, Checkpoints(plan.folder / CHECKPOINTS))
    job.statistic, job.resources, job.balance = train_scaling(steps), plan.resources, experiment.weights_classes
    job.shares_training, job.same_mix = experiment.split.shares_training, experiment.same_mix
    job.calibration, job.baseline, job.with_added = experiment.calibration, baseline, with_added
    stages = plan.choice.stages(plan.config, Problem.of(windows))
    job.pretrained = _pretrained(plan, stages)
    return job, stages


def _training(windows: Windows, experiment: Experiment) -> np.ndarray:
    """Of sliding windows, only some train."""
    return training_windows(windows, experiment.detection) if experiment.detection else np.ones(len(windows), bool)


def _check_own_steps(plan: Plan) -> None:
    step = reading_other_windows(plan.config.preprocess, plan.recorded)
    if step and plan.experiment.detection:
        raise PainjaxError(
            f"The step {step} gives a window other values when it is given other windows too. With --detect, nothing "
            "may depend on later windows. Let it treat a window alone, or make it a blocks.RunningStep."
        )
    if step:
        raise PainjaxError(
            f"The step {step} reads a person's other windows, and --calibration {plan.experiment.calibration} allows "
            f"{'only their baseline' if plan.experiment.calibration.baseline else 'none'}. Let it treat a window "
            "alone, make it a blocks.PersonalStep, or give --calibration all."
        )


def _pretrained(plan: Plan, stages: Sequence[Stage]) -> "Pretrained | None":
    """From the run's own copy of the other run's model, once that is whole."""
    from painjax.training.networks.pretrained import Pretrained  # It loads JAX.

    start, experiment = plan.record.start, plan.experiment
    if not start:
        return None
    if not any(stage.typical_network() for stage in stages):
        raise PainjaxError(f"--start-from is for networks, and {experiment.method} has none. Use --train-also DATA.")
    if len(stages) != len(start.stages):
        raise PainjaxError(
            f"--start-from {experiment.start_from} has the stages {listing(start.stages)}, and this run "
            f"{listing(stage.name for stage in stages)}. Give the same --preset and --set."
        )
    folders = filter(None, (plan.folder / START, plan.start_copy, Path(start.path, CHECKPOINTS)))
    places = list(map(Checkpoints, folders))
    whole = next((one for one in places if all(one.has(name, start.fold) for name in start.stages)), places[-1])
    names = dict(zip((stage.name for stage in stages), start.stages, strict=True))
    outputs = plan.recorded.target.outputs
    return Pretrained(experiment.start_from, whole, start.fold, names, outputs, start.keeps_head, experiment.freeze)
