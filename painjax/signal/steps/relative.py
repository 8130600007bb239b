"""Steps that measure a signal against its window's, its subject's or its fold's, and compress the result."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy
from jaxtyping import Bool

from painjax.data.problem import DERIVED
from painjax.data.windows import Windows, rows_by_subject
from painjax.errors import PainjaxError
from painjax.settings import Positive
from painjax.signal.blockwise import in_float64
from painjax.signal.quality.polarity import is_each_inverted, is_inverted
from painjax.signal.scaling import Scaling, Statistic, fit_scaling

State = dict[str, np.ndarray]  # What a step has fitted to one person.
States = dict[str, State]  # By subject.


class PersonalStep(ABC):
    """The base of a step that measures each person against their own windows.

    It is fitted on the windows that `calibration` names, and then applied to any others, also in a stream.

    Examples:
        >>> class Centre(blocks.PersonalStep):
        ...     def fit(self, windows):
        ...         return {name: {"mean": windows.X[windows.subject == name].mean()} for name in windows.subjects}
        ...
        ...     def apply(self, windows, states):
        ...         means = np.array([states[name]["mean"] for name in windows.subject])
        ...         return windows.with_signals(windows.X - means[:, None, None])
        >>> Centre()(painjax.Windows([[1, 3]], None, ["s1"], fs=1)).X.ravel().tolist()
        [-1.0, 1.0]
    """

    @abstractmethod
    def fit(self, windows: Windows) -> States:
        """Each subject's state, from their windows here."""

    @abstractmethod
    def apply(self, windows: Windows, states: States) -> Windows:
        """Each window's result depends on that window and its subject's state alone."""

    def __call__(self, windows: Windows) -> Windows:
        return self.apply(windows, self.fit(windows))


def _with_states(windows: Windows, states: States) -> Iterator[tuple[np.ndarray, State]]:
    for subject, rows in rows_by_subject(windows).items():
        if subject not in states:
            raise PainjaxError(f"Subject {subject} has no windows to be normalised by. Add some.")
        yield rows, states[subject]


@dataclass(frozen=True, kw_only=True)
class MatchSubject(PersonalStep):
    """Append a matched filter's terms: each window's departure from its subject's mean window, times that mean.

    Activity that is not locked to the stimulus averages out, so the mean window is the person's own response.
    """

    step: Literal["match-subject"] = "match-subject"
    views: tuple[str, ...] = ("slope", "shape")
    smoothing: Positive = 1.5  # In samples.
    gain: Positive = 3.0

    def fit(self, windows: Windows) -> States:
        X, states = self._views(windows).X, {}
        for subject, rows in rows_by_subject(windows).items():
            mean = scipy.ndimage.gaussian_filter1d(X[rows].mean(axis=0), self.smoothing, axis=0)
            states[subject] = {"template": mean - mean.mean(axis=0)}
        return states

    def apply(self, windows: Windows, states: States) -> Windows:
        views = self._views(windows)
        terms = np.empty_like(views.X)
        for rows, state in _with_states(windows, states):
            terms[rows] = self.gain * (views.X[rows] - state["template"]) * state["template"]
        names = (*windows.channels, *(f"{name}-match" for name in views.channels))
        return windows.replace(X=np.concatenate([windows.X, terms], axis=2), channels=names)

    def _views(self, windows: Windows) -> Windows:
        chosen = [name for name in windows.channels if name.rpartition(DERIVED)[2] in self.views]
        if not chosen:
            raise PainjaxError("The match-subject step found none of its views. Put an add-views step before it.")
        return windows.pick(chosen)


@dataclass(frozen=True, kw_only=True)
class Arcsinh:
    """Compress large values, such as blinks and movement, and leave small ones alone.

    It belongs after a `Scale`, which sets what counts as large.

    Examples:
        >>> windows = painjax.Windows([[0.1, 100]], None, ["s1"], fs=1)
        >>> [round(value, 1) for value in blocks.Arcsinh()(windows).X.ravel().tolist()]
        [0.1, 5.3]
    """

    step: Literal["arcsinh"] = "arcsinh"

    def __call__(self, windows: Windows) -> Windows:
        return windows.replace(X=np.arcsinh(windows.X))


