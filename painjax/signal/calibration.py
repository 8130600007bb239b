"""Subject calibration, or which of a person's windows they are normalised by: all, their first few at rest, or none."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from math import ceil
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Bool

from painjax.data.labels import as_text, level_of
from painjax.data.splits import rated_windows
from painjax.data.targets import Output, Target
from painjax.data.tasks import Task, class_members, handle_missing, with_task_labels
from painjax.data.windows import Windows, has_all_samples, rows_by_subject
from painjax.errors import PainjaxError, listing
from painjax.settings import Spelled
from painjax.signal.steps import (
    AddSwings,
    Arcsinh,
    Fitted,
    MatchSubject,
    PersonalStep,
    RunningScale,
    RunningUpright,
    Scale,
    Step,
    UprightPulse,
    adapts_to_subject,
    scales_over,
)

_SECONDS_TO_REMEMBER = 600
_SPIKE = 100  # Beats and blinks stay under it.
_RATED = "rated"

Predict = Callable[[Windows, Fitted], Output]  # It fits what the state lacks on these windows, and adds that to it.


@dataclass(frozen=True, kw_only=True)
class Centred:
    """The config of a model that may measure its features from each person's mean."""

    preprocess: tuple[Step, ...]
    centre: bool = True


class OnSlowTraces:
    """Marks the config of a network whose own preset averages the signals. Without a person's scale, it gets swings."""


class Calibration(Spelled):
    """How a model is fitted to a person: on which of their windows, and whether by their labels too.

    Scoring, `predict`, streams and the estimators all `fit` a state on those windows, and `apply` it to others.
    """

    least_counts: ClassVar = {"all": None, "none": None, "baseline": 1, "rated": 1}
    usage = "all, none, baseline:N or rated:N (N of 1 or more)"

    @property
    def baseline(self) -> int:
        """How many of a person's first windows at rest they are normalised by, or 0."""
        return self.count if self.kind == "baseline" else 0

    @property
    def rated(self) -> int:
        """How many of a person's first labelled windows shift their outputs, or 0."""
        return self.count if self.kind == "rated" else 0

    def configure(self, config: Any, seconds_apart: float | None = None) -> Any:
        """A method's config with the steps that this calibration needs. Sliding windows come `seconds_apart`."""
        steps = config.preprocess
        if self == NONE or (self.baseline and seconds_apart is None):
            compressed, steps = Arcsinh() in steps, self._without_the_session(steps)
            if compressed and Arcsinh() not in steps and isinstance(config, OnSlowTraces):
                steps = (AddSwings(), *steps)
        if seconds_apart is not None:
            steps = self._running(steps, seconds_apart)
        changes = {name: self.configure(member, seconds_apart) for name, member in _members(config).items()}
        if isinstance(config, Centred) and (self == NONE or seconds_apart is not None):
            changes["centre"] = False
        if steps is not config.preprocess:
            changes["preprocess"] = steps
        return replace(config, **changes) if changes else config

    def fit(self, predict: Predict, reference: Windows, target: Target) -> tuple[Fitted, Output]:
        """The state of the people in `reference`, and the outputs for those windows."""
        fitted: Fitted = {}
        output = predict(reference, fitted)
        if self.rated:
            first = self.rated_in(reference)
            people = {name: rows[first[rows]] for name, rows in rows_by_subject(reference).items()}
            fitted[_RATED] = {name: {"rated": output[rows], "y": reference.y[rows]} for name, rows in people.items()}
        return fitted, self.apply(lambda *_: output, reference, fitted, target)

    def apply(self, predict: Predict, windows: Windows, fitted: Fitted, target: Target) -> Output:
        """The outputs for windows of the people that `fit` saw."""
        output = predict(windows, fitted)
        if self.rated:
            output = output.copy()
            for name, rows in rows_by_subject(windows).items():
                output[rows] = target.fitted_to_person(output[rows], **fitted[_RATED][name])
        return output

    def rated_in(self, windows: Windows) -> Bool[np.ndarray, " window"]:
        """Those whose labels are used, and which therefore get no score."""
        first = windows.labelled.copy()
        first[first] = rated_windows(windows.subject[first], self.rated)
        return first

    def _without_the_session(self, steps: Sequence[Step]) -> tuple[Step, ...]:
        """With "none", one scale from each fold's training windows takes the place of each person's own."""
        personal = adapts_to_subject(steps)
        if self == NONE or not personal:  # Then `predict` need not be given other windows.
            steps = [replace(step, over="window") if isinstance(step, UprightPulse) else step for step in steps]
        if self != NONE or not personal:
            # Windows at rest hold no response to take as a template.
            return tuple(step for step in steps if not isinstance(step, MatchSubject))

        for step in steps:
            if isinstance(step, PersonalStep) and not isinstance(step, Scale | MatchSubject | UprightPulse):
                raise PainjaxError(
                    f"The step {type(step).__name__} is fitted on a person's other windows. "
                    "Add --calibration baseline:N or all."
                )

        def needs_own_scale(step: Step) -> bool:
            return isinstance(step, Arcsinh) or adapts_to_subject([step]) or scales_over([step], "train")

        return (*(step for step in steps if not needs_own_scale(step)), Scale(over="train", statistic="standard"))

    def _running(self, steps: Sequence[Step], seconds_apart: float) -> tuple[Step, ...]:
        """A person is measured against their recording so far, or with "baseline:N" against its first N windows."""
        memory, frozen = self.baseline or ceil(_SECONDS_TO_REMEMBER / seconds_apart), bool(self.baseline)

        def in_running_form(step: Step) -> Step:
            if isinstance(step, PersonalStep) and type(step) not in (Scale, UprightPulse):
                raise PainjaxError(
                    f"The step {type(step).__name__} is fitted on all of a person's windows, and with --detect no "
                    "output may depend on later ones. Use blocks.Scale, or a blocks.RunningStep."
                )
            if isinstance(step, Scale) and step.over == "subject":
                return RunningScale(statistic=step.statistic, memory=memory, frozen=frozen, spike=_SPIKE)
            if isinstance(step, UprightPulse) and step.over == "subject":
                return RunningUpright(channels=step.channels, memory=memory, frozen=frozen)
            return step

        # Sliding windows are not locked to the stimulus, so their mean is no template of a response.
        return tuple(in_running_form(step) for step in steps if not isinstance(step, MatchSubject))


