"""Subject calibration, or which of a person's windows they are normalised by: all, their first few at rest, or none."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from math import ceil
from typing import Any

import numpy as np

from painjax.data.class_order import level_of
from painjax.data.labels import as_text
from painjax.data.tasks import Task, class_members, handle_missing, with_task_labels
from painjax.data.windows import Windows, has_all_samples, rows_by_subject
from painjax.errors import PainjaxError, listing
from painjax.signal.steps import (
    Arcsinh,
    MatchSubject,
    RunningScale,
    RunningUpright,
    Scale,
    Step,
    UprightPulse,
    adapts_to_subject,
)
from painjax.signal.steps.relative import PersonalStep

_SECONDS_TO_REMEMBER = 600


@dataclass(frozen=True, kw_only=True)
class Centred:
    """The config of a model that may measure its features from each person's mean."""

    preprocess: tuple[Step, ...]
    centre: bool = True


def parse_calibration(text: str) -> str:
    kind, colon, count = (part.strip() for part in text.lower().partition(":"))
    if kind in ("all", "none") and not colon:
        return kind
    if kind in ("baseline", "rated") and count.isdecimal() and int(count):
        return f"{kind}:{int(count)}"
    raise PainjaxError(f"Unknown calibration {text!r}. Use all, none, baseline:N or rated:N (N of 1 or more).")


def baseline_count(calibration: str) -> int:
    """The N of "baseline:N", and 0 for the others."""
    return int(calibration.partition("baseline:")[2] or 0)


def rated_count(calibration: str) -> int:
    """The N of "rated:N", and 0 for the others."""
    return int(calibration.partition("rated:")[2] or 0)


def calibrated(config: Any, calibration: str) -> Any:
    """A method's config, with its own steps and its members' fit for this calibration."""
    if calibration == "all" or rated_count(calibration):
        return config
    changes = {name: calibrated(member, calibration) for name, member in _members(config).items()}
    changes |= {"centre": False} if calibration == "none" and isinstance(config, Centred) else {}
    return replace(config, preprocess=_calibrated_steps(config.preprocess, calibration), **changes)


def causal(config: Any, calibration: str, seconds_apart: float) -> Any:
    """A method's config for sliding windows, where a person is measured against their recording so far.

    With "baseline:N", that is against its first N windows.
    """
    if calibration == "none":
        config = calibrated(config, calibration)
    count = baseline_count(calibration)
    running: dict[str, Any] = {"memory": count or ceil(_SECONDS_TO_REMEMBER / seconds_apart), "frozen": bool(count)}

    def in_running_form(step: Step) -> Step:
        if isinstance(step, PersonalStep) and type(step) not in (Scale, UprightPulse):
            raise PainjaxError(
                f"The step {type(step).__name__} is fitted on all of a person's windows, and with --detect no output "
                "may depend on later ones. Leave it out, or use blocks.Scale."
            )
        if isinstance(step, Scale) and step.over == "subject":
            return RunningScale(statistic=step.statistic, **running)
        if isinstance(step, UprightPulse) and step.over == "subject":
            return RunningUpright(channels=step.channels, **running)
        return step

    # Sliding windows are not locked to the stimulus, so their mean is no template of a response.
    steps = tuple(in_running_form(step) for step in config.preprocess if not isinstance(step, MatchSubject))
    changes = {name: causal(member, calibration, seconds_apart) for name, member in _members(config).items()}
    return replace(config, preprocess=steps, **changes | ({"centre": False} if isinstance(config, Centred) else {}))


def is_personal(config: Any) -> bool:
    """Whether anything in a method's config is fitted to each person."""
    centred = isinstance(config, Centred) and config.centre
    return centred or adapts_to_subject(config.preprocess) or any(map(is_personal, _members(config).values()))


def _members(config: Any) -> dict[str, Any]:
    parts = {entry.name: getattr(config, entry.name) for entry in fields(config)}
    return {name: part for name, part in parts.items() if is_dataclass(part) and hasattr(part, "preprocess")}


def _calibrated_steps(steps: Sequence[Step], calibration: str) -> tuple[Step, ...]:
    """With "none", one scale from each fold's training windows takes the place of each person's own."""
    if calibration == "none" or not adapts_to_subject(steps):  # Then `predict` need not be given other windows.
        steps = [replace(step, over="window") if isinstance(step, UprightPulse) else step for step in steps]
    if calibration != "none" or not adapts_to_subject(steps):
        # Windows at rest hold no response to take as a template.
        return tuple(step for step in steps if not isinstance(step, MatchSubject))

    def needs_own_scale(step: Step) -> bool:
        return isinstance(step, MatchSubject | Arcsinh) or (isinstance(step, Scale) and step.over != "window")

    return (*(step for step in steps if not needs_own_scale(step)), Scale(over="train", statistic="standard"))


def set_baseline_aside(chosen: Windows, source: Windows, task: Task, count: int, label: str) -> Windows:
    """A task's windows, with each person's first `count` baseline windows of `source` carried beside them instead."""
    baseline = first_of_each(with_label(source, label, task), chosen.subjects, count, task.missing, label)
    left = chosen.take(~np.isin(chosen.window, baseline.window))
    if not len(left) or len(np.unique(left.y)) < (len(chosen.classes) if chosen.classes else 1):
        raise PainjaxError(
            f"Calibration baseline:{count} takes every {label} window of {source.name}, which leaves none to train on "
            "or to score. Give a smaller number."
        )
    return left.replace(baseline=baseline.replace(y=np.zeros(len(baseline), np.int32), classes=(label,)))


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