@dataclass(frozen=True, kw_only=True)
class Scale(PersonalStep):
    """Normalise (centre and scale) each channel over a window, a subject's windows, or a fold's training windows.

    Attributes:
        over: "subject" uses each person's own windows, without their labels. "train" must be the last step.
        statistic: "robust" for the median and the interquartile range, "standard" for the mean and SD, "minmax"
            for the least value and the range, or "pooled" for each channel's mean and one SD for them all.

    Examples:
        >>> windows = painjax.Windows([[2, 4, 2, 4]], None, ["s1"], fs=1)
        >>> blocks.Scale(statistic="standard")(windows).X.ravel().tolist()
        [-1.0, 1.0, -1.0, 1.0]
    """

    step: Literal["scale"] = "scale"
    over: Literal["window", "subject", "train"] = "subject"
    statistic: Statistic = "robust"

    def fit(self, windows: Windows) -> States:
        """Each subject's `centre` and `spread`, a value a channel. Empty unless `over` is "subject"."""
        people = rows_by_subject(windows) if self.over == "subject" else {}
        return {subject: fit_scaling(windows.X[rows], self.statistic)._asdict() for subject, rows in people.items()}

    def apply(self, windows: Windows, states: States) -> Windows:
        """Scale windows by what `fit` gave for the same people, from these windows or from others."""
        if self.over == "train":
            return windows  # It differs by fold, so it is applied batch by batch: see `train_scaling`.
        if self.over == "window":
            X = in_float64(lambda X: fit_scaling(X, self.statistic, each_window=True).apply(X), windows.X)
            return windows.replace(X=X)
        X = np.empty_like(windows.X)
        for rows, state in _with_states(windows, states):
            X[rows] = Scaling(**state).apply(windows.X[rows])
        return windows.replace(X=X)


@dataclass(frozen=True, kw_only=True)
class UprightPulse(PersonalStep):
    """Negate the pulse of each person in whom it falls at systole, as the light that a wearable receives does.

    Attributes:
        channels: the pulses. By default those of the sensor `bvp`.
        over: "subject" finds one direction for each person, and "window" one for each window.
    """

    step: Literal["upright-pulse"] = "upright-pulse"
    channels: tuple[str, ...] = ()
    over: Literal["subject", "window"] = "subject"

    def fit(self, windows: Windows) -> States:
        """Each subject's `inverted`, a truth value a channel. Empty unless `over` is "subject"."""
        pulses, people = pulses_in(windows, self.channels), rows_by_subject(windows) if self.over == "subject" else {}

        def inverted(rows: np.ndarray) -> Bool[np.ndarray, " channel"]:
            columns = range(len(windows.channels))
            return np.array([at in pulses and is_inverted(windows.X[rows, :, at], windows.fs) for at in columns])

        return {subject: {"inverted": inverted(rows)} for subject, rows in people.items()}

    def apply(self, windows: Windows, states: States) -> Windows:
        """Turn windows over by what `fit` gave for the same people."""
        inverted = np.zeros((len(windows), 1, len(windows.channels)), bool)
        for subject, rows in rows_by_subject(windows).items():
            if self.over == "window":
                for at in pulses_in(windows, self.channels):
                    inverted[rows, 0, at] = is_each_inverted(windows.X[rows, :, at], windows.fs)
            elif subject in states:
                inverted[rows] = states[subject]["inverted"]
            else:
                raise PainjaxError(f"Subject {subject} has no windows to tell their pulse's direction by. Add some.")
        return windows.replace(X=np.where(inverted, -windows.X, windows.X)) if inverted.any() else windows


def pulses_in(windows: Windows, named: tuple[str, ...]) -> list[int]:
    names = named or [name for name in windows.channels if windows.sensor_of(name) == "bvp"]
    return [at for at, name in enumerate(windows.channels) if name in names]


def inverted_subjects(windows: Windows, states: States) -> dict[str, list[str]]:
    """For each channel that `UprightPulse` turns over in anyone, in whom."""
    found = {
        name: [subject for subject, state in states.items() if state["inverted"][at]]
        for at, name in enumerate(windows.channels)
    }
    return {name: subjects for name, subjects in found.items() if subjects}
