"""An experiment's settings, and the data, folds and stages that follow from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from painjax.data.splits import Fold, make_folds
from painjax.data.tasks import Task, apply_task
from painjax.data.windows import Windows
from painjax.methods import get_method
from painjax.methods.method import Preset, Problem
from painjax.run_folder import CHECKPOINTS
from painjax.settings import Whole, flatten, override
from painjax.signal.conform import join_for_transfer, shared_channels, with_channels
from painjax.signal.steps import preprocess, train_scaling
from painjax.training.checkpoints import Checkpoints
from painjax.training.stage import Job, Stage


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """Everything that decides a run's result, apart from the data and the method's own config."""

    method: str
    preset: Preset = "paper"
    channels: tuple[str, ...] = ()
    task: Task = field(default_factory=Task)
    # The classes of a second dataset to test on, where they are named otherwise.
    test_classes: tuple[str, ...] = ()
    split: str = "loso"
    # Subjects that train in every fold and are never tested, such as those that settings were tuned on.
    train_only: tuple[str, ...] = ()
    seed: Whole = 0
    optimism: bool = False
    permutations: Whole = 0


@dataclass(frozen=True, eq=False)
class Plan:
    experiment: Experiment
    config: Any
    recorded: Windows  # The task's windows before preprocessing.


def select(windows: Windows, experiment: Experiment, test: Windows | None = None) -> Windows:
    """The task's windows; with `test`, those of both sets, marked as a hold-out."""
    task = experiment.task
    if test is not None and not experiment.channels:
        windows = windows.pick(shared_channels(windows, test))
    channels = experiment.channels or get_method(experiment.method).channels(Problem.of(windows))
    selected = apply_task(windows.pick(channels), task)
    if test is None:
        return selected
    same_names = set(selected.classes or ()) <= set(test.classes or ())
    classes = experiment.test_classes or task.classes or (same_names and selected.classes) or ()
    test_task = Task(classes=classes, regression=task.regression, missing=task.missing)
    return join_for_transfer(selected, apply_task(with_channels(test, selected.channels), test_task))


def make_plan(recorded: Windows, experiment: Experiment, changes: Mapping[str, Any], epochs: int | None = None) -> Plan:
    """Resolve the method's config for the task's windows."""
    config = get_method(experiment.method).preset(experiment.preset, Problem.of(recorded))
    if epochs is not None and any(path.rpartition(".")[2] == "epochs" for path in flatten(config)):
        changes = {"epochs": epochs, **changes}
    return Plan(replace(experiment, channels=recorded.channels), override(config, changes), recorded)


def make_job(
    plan: Plan, folder: Path, preprocessed: Windows | None = None, folds: Sequence[Fold] = ()
) -> tuple[Job, Sequence[Stage]]:
    """The preprocessed windows with their folds, and the stages to train on them. Writes nothing."""
    experiment, steps = plan.experiment, plan.config.preprocess
    folds = folds or make_folds(plan.recorded, experiment.split, experiment.seed, experiment.train_only)
    windows = preprocess(plan.recorded, steps) if preprocessed is None else preprocessed
    job = Job(windows, folds, experiment.seed, Checkpoints(folder / CHECKPOINTS), train_scaling(steps))
    return job, get_method(experiment.method).stages(plan.config, Problem.of(windows))
