"""From a command and its data to the windows, settings, folds and stages of a run. Writes nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self, get_args

from painjax.console import warn
from painjax.data.checks.columns import foreign_channels
from painjax.data.problem import Problem
from painjax.data.splits import Fold, has_a_class_a_subject, make_folds
from painjax.data.tasks import Task, apply_task, with_task_labels
from painjax.data.windows import Windows
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError
from painjax.own_models.choice import Choice, choose_method
from painjax.records.experiment import Experiment, Preset
from painjax.records.folder import CHECKPOINTS
from painjax.records.record import Asked
from painjax.runs.arguments import Arguments
from painjax.settings import flatten, override, plain_values
from painjax.signal.calibration import baseline_count, calibrated, set_baseline_aside
from painjax.signal.conform import join_for_transfer, shared_channels, with_channels
from painjax.signal.steps import preprocess, train_scaling
from painjax.training.checkpoints import Checkpoints
from painjax.training.stage import Job, Stage

Loader = Callable[[Data, float | None], Windows]


def remembering_loader() -> Loader:
    """It keeps the last two that it loaded by name or path: a run's data and its test data."""
    cached = lru_cache(maxsize=2)(load_windows)
    return lambda data, fs: cached(data, fs) if isinstance(data, str | Path) else load_windows(data, fs)


@dataclass(frozen=True, eq=False)
class Plan:
    choice: Choice
    experiment: Experiment
    config: Any
    recorded: Windows  # The task's windows before preprocessing.
    asked: Asked | None
    foreign: Mapping[str, str] = field(default_factory=dict)  # The data's `foreign_channels`, used or not.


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

    @cached_property
    def foreign(self) -> dict[str, str]:
        windows = self.windows.pick(self.experiment.channels or self.windows.channels)
        return foreign_channels(with_task_labels(windows, self.experiment.task))

    def plan(self) -> Plan:
        """With today's defaults."""
        method, experiment = self.choice.method, self.experiment
        recorded = select(
            self.windows, replace(experiment, channels=experiment.channels or self._channels()), self.test
        )
        if experiment.balance and recorded.classes is None:
            raise PainjaxError("--balance weights classes, and this task is a regression. Leave it out.")
        stratified = experiment.split.startswith("kfold") and recorded.classes is not None
        stratified = stratified and has_a_class_a_subject(recorded.subject, recorded.y)
        return self.plan_for(recorded, self.configure(method.preset, recorded), stratified)

    def plan_for(self, recorded: Windows, config: Any, stratified: bool) -> Plan:
        baseline = recorded.baseline
        label = baseline.classes[0] if baseline and baseline.classes else ""
        experiment = replace(self.experiment, channels=recorded.channels, stratified=stratified, baseline=label)
        return Plan(self.choice, experiment, config, recorded, self.asked, self.foreign)

    def _channels(self) -> tuple[str, ...]:
        problem = Problem.of(self.windows)
        # If every channel is suspect, the run goes on with them, and its findings say so.
        own = tuple(name for name in problem.channels if name not in self.foreign) or problem.channels
        return self.choice.method.channels(replace(problem, channels=own, sensors=tuple(map(problem.sensor_of, own))))

    def configure(self, preset: Callable[[Preset, Problem], Any], recorded: Windows) -> Any:
        config, changes = preset(self.experiment.preset, Problem.of(recorded)), self.asked.changes
        if str(changes.get("preprocess")).strip().lower() in get_args(Preset):
            other = preset(changes["preprocess"].strip().lower(), Problem.of(recorded))
            changes = {"preprocess": other.preprocess} | {key: changes[key] for key in changes if key != "preprocess"}
        if self.asked.epochs is not None and any(path.rpartition(".")[2] == "epochs" for path in flatten(config)):
            changes = {"epochs": self.asked.epochs, **changes}
        return calibrated(override(config, changes), self.experiment.calibration)


def select(
    windows: Windows, experiment: Experiment, test: Windows | None = None, alphabetical: bool = False
) -> Windows:
    """The task's windows in the experiment's channels; with `test`, those of both sets, marked as a hold-out."""
    task, count = experiment.task, baseline_count(experiment.calibration)

    def of_task(source: Windows, own: Task, label: str = "") -> Windows:
        chosen = apply_task(source, own, alphabetical)
        return set_baseline_aside(chosen, source, own, count, label) if count else chosen

    selected = of_task(windows.pick(experiment.channels), task, experiment.baseline)
    if test is None:
        return selected
    same_names = set(selected.classes or ()) <= set(test.classes or ())
    classes = experiment.test_classes or task.classes or (same_names and selected.classes) or ()
    test_task = Task(classes=classes, regression=task.regression, missing=task.missing)
    tested = of_task(with_channels(test, selected.channels), test_task)
    if selected.start is not None and tested.start is not None and abs(selected.start - tested.start) * selected.fs > 1:
        warn(
            f"The windows of {selected.name} begin {selected.start:g} s after the onset, and those of {tested.name} "
            f"{tested.start:g} s. A response thus lies elsewhere in the tested ones. Cut both alike."
        )
    joined = join_for_transfer(selected, tested).replace(_lost=selected._lost + tested._lost)
    ours, theirs = selected.baseline, tested.baseline
    return joined.replace(baseline=ours and theirs and join_for_transfer(ours, theirs))


def folds_of(windows: Windows, experiment: Experiment) -> list[Fold]:
    return make_folds(windows, experiment.split, experiment.seed, experiment.train_only, experiment.stratified)


def make_job(
    plan: Plan, folder: Path, preprocessed: Windows | None = None, folds: Sequence[Fold] = ()
) -> tuple[Job, Sequence[Stage]]:
    """The preprocessed windows with their folds, and the stages to train on them."""
    experiment, steps = plan.experiment, plan.config.preprocess
    folds = folds or folds_of(plan.recorded, experiment)
    windows = preprocess(plan.recorded, steps) if preprocessed is None else preprocessed
    job = Job(windows, folds, experiment.seed, Checkpoints(folder / CHECKPOINTS), train_scaling(steps))
    job.balance = experiment.balance
    return job, plan.choice.stages(plan.config, Problem.of(windows))
