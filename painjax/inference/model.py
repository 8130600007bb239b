"""A run's trained models with their preprocessing, applied to new windows."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from painjax.console import each_warning_once, warn
from painjax.data.checks.familiarity import unfamiliar
from painjax.data.checks.finding import tell
from painjax.data.checks.signals import failed_sensors
from painjax.data.recording import Recording
from painjax.data.tasks import handle_missing
from painjax.data.windows import Windows, has_all_samples
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError
from painjax.inference.along import calibration_windows, predict_along, read_input
from painjax.inference.detector import Detector
from painjax.inference.follower import Follower
from painjax.inference.outputs import outputs_of
from painjax.inference.rated import first_rated, fitted_to_people, with_model_labels
from painjax.inference.reference import (
    Mask,
    baseline_of,
    eligible,
    in_task,
    of_the_same_people,
    selection_for,
    warn_if_short,
)
from painjax.inference.stream import Stream
from painjax.inference.streaming_rules import why_no_stream
from painjax.own_models.choice import Choice, MethodLike, choice_of
from painjax.records.record import Record, Selection
from painjax.settings import names_in
from painjax.signal.calibration import baseline_count, is_personal, rated_count
from painjax.signal.conform import as_channels, as_recorded, with_channels
from painjax.signal.quality.index import with_quality
from painjax.signal.scaling import Scaling
from painjax.signal.steps import preprocess
from painjax.training.machine.jax_settings import own_jax_settings
from painjax.training.stage import Models, Output, Stage

_UNUSED = "This model is not fitted to a person on other windows, so the calibration recording is not used."
NO_MEDICAL_DEVICE = "This is for research. It is no medical device: base no diagnosis or treatment on it."


@dataclass(eq=False)
class Model:
    """What `painjax.load` gives. It holds its weights in memory and can be pickled.

    Attributes:
        config: the run's config.json.
        description: which of the run's models this is, in words.
        card: for an exported file, its model card in Markdown.
    """

    config: dict[str, Any] = field(repr=False)
    description: str
    _members: list[tuple[Models, Scaling]] = field(repr=False)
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
        return is_personal(self._config) or bool(rated_count(self.record.experiment.calibration))

    @property
    def detects(self) -> bool:
        """Whether it was trained with `detect`, and so follows recordings and raises alarms."""
        return self.record.experiment.detection is not None

    def predict(self, data: Data, *, calibration: Data | None = None, missing: str = "refuse") -> pd.DataFrame:
        """Apply the model to windows, labelled or not.

        Per-subject normalisation is fitted on `calibration`, or else on each subject's own windows in `data`.
        After a run with "baseline:N", only the first N baseline windows of either count, and get no row.
        After one with "rated:N", the first N labelled windows of either also fit the outputs to each person.

        Args:
            data: windows as `painjax.run` takes them, with the run's channels.
            calibration: other windows of the same people.
            missing: "refuse", "interpolate" or "drop" windows with missing samples.

        Returns:
            A row a window: `subject`, `window`, `prediction`, and `p_<class>` for each class. A detection model
                takes a recording instead, and gives the rows of `painjax.predict`.
        """
        if self.detects:
            return self._detected(read_input(data), calibration, missing)
        given = load_windows(data)
        selection = selection_for(self.record, given)
        with suppress(PainjaxError):  # New data may lack the sensor that the run's windows were chosen by.
            given = with_quality(given, selection.task.where)
        windows, complete = self._conform(given, missing, selection)
        tell(failed_sensors(windows))
        if rated_count(self.record.experiment.calibration):
            return self._table(*self._rated(windows, complete, selection, calibration, missing))
        if calibration is not None and not self.adapts_to_subject:
            warn(_UNUSED)
        others = None
        if calibration is not None and self.adapts_to_subject:
            others = of_the_same_people(
                self._conform(load_windows(calibration), missing, self.record.selection)[0], windows
            )
        chosen = in_task(windows, selection.task, complete)
        if self.adapts_to_subject and baseline_count(self.record.experiment.calibration):
            others = baseline_of(self.record, windows, complete, others, selection)
            kept = ~np.isin(windows.window, others.window) | (calibration is not None)
            if not kept.any():
                raise PainjaxError(f"All windows of {windows.name} go to calibration. Add those to predict.")
            windows, chosen = windows.take(kept), chosen[kept]
        elif self.adapts_to_subject:
            warn_if_short(others or windows.take(chosen), windows)
        return self._table(windows, self._output(windows, chosen, others))

    def stream(
        self,
        fs: float | None = None,
        channels: str | Sequence[str] | None = None,
        *,
        step: float | None = None,
        calibration: Data | None = None,
        missing: str | None = None,
    ) -> Stream:
        """Follow one person's signals as they arrive, with the rows that `painjax.predict` gives for their recording.

        Args:
            fs: samples a second. By default the model's rate.
            channels: a name for each column, with any unit as in "eda [nS]". By default the model's channels.
            step: seconds between windows. By default a detection run's own, and otherwise 1.
            calibration: windows or a recording of this person, for a model that normalises by those or by a baseline.
            missing: "drop" windows with missing samples, or "interpolate" within them. By default as the run did.

        Returns:
            An object whose `push(samples)` takes a (time, channel) array and gives the rows that it completes.

        Examples:
            >>> run = painjax.run("forest", classes="T0,T4", channels="eda", split="kfold:2", preset="quick", out="f")
            >>> stream = painjax.load(run).stream(fs=32, channels=["eda"])
            >>> samples = 5 + np.sin(np.arange(12 * 32) / 50)
            >>> len(stream.push(samples[:100])), stream.push(samples[100:])["stop"].tolist()
            (0, [10.0, 11.0, 12.0])
        """
        recorded = self.record.recorded
        names = recorded.channels if channels is None else names_in(channels)
        follower = self._follower("The stream", step, calibration, missing)
        return Stream(follower, recorded.fs if fs is None else fs, names)

    def _why_no_stream(self, calibrated: bool) -> str | None:
        return why_no_stream(self.record, self._config, self._last_stage, calibrated)

    def _follower(self, name: str, step: float | None, calibration: Data | None, missing: str | None) -> Follower:
        if cause := self._why_no_stream(calibration is not None):
            raise PainjaxError(f"This model cannot stream: {cause}")
        given = None if calibration is None else calibration_windows(self, read_input(calibration), step)
        if given is not None and self.adapts_to_subject and len(given.subjects) > 1:
            raise PainjaxError(
                f"{given.name} holds {len(given.subjects)} subjects. Give --calibration this person alone."
            )
        return Follower(self, name, step, self._reference(given, "stream", missing or "drop"), missing)

    def _reference(self, calibration: Windows | None, subject: str, missing: str) -> Windows | None:
        """Those of `calibration` that one person's later windows are measured against."""
        if calibration is None:
            return None
        if not self.adapts_to_subject:
            warn(_UNUSED)
            return None
        recorded, selection = self.record.recorded, self.record.selection
        person = Windows(np.zeros((1, recorded.length)), None, [subject], recorded.fs)
        others = of_the_same_people(self._conform(calibration, missing, selection)[0], person)
        if baseline_count(self.record.experiment.calibration):
            return baseline_of(self.record, person, np.ones(1, bool), others, selection)
        warn_if_short(others, person)
        return others.take(others.subject == subject)

    def _detector(self, reference: Windows | None) -> Detector:
        return Detector(self.record, self._config.preprocess, self._last_stage, self._members, reference)

    def _detected(self, given: Windows | Recording, calibration: Data | None, missing: str) -> pd.DataFrame:
        if isinstance(given, Windows):
            raise PainjaxError(
                f"This model follows a recording, and {given.name} holds windows that are already cut. Give it one "
                "continuous recording."
            )
        others = None if calibration is None else calibration_windows(self, read_input(calibration), None)
        return predict_along(self, given, None, others, missing)

    def _rated(
        self, windows: Windows, complete: Mask, selection: Selection, calibration: Data | None, missing: str
    ) -> tuple[Windows, Output]:
        """The windows that get a row, and their outputs. A person's scale comes from all their windows, as in a run."""
        count, classes = rated_count(self.record.experiment.calibration), self.record.recorded.classes
        chosen, source, own = in_task(windows, selection.task, complete), windows, selection
        if calibration is not None:
            source, complete = self._conform(load_windows(calibration), missing, own := self.record.selection)
            source = of_the_same_people(source, windows)
        labelled = with_model_labels(source, own, classes)
        rated = first_rated(labelled, eligible(source, own.task, complete), windows.subjects, count)
        shown = windows.take(~rated) if calibration is None else windows
        if not len(shown):
            raise PainjaxError(f"All windows of {windows.name} go to calibration. Add those to predict.")
        if calibration is not None:
            first, total = labelled.take(rated), rated.sum() + len(windows)
            joined = {name: np.concatenate([getattr(first, name), getattr(windows, name)]) for name in ("X", "subject")}
            labelled = first.replace(**joined, y=np.resize(first.y, total), window=np.arange(total), meta={})
            rated, chosen = np.arange(total) < len(first), np.r_[np.ones(len(first), bool), chosen]
        else:  # Where only the rated windows have labels, those that wait for one belong to the task too.
            chosen |= eligible(windows, own.task, complete) & ~np.isin(
                windows.subject, windows.subject[chosen & ~rated]
            )
        if is_personal(self._config):
            warn_if_short(labelled.take(chosen), shown)
        output = fitted_to_people(self._output(labelled, chosen, None), labelled, rated, self.record.recorded.target)
        return shown, output[~rated]

    def _table(self, windows: Windows, output: Output) -> pd.DataFrame:
        ids: dict[str, np.ndarray] = {
            name: windows.meta[name] for name in ("window_id", "sample") if name in windows.meta
        }
        return pd.DataFrame(
            {"subject": windows.subject, "window": windows.window, **self.record.recorded.target.columns(output), **ids}
        )

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    @cached_property
    def _choice(self) -> Choice:
        return choice_of(self.record, self._own, "This model")

    @cached_property
    def _config(self) -> Any:
        return self._choice.config_of(self.record)

    @cached_property
    def _last_stage(self) -> Stage:
        return self._choice.stages_of(self.record)[-1]

    def _conform(self, windows: Windows, missing: str, selection: Selection) -> tuple[Windows, Mask]:
        """In the model's channels, rate and length; and which of them had no missing samples."""
        recorded, own = self.record.recorded, self.record.selection
        if selection is not own:  # As the run tested them: from their first sample, whatever its time.
            windows = windows.replace(start=None)
        if selection is not own and selection.units and set(selection.channels) <= set(windows.channels):
            windows = as_channels(windows.pick(selection.channels), selection.units, own.channels, own.units)
        else:
            windows = with_channels(windows, recorded.channels)
        complete = windows.window[has_all_samples(windows)]
        windows = recorded.settled_on(handle_missing(windows, missing))
        return as_recorded(windows, recorded.fs, recorded.length, recorded.start), np.isin(windows.window, complete)

    @own_jax_settings()
    def _output(self, windows: Windows, chosen: Mask, reference: Windows | None) -> Output:
        """The task's windows go through by themselves, as they did in the run. The rest are measured against them."""
        output = np.empty((len(windows), self.record.recorded.outputs), np.float32)
        against = reference or (windows.take(chosen) if self.adapts_to_subject and not chosen.all() else None)
        with each_warning_once():
            for rows, baseline in ((chosen, reference), (~chosen, against)):
                if rows.any():
                    part = windows if rows.all() else windows.take(rows)
                    ready = preprocess(part.replace(baseline=baseline), self._config.preprocess)
                    tell(unfamiliar(ready, self.record.ranges))
                    output[rows] = outputs_of(self._last_stage, self._members, ready)
        return output
