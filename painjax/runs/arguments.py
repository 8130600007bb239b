"""A run's options, checked, and the input that they name. Nothing here is a guess."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

from painjax.data.detection import Detection
from painjax.data.problem import Problem
from painjax.data.splits import HOLDOUT, LOSO
from painjax.data.tasks import Task
from painjax.data.windows import Windows
from painjax.datasets.sources import load_windows
from painjax.errors import PainjaxError
from painjax.own_models.choice import Choice, choose_method
from painjax.records.experiment import Experiment, Preset, typed_options
from painjax.records.record import Asked, Role
from painjax.runs.options import ABOUT, LISTS, Options, flag_of
from painjax.runs.studies import Inputs, Loader, read_inputs
from painjax.settings import Count, flatten, from_json, names_in, names_text, override, plain_values
from painjax.signal.calibration import NONE, is_personal
from painjax.training.stage import Resources

# Each of these options needs the other.
_GOES_WITH = {"test_classes": "test_data", "also_classes": "train_also", "freeze": "start_from"}
_OF_DETECTION = ("length", "step", "hit", "false_alarms")
_EVENTS_ARE_LABELS = "the events give the labels"
_NOT_WITH_DETECTION = {
    **dict.fromkeys(("classes", "target", "regression", "ordinal"), _EVENTS_ARE_LABELS),
    "permutations": "its chance level comes from the same alarms moved in time",
    "optimism": "it sets no alarms for each epoch",
    "covariates": "facts about a person cannot tell when an event comes",
    "start_from": "a model of cut windows has not learned to follow a recording",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Arguments(Options):
    load: Loader = load_windows
    baseline: Windows | None = None  # An estimator's windows at rest, which then need no label to be found by.

    @cached_property
    def choice(self) -> Choice:
        return choose_method(self.method)

    @cached_property
    def inputs(self) -> Inputs:
        given = zip(Role, (self.data, self.test_data, self.train_also), strict=True)
        sources = {role: data for role, data in given if role is Role.MAIN or data is not None}
        inputs = read_inputs(sources, self.fs, self._checked, self._checked.channels, self.load)
        return {**inputs, Role.MAIN: replace(inputs[Role.MAIN], baseline=self.baseline)}

    @cached_property
    def experiment(self) -> Experiment:
        """With nothing decided yet."""
        if self.train_also is None:
            return self._checked
        return replace(self._checked, train_also=self.inputs[Role.ALSO].windows.name)

    @cached_property
    def asked(self) -> Asked:
        named = self.experiment.channels
        return Asked(
            options=typed_options(self.experiment),
            channels=named,
            offered=() if named else self.inputs[Role.MAIN].windows.channels,
            changes=plain_values(self.settings or {}),
            epochs=None
            if self.epochs is None
            else from_json(Count, plain_values({"epochs": self.epochs})["epochs"], "epochs"),
            fs=self.fs if self.experiment.detection else None,
            default_calibration=NONE,
        )

    @property
    def start_path(self) -> Path | None:
        return None if self.start_from is None else Path(self.start_from).expanduser()

    @property
    def resources(self) -> Resources:
        return from_json(Resources, self._values_of(Resources))

    @cached_property
    def _checked(self) -> Experiment:
        for name, other in _GOES_WITH.items():
            if getattr(self, name) and getattr(self, other) is None:
                raise PainjaxError(f"{flag_of(name)} goes with {flag_of(other)}. Give that too.")
        values = self._values_of(Experiment) | {
            "method": self.choice.name,
            "task": self._values_of(Task) | {"where": [self.where] if isinstance(self.where, str) else self.where},
            "detection": self._detection(),
            "split": self.split or (LOSO if self.test_data is None else HOLDOUT),
            "calibration": self.calibration or NONE,
            "train_subjects": self.train_subjects or 0,
            "train_also": "",
            "start_from": self.start_path.resolve().name if self.start_path else "",
        }
        experiment = from_json(Experiment, values)
        if self.test_data is not None and experiment.split != HOLDOUT:
            raise PainjaxError("--test-data is a split of its own: all of --data trains. Leave out --split.")
        if experiment.detection:
            clashes = {flag_of(name): why for name, why in _NOT_WITH_DETECTION.items() if getattr(self, name)}
            if experiment.split.within:
                clashes["--split within"] = "it is tested on people left out"
            if experiment.calibration.rated:
                clashes["--calibration rated"] = "a tested person's events stay unknown"
            for option, why in clashes.items():
                raise PainjaxError(f"{option} does not go with --detect, as {why}. Leave it out.")
        return experiment

    def _values_of(self, kind: type) -> dict[str, Any]:
        """The options that this dataclass has a field for."""
        values = {entry.name: getattr(self, entry.name) for entry in fields(kind) if entry.name in ABOUT}
        return {name: names_in(value) if name in LISTS else value for name, value in values.items()}

    def _detection(self) -> Detection | None:
        given = {name: getattr(self, name) for name in _OF_DETECTION if getattr(self, name) is not None}
        if self.detect is None:
            for name in given:
                raise PainjaxError(
                    f"{flag_of(name)} goes with --detect LABEL. Give that too; or, to cut windows at the events, run "
                    "`painjax prepare recordings`."
                )
            return None
        if self.length is None:
            raise PainjaxError("--detect needs the length of the window that slides along. Add --length SECONDS.")
        if self.hit is not None:
            given["hit"] = _span(self.hit)
        if self.step is None and isinstance(self.length, int | float):
            given["step"] = min(self.length, Detection.step)
        return from_json(Detection, given | {"label": names_text(names_in(self.detect))})


def _span(hit: Any) -> tuple[float, float]:
    try:
        first, last = map(float, hit.split(":") if isinstance(hit, str) else hit)
    except (TypeError, ValueError):
        first = last = 0.0
    if not 0 <= first < last < float("inf"):
        raise PainjaxError(f"--hit is {hit!r}. Give seconds after the onset as A:B, with 0 <= A < B, as in 2:7.")
    return first, last


def configured(preset: Callable[[Preset, Problem], Any], problem: Problem, experiment: Experiment, asked: Asked) -> Any:
    """The preset's config with the changes that were typed."""
    config, changes = preset(experiment.preset, problem), dict(asked.changes)
    if (steps := str(changes.get("preprocess")).strip().lower()) in get_args(Preset):
        config = override(config, {"preprocess": preset(steps, problem).preprocess})  # type: ignore[arg-type]
        del changes["preprocess"]
    if asked.epochs is not None and any(path.rpartition(".")[2] == "epochs" for path in flatten(config)):
        changes = {"epochs": asked.epochs, **changes}
    calibration, seconds_apart = experiment.calibration, experiment.detection.step if experiment.detection else None
    # First, so that it cannot undo what was typed.
    config = override(calibration.configure(config, seconds_apart) if calibration == NONE else config, changes)
    if calibration == NONE and is_personal(config):
        raise PainjaxError(
            "These settings normalise each person by their other windows. Add --calibration baseline:N or all."
        )
    return calibration.configure(config, seconds_apart)
