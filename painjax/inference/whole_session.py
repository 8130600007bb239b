"""What makes a window's prediction depend on the windows that are given with it."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

from painjax.signal.steps import Step, UprightPulse
from painjax.training.stage import Stage


def needs_whole_session(config: Any, stage: Stage, personal: bool) -> str | None:
    """Apart from a person's scale, for which earlier windows of theirs can stand in if the model is `personal`."""
    steps = list(_steps_of(config))
    if own := [type(step).__name__ for step in steps if not _is_painjaxs(step)]:
        return f"its own step {own[0]} may look at all of a person's windows"
    given = getattr(stage, "own", stage)
    if not _is_painjaxs(given) and getattr(type(given), "predictor", Stage.predictor) is not Stage.predictor:
        return f"its own stage {stage.name} adapts to all of a person's windows"
    if not personal and any(isinstance(step, UprightPulse) and step.over == "subject" for step in steps):
        return "it tells which way up a person's pulse is from their whole session"
    return None


def _is_painjaxs(part: object) -> bool:
    return type(part).__module__.startswith("painjax.")


def _steps_of(config: Any) -> Iterator[Step]:
    """With those of an ensemble's members."""
    yield from config.preprocess
    for part in (getattr(config, entry.name) for entry in fields(config)):
        if is_dataclass(part) and hasattr(part, "preprocess"):
            yield from _steps_of(part)
