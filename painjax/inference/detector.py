"""A model that follows one person along a recording, window by window."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool

from painjax.data.detection import Past, Sliding
from painjax.data.windows import Windows
from painjax.inference.outputs import Members, outputs_after
from painjax.records.record import Record
from painjax.signal.steps import Step, fit_steps, preprocess
from painjax.training.alarms.rule import ALARMS, Alarms, rule_of
from painjax.training.machine.jax_settings import own_jax_settings
from painjax.training.stage import Output, Signals, Stage


class Detector:
    """It remembers the person's scale, the last outputs and the pause, and nothing that grows.

    Attributes:
        rule: None unless the run was a detection.
        seen: the last windows that were pushed, after preprocessing.
    """

    def __init__(
        self, record: Record, steps: Sequence[Step], stage: Stage, members: Members, reference: Windows | None = None
    ) -> None:
        """`reference` holds earlier windows of the person, for a model that is fitted on such."""
        self._problem, self._steps = record.recorded, steps
        self._subject = reference.subjects[0] if reference else "someone"
        self._fitted = fit_steps(reference, steps) if reference else []
        self._outputs = outputs_after(stage, members, reference and preprocess(reference, steps, self._fitted))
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
        windows = Sliding(X, None, [self._subject] * len(X), problem.fs, problem.channels, start=problem.start)
        self.seen = preprocess(problem.settled_on(windows.after(self._past)), self._steps, self._fitted)
        output = self._outputs(self.seen).astype(np.float32)
        return output, self._alarms.push(output[:, 1])[0] if self._alarms else None
