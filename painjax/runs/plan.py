"""From a command and its data to the windows, settings, folds and stages of a run. Writes nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, get_args

from painjax.data.problem import Problem
from painjax.data.splits import Fold, make_folds
from painjax.data.tasks import Task, apply_task
from painjax.data.windows import Windows
from painjax.datasets.sources import Data, load_windows
from painjax.own_models.choice import Choice, choose_method
from painjax.records.experiment import Experiment, Preset
from painjax.records.folder import CHECKPOINTS
from painjax.records.record import Asked
from painjax.runs.arguments import Arguments
from painjax.settings import flatten, override, plain_values
from painjax.signal.conform import join_for_transfer, shared_channels, with_channels
from painjax.signal.steps import preprocess, train_scaling
from painjax.training.checkpoints import Checkpoints
from painjax.training.stage import Job, Stage

Loader = Callable[[Data, float | None], Windows]


@dataclass(frozen=True, eq=False)
class Plan:
    choice: Choice
    experiment: Experiment
    config: Any
    recorded: Windows  # The task's windows before preprocessing.
    asked: Asked | None


@dataclass(frozen=True, eq=False)
class Command:
    """Checked arguments with their data loaded, before any default channel or setting is filled in."""

    choice: Choice
    experiment: Experiment
    asked: Asked
    windows: Windows
    test: Windows | None

    @classmethod
    def of(cls, arguments: Arguments, load: Loader = load_windows) -> Self:
        choice = choose_method(arguments.method)
        experiment = arguments.experiment(choice.name)
        test = None if arguments.test_data is None else load(arguments.test_data, None)
        windows = load(arguments.data, arguments.fs)
        if test is not None and not experiment.channels:
            windows = windows.pick(shared_channels(windows, test))
        asked = Asked(
            channels=experiment.channels,
            offered=() if experiment.channels else windows.channels,
            changes=plain_values(arguments.settings or {}),
            epochs=plain_values({"epochs": arguments.epochs})["epochs"],
        )
        return cls(choice, experiment, asked, windows, test)

    def plan(self) -> Plan:
        """With today's defaults."""
        method = self.choice.method
        channels = self.experiment.channels or method.channels(Problem.of(self.windows))
        recorded = select(self.windows, replace(self.experiment, channels=channels), self.test)
        return self.plan_for(recorded, self.configure(method.preset, recorded))

    def plan_for(self, recorded: Windows, config: Any) -> Plan:
        return Plan(self.choice, replace(self.experiment, channels=recorded.channels), config, recorded, self.asked)

    def configure(self, preset: Callable[[Preset, Problem], Any], recorded: Windows) -> Any:
        config, changes = preset(self.experiment.preset, Problem.of(recorded)), self.asked.changes
        if str(changes.get("preprocess")).strip().lower() in get_args(Preset):
            other = preset(changes["preprocess"].strip().lower(), Problem.of(recorded))
            changes = {"preprocess": other.preprocess} | {key: changes[key] for key in changes if key != "preprocess"}
        if self.asked.epochs is not None and any(path.rpartition(".")[2] == "epochs" for path in flatten(config)):
            changes = {"epochs": self.asked.epochs, **changes}
        return override(config, changes)


def select(windows: Windows, experiment: Experiment, test: Windows | None = None) -> Windows:
    """The task's windows in the experiment's channels; with `test`, those of both sets, marked as a hold-out."""
    task = experiment.task
    selected = apply_task(windows.pick(experiment.channels), task)
    if test is None:
        return selected
    same_names = set(selected.classes or ()) <= set(test.classes or ())
    classes = experiment.test_classes or task.classes or (same_names and selected.classes) or ()
    test_task = Task(classes=classes, regression=task.regression, missing=task.missing)
    return join_for_transfer(selected, apply_task(with_channels(test, selected.channels), test_task))


def make_job(
    plan: Plan, folder: Path, preprocessed: Windows | None = None, folds: Sequence[Fold] = ()
) -> tuple[Job, Sequence[Stage]]:
    """The preprocessed windows with their folds, and the stages to train on them."""
    experiment, steps = plan.experiment, plan.config.preprocess
    folds = folds or make_folds(plan.recorded, experiment.split, experiment.seed, experiment.train_only)
    windows = preprocess(plan.recorded, steps) if preprocessed is None else preprocessed
    job = Job(windows, folds, experiment.seed, Checkpoints(folder / CHECKPOINTS), train_scaling(steps))
    return job, plan.choice.method.stages(plan.config, Problem.of(windows))
