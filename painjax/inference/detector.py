"""A model that follows one person along a recording, window by window."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool

from painjax.data.detection import Past, Sliding
from painjax.data.windows import Windows
from painjax.records.record import Record
from painjax.signal.scaling import Scaling
from painjax.signal.steps import Step, preprocess
from painjax.training.alarms.rule import ALARMS, Alarms, rule_of
from painjax.training.machine.jax_settings import own_jax_settings
from painjax.training.prediction import predictor_of
from painjax.training.stage import Models, Output, Signals, Stage


class Detector:
    """It remembers the person's scale, the last outputs and the pause, and nothing that grows.

    Attributes:
        rule: None unless the run was a detection.
        seen: the last windows that were pushed, after preprocessing.
    """

    def __init__(
        self, record: Record, steps: Sequence[Step], stage: Stage, members: Sequence[tuple[Models, Scaling]]
    ) -> None:
        self._problem, self._steps, self._stage, self._members = record.recorded, steps, stage, members
        self.rule = rule_of([models[ALARMS] for models, _ in members]) if record.experiment.detection else None
        self.seen: Windows | None = None
        self.restart()

    def restart(self) -> None:
        """Forget all earlier windows, as a run does at each recording and after each gap."""
        self._past, self._alarms = Past(), Alarms(self.rule) if self.rule else None

    @own_jax_settings()
    def push(self, X: Signals) -> tuple[Output, Bool[np.ndarray, " window"] | None]:
        """The outputs for the next windows, one or more, and where among them an alarm begins."""
        problem = self._problem
        windows = Sliding(X, None, np.zeros(len(X), int), problem.fs, problem.channels, start=problem.start)
        self.seen = preprocess(problem.settled_on(windows.after(self._past)), self._steps)
        predict = predictor_of(self._stage, self.seen)
        output = np.mean([predict(models, scaling) for models, scaling in self._members], axis=0).astype(np.float32)
        return output, self._alarms.push(output[:, 1])[0] if self._alarms else None