ALL, NONE = Calibration("all"), Calibration("none")


def steps_in(config: Any) -> list[Step]:
    """With those of an ensemble's members."""
    return [*config.preprocess, *(step for member in _members(config).values() for step in steps_in(member))]


def is_personal(config: Any) -> bool:
    """Whether anything in a method's config is fitted to each person."""
    centred = isinstance(config, Centred) and config.centre
    return centred or adapts_to_subject(config.preprocess) or any(map(is_personal, _members(config).values()))


def _members(config: Any) -> dict[str, Any]:
    parts = {entry.name: getattr(config, entry.name) for entry in fields(config)}
    return {name: part for name, part in parts.items() if is_dataclass(part) and hasattr(part, "preprocess")}


def set_baseline_aside(chosen: Windows, source: Windows, task: Task, count: int, label: str) -> tuple[Windows, Windows]:
    """A task's windows without each person's first `count` baseline windows of `source`, and those."""
    baseline = first_of_each(with_label(source, label, task), chosen.subjects, count, task.missing, label)
    left = chosen.take(~np.isin(chosen.window, baseline.window))
    if not len(left) or len(np.unique(left.y)) < (len(chosen.classes) if chosen.classes else 1):
        raise PainjaxError(
            f"Calibration baseline:{count} takes every {label} window of {source.name}, which leaves none to train on "
            "or to score. Give a smaller number."
        )
    return left, baseline


def baseline_label(windows: Windows, task: Task) -> str:
    """The class whose name means rest, in the task or not; or else the task's first class, or the lowest value."""
    labelled = with_task_labels(windows, Task(target=task.target, where=task.where))
    if labelled.classes is None:
        return str(as_text(np.fmin.reduce(labelled.y, keepdims=True))[0])
    present = [labelled.classes[position] for position in np.unique(labelled.y[labelled.labelled])]
    names = [*(labelled.classes[position] for position in class_members(task.classes, labelled.classes)), *present]
    return next((name for name in names if level_of(name) == 0 or re.fullmatch(r"[^\W\d]*0", name)), names[0])


def with_label(windows: Windows, label: str, task: Task) -> Windows:
    """Those that have this label, or this value of the task's target."""
    labelled = with_task_labels(windows, Task(target=task.target, where=task.where))
    names = as_text(labelled.target.decoded(labelled.y))
    return windows.take(np.char.lower(names) == label.lower())


def first_of_each(windows: Windows, subjects: Sequence[str], count: int, missing: str, label: str) -> Windows:
    """Each of these subjects' first `count` windows."""
    if missing == "drop":
        windows = windows.take(has_all_samples(windows))
    rows = rows_by_subject(windows) if len(windows) else {}
    if short := {name: len(rows.get(name, ())) for name in subjects if len(rows.get(name, ())) < count}:
        raise PainjaxError(
            f"Calibration baseline:{count} needs {count} windows at rest ({label}) of each person, but in "
            f"{windows.name} {listing(f'subject {name} has {number}' for name, number in short.items())}. "
            "Record more, leave them out, or run with a smaller number or --calibration none."
        )
    return handle_missing(windows.take(np.sort(np.concatenate([rows[name][:count] for name in subjects]))), missing)
