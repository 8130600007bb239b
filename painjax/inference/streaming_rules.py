"""Whether a run's model can follow signals as they arrive, and at what step and in what units."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

from painjax.errors import PainjaxError
from painjax.records.record import Record
from painjax.signal.calibration import baseline_count, is_personal, rated_count
from painjax.signal.steps import Step, UprightPulse
from painjax.training.stage import Stage


def units_of(record: Record) -> dict[str, str | None]:
    """Only a run that read the recordings itself knows more of them than its channels' names state."""
    return record.recorded.units if record.experiment.detection else {}


def step_of(record: Record, asked: float | None) -> float:
    detection = record.experiment.detection
    if detection and asked not in (None, detection.step):
        raise PainjaxError(
            f"This model's normalisation and alarms are made for a window every {detection.step:g} s. "
            f"Leave out --step, or train with --step {asked:g}."
        )
    return detection.step if detection else 1.0 if asked is None else asked


def why_no_stream(record: Record, config: Any, stage: Stage, calibrated: bool) -> str | None:
    """With the remedy. `calibrated` is whether other windows of the person are given."""
    calibration, train = record.experiment.calibration, "train it with --calibration none, or with --detect"
    if record.experiment.detection:
        return None
    if rated_count(calibration):
        return f"it is fitted to a person by their ratings and their whole session. Use predict, or {train}."
    if cause := needs_whole_session(config, stage, is_personal(config)):
        return f"{cause}. Use predict on the whole recording, or {train}."
    if calibrated or not is_personal(config):
        return None
    if baseline_count(calibration):
        return f"it needs a person's baseline. Give their recording at rest as --calibration, or {train}."
    return f"it normalises a person by their whole session. Give an earlier one of theirs as --calibration, or {train}."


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
