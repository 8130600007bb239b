"""The step that turns a person's pulse the right way up."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from jaxtyping import Bool

from painjax.data.windows import Windows, rows_by_subject
from painjax.errors import PainjaxError
from painjax.signal.quality.polarity import is_each_inverted, is_inverted
from painjax.signal.steps.relative import PersonalStep, States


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
