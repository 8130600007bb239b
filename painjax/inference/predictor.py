"""A run's trained folds with their preprocessing. Windows, recordings and streams all get their outputs here."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import Any

import numpy as np

from painjax.data.detection import STRETCH
from painjax.data.windows import Windows
from painjax.own_models.choice import Choice, MethodLike, choice_of
from painjax.records.record import Record
from painjax.signal.calibration import Calibration, is_personal, steps_in
from painjax.signal.steps import Fitted, UprightPulse, preprocess, reading_other_windows
from painjax.training.alarms import ALARMS, AlarmRule, rule_of
from painjax.training.machine.devices import own_jax_settings
from painjax.training.stage import Members, Output, Stage

NO_MEDICAL_DEVICE = "This is for research. It is no medical device: base no diagnosis or treatment on it."

Watch = Callable[[Windows], object]  # It is shown the windows after preprocessing.


@dataclass(eq=False)
class Predictor:
    config: dict[str, Any] = field(repr=False)
    description: str
    _members: Members = field(repr=False)
    _own: MethodLike | None = field(default=None, repr=False)  # The user's own model, if the run was of one.
    card: str = field(default="", repr=False)

    @cached_property
    def record(self) -> Record:
        """`config` as a typed object."""
        return Record.read(self.config, "The model's config")

    @property
    def classes(self) -> list[str] | None:
        """The task's classes in order; None for regression."""
        return None if self.record.recorded.classes is None else list(self.record.recorded.classes)

    @property
    def adapts_to_subject(self) -> bool:
        """Whether a window's prediction depends on other windows of the same person, such as their baseline."""
        return is_personal(self.settings) or bool(self.calibration.rated)

    @property
    def detects(self) -> bool:
        """Whether it was trained with `detect`, and so follows recordings and raises alarms."""
        return self.record.experiment.detection is not None

    @property
    def members(self) -> Members:
        return self._members

    @property
    def calibration(self) -> Calibration:
        return self.record.experiment.calibration

    @cached_property
    def alarm_rule(self) -> AlarmRule | None:
        return rule_of([models[ALARMS] for models, _ in self.members]) if self.detects else None

    @cached_property
    def settings(self) -> Any:
        """The method's config."""
        return self._choice.config_of(self.record)

    @cached_property
    def stage(self) -> Stage:
        return self._choice.stages_of(self.record)[-1]

    @cached_property
    def needs_reference(self) -> bool:
        """Whether anything is fitted to a person, if only the direction of their pulse."""
        pulses = (step for step in steps_in(self.settings) if isinstance(step, UprightPulse))
        return self.adapts_to_subject or any(step.over == "subject" for step in pulses)

    @cached_property
    def step_across_windows(self) -> str | None:
        """The name of a user's step that needs all of a person's windows at once."""
        return reading_other_windows(self.settings.preprocess, self.noise(16))

    def fit(self, reference: Windows, watch: Watch = id) -> tuple[Fitted, Output]:
        """The state of the people in `reference`, and the outputs for those windows."""
        return self.calibration.fit(partial(self._outputs, watch), reference, self.record.recorded.target)

    def apply(self, windows: Windows, fitted: Fitted, watch: Watch = id) -> Output:
        """Running steps bring `fitted` up to date."""
        return self.calibration.apply(partial(self._outputs, watch), windows, fitted, self.record.recorded.target)

    def windows_of(self, X: np.ndarray, subject: str, name: str, meta: dict[str, np.ndarray]) -> Windows:
        """One person's samples, which are in the model's channels, units and rate."""
        shape = self.record.recorded
        windows = Windows(
            X, None, [subject] * len(X), shape.fs, shape.channels, meta=meta, start=shape.start, name=name
        )
        return shape.settled_on(windows)

    def noise(self, count: int, subject: str = "someone") -> Windows:
        """Windows of many levels and sizes, to try the model on."""
        rng, shape = np.random.default_rng(0), self.record.recorded
        X = rng.normal(5, 1, (count, shape.length, len(shape.channels))) * rng.lognormal(size=(count, 1, 1))
        return self.windows_of(X, subject, "noise", {STRETCH: np.zeros(count, int)})

    @own_jax_settings()
    def _outputs(self, watch: Watch, windows: Windows, fitted: Fitted) -> Output:
        ready = preprocess(windows, self.settings.preprocess, fitted.setdefault("steps", {}))
        watch(ready)
        return self.stage.outputs(self._members, ready, fitted.setdefault("stage", {})).mean(axis=0).astype(np.float32)

    @cached_property
    def _choice(self) -> Choice:
        return choice_of(self.record, self._own, "This model")

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}
