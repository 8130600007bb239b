"""A model following one person's signals. `predict`, `stream` and `monitor` all get their rows here."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from painjax.console import each_warning_once, warn
from painjax.data.checks.finding import Finding, refuse
from painjax.data.checks.signals import failed_sensors, unfamiliar
from painjax.data.detection import STRETCH
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, choose, listing
from painjax.inference.predictor import Predictor
from painjax.records.record import Record
from painjax.signal.sliding import Slid, Slider, Source, stride
from painjax.signal.steps import Fitted
from painjax.training.alarms import Alarms
from painjax.training.stage import Output, Signals

ALARM = "alarm"
_WINDOWS_TO_CHECK, _ONE_IN = 64, 8


def step_of(record: Record, asked: float | None) -> float:
    detection = record.experiment.detection
    if detection and asked not in (None, detection.step):
        raise PainjaxError(
            f"This model's normalisation and alarms are made for a window every {detection.step:g} s. "
            f"Leave out --step, or train with --step {asked:g}."
        )
    return detection.step if detection else 1.0 if asked is None else asked


class SoundWindows:
    """A model's windows along signals that arrive. It counts those that it leaves out, and says each cause once.

    Args:
        name: of the signals, for messages.
        step: seconds between windows. None for the model's own, or else 1.
        missing: with "refuse", missing samples are an error; with None, the run's own choice is kept to.
    """

    def __init__(self, model: Predictor, name: str, step: float | None, missing: str | None) -> None:
        self.model, self.name, self._recorded = model, name, model.record.recorded
        self.step = step_of(model.record, step)
        stride(self.step, self._recorded.fs)
        if missing is None:
            missing = "interpolate" if model.record.experiment.task.missing == "interpolate" else "drop"
        self._missing = choose("choice for missing samples", missing, ("refuse", "interpolate", "drop"))
        self._said: set[str] = set()
        self.left_out = 0
        self.fault = ""  # Why the latest window was left out, if it was.

    def begin(self, sources: Sequence[Source], start: float) -> None:
        """Start afresh at `start` seconds, with a source for each of the model's channels."""
        size, fs = self._recorded.length, self._recorded.fs
        self._slider = Slider(sources, size, fs, self.step, start, bridge=self._missing == "interpolate")

    def slide(self, samples: Sequence[Float[np.ndarray, " time"]]) -> Iterator[Slid]:
        """The sound windows that each channel's next samples complete, a block at a time."""
        for slid in self._slider.push(samples):
            self._note_faults(slid)
            if len(slid.start):
                yield slid

    def _note_faults(self, slid: Slid) -> None:
        self.left_out += len(slid.left_out)
        self.fault = ""
        for faults, fault in (
            (slid.dead & ~slid.missing, "stands still, as a dead sensor does"),
            (slid.missing, "lacks samples"),
        ):
            if not faults.any():
                continue
            names, first = np.array(self._recorded.channels), slid.left_out[faults.any(axis=1)][0]
            place = f"{self.name}: {listing(names[faults.any(axis=0)])} {fault}, first in the window from {first:g} s."
            if faults is slid.missing and self._missing == "refuse":
                raise PainjaxError(f"{place} Use --missing interpolate or drop, or other --channels.")
            if new := {f"{name} {fault}" for name in names[faults.any(axis=0)]} - self._said:
                self._said |= new
                warn(f"{place} Such windows get no prediction, and the model starts afresh after.")
            if faults[-1].any() and slid.left_out[-1] > slid.start.max(initial=-np.inf):
                self.fault = f"{listing(names[faults[-1]])} {fault}"


