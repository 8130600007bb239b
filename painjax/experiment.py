"""An experiment's settings, and the data, folds and stages that follow from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from painjax.data.splits import make_folds
from painjax.data.tasks import Task, apply_task
from painjax.data.windows import Windows
from painjax.methods import get_method
from painjax.methods.method import Preset, Problem
from painjax.run_folder import CHECKPOINTS
from painjax.settings import Whole, flatten, override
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
    split: str = "loso"
    seed: Whole = 0


@dataclass(frozen=True, eq=False)
class Plan:
    experiment: Experiment
    config: Any
    recorded: Windows  # The task's windows before preprocessing.


def select(windows: Windows, experiment: Experiment) -> Windows:
    channels = experiment.channels or get_method(experiment.method).channels(Problem.of(windows))
    return apply_task(windows.pick(channels), experiment.task)


def make_plan(windows: Windows, experiment: Experiment, changes: Mapping[str, Any], epochs: int | None = None) -> Plan:
    """Select the task's windows, and resolve the method's config for them."""
    recorded = select(windows, experiment)
    config = get_method(experiment.method).preset(experiment.preset, Problem.of(recorded))
    if epochs is not None and any(path.rpartition(".")[2] == "epochs" for path in flatten(config)):
        changes = {"epochs": epochs, **changes}
    return Plan(replace(experiment, channels=recorded.channels), override(config, changes), recorded)


def make_job(plan: Plan, folder: Path) -> tuple[Job, Sequence[Stage]]:
    """The preprocessed windows with their folds, and the stages to train on them. Writes nothing."""
    experiment, steps = plan.experiment, plan.config.preprocess
    folds = make_folds(plan.recorded, experiment.split, experiment.seed)
    windows = preprocess(plan.recorded, steps)
    job = Job(windows, folds, experiment.seed, Checkpoints(folder / CHECKPOINTS), train_scaling(steps))
    return job, get_method(experiment.method).stages(plan.config, Problem.of(windows))