class Follower(SoundWindows):
    """It remembers the person's state, the last outputs and the pause, and nothing that grows.

    Attributes:
        rule: that of the alarms. None unless the run was a detection.
    """

    def __init__(
        self, model: Predictor, name: str, step: float | None, missing: str | None, subject: str, fitted: Fitted
    ) -> None:
        super().__init__(model, name, step, missing)
        self._subject, self._fitted = subject, fitted
        self.rule = model.alarm_rule
        self._raw: list[np.ndarray] = []
        self._ready: list[np.ndarray] = []
        self.given = self._seen = self._stretch = 0
        self._no_rows = self._table(np.empty(0), np.empty((0, self._recorded.outputs), np.float32), np.empty(0, bool))

    def push(self, samples: Sequence[Float[np.ndarray, " time"]]) -> pd.DataFrame:
        """The rows that each channel's next samples complete."""
        with each_warning_once(self._said):
            parts = [part for slid in self.slide(samples) for part in self._outputs(slid)]
        return self._table(*map(np.concatenate, zip(*parts, strict=True))) if parts else self._no_rows.copy()

    def warm_up(self) -> None:
        """Compile now what the first window would otherwise wait for."""
        with each_warning_once(self._said):
            self.model.apply(self.model.noise(1, self._subject), self._fitted)

    def finish(self) -> None:
        """Say what a recording too short for the regular checks shows."""
        if 0 < self._seen < _WINDOWS_TO_CHECK:
            with each_warning_once(self._said):
                self._check()

    def _outputs(self, slid: Slid) -> Iterator[tuple[np.ndarray, Output, Bool[np.ndarray, " window"]]]:
        for rows in np.split(np.arange(len(slid.start)), np.flatnonzero(slid.fresh[1:]) + 1):
            if slid.fresh[rows[0]]:  # Earlier windows are forgotten, as in a run at each recording and after each gap.
                self._stretch += 1
                self._alarms = Alarms(self.rule) if self.rule else None
            X, stretch = slid.X[rows], np.full(len(rows), self._stretch)
            windows = self.model.windows_of(X, self._subject, self.name, {STRETCH: stretch})
            output = self.model.apply(windows, self._fitted, partial(self._watch, X))
            alarm = self._alarms.push(output[:, 1])[0] if self._alarms else np.zeros(len(rows), bool)
            yield slid.start[rows], output, alarm

    def _table(self, start: np.ndarray, output: Output, alarm: np.ndarray) -> pd.DataFrame:
        times = {"start": start, "stop": start + self._recorded.length / self._recorded.fs}
        alarms = {ALARM: alarm.astype(int)} if self.rule else {}
        index, self.given = pd.RangeIndex(self.given, self.given + len(start)), self.given + len(start)
        return pd.DataFrame(times | self._recorded.target.columns(output) | alarms, index=index)

    def _watch(self, X: Signals, seen: Windows) -> None:
        """Checks the first windows, and then a spread of recent ones. A single one may lie anywhere."""
        for raw, ready in zip(X, seen.X, strict=True):
            self._seen += 1
            if self._seen <= _WINDOWS_TO_CHECK or not self._seen % _ONE_IN:
                self._raw.append(raw.copy())
                self._ready.append(ready.copy())
            if len(self._raw) == _WINDOWS_TO_CHECK:
                self._check()

    def _check(self) -> None:
        record, subject = self.model.record, Path(self.name).stem.removeprefix("The ")
        raw, ready = (
            Windows(np.stack(X), None, [subject] * len(X), shape.fs, shape.channels, name=self.name)
            for X, shape in ((self._raw, record.recorded), (self._ready, record.preprocessed))
        )
        # A flat sensor is the slider's to find, which knows those that may rest.
        clipped = (finding for finding in failed_sensors(raw) if finding.kind != "flat sensor")
        unlike = list(unfamiliar(ready, record.ranges))
        refuse(unlike if self._seen <= _WINDOWS_TO_CHECK else ())  # Later it is an artefact, and no unit.
        self._tell([*clipped, *unlike])
        self._raw, self._ready = [], []

    def _tell(self, findings: Sequence[Finding]) -> None:
        for finding in findings:
            if finding.kind not in self._said:
                self._said.add(finding.kind)
                warn(finding.text)
