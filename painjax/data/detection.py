"""Detection: finding events along whole recordings, from windows that slide over them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from painjax.data.windows import Windows, rows_by_subject
from painjax.errors import PainjaxError
from painjax.settings import NonNegative, Positive, names_in

Times = Float[np.ndarray, " event"]

# The metadata of sliding windows. A stretch is a run of windows between which nothing is lost.
RECORDING, START, STOP, STRETCH = "recording", "start", "stop", "stretch"
_ROUNDING = 1e-6  # Seconds.
MOST_TRAINING_WINDOWS = 12_000
EARLY = 0.25  # Of a hit span.


@dataclass(frozen=True, kw_only=True)
class Detection:
    """What to find along recordings, and what counts as finding it. Times are in seconds."""

    label: str  # Of the events; several with commas between.
    length: Positive
    step: Positive = 1.0
    # After an onset. Without it, from the onset to the end of a window or of the event, whichever is later.
    hit: tuple[NonNegative, Positive] | None = None
    false_alarms: Positive = 1.0  # The budget, a minute.

    def __post_init__(self) -> None:
        if not names_in(self.label):
            raise PainjaxError("--detect takes the label of the events to find, as in --detect heat.")
        if self.step > self.length:
            raise PainjaxError(
                f"--step {self.step:g} is longer than --length {self.length:g}, so no window would see what lies "
                "between them. Lower --step."
            )
        if self.hit and self.hit[1] - self.hit[0] < self.step:
            raise PainjaxError(
                f"--hit {self.hit[0]:g}:{self.hit[1]:g} must span at least one --step of {self.step:g} s, or an event "
                "could fall between two windows. Widen it, or lower --step."
            )

    @property
    def classes(self) -> tuple[str, str]:
        name = "+".join(names_in(self.label))
        return "other" if name.casefold() == "none" else "none", name

    @property
    def response(self) -> float:
        """For how long a brief event shows in the outputs, which sets the scale of smoothing and pauses."""
        return min(self.hit[1] - self.hit[0], self.length) if self.hit else self.length

    @property
    def early(self) -> float:
        """How much of the start of a hit span does not train. One window at least is left."""
        return min(EARLY * self.response, self.response - self.step)

    def spans(self, stop: Float[np.ndarray, " window"], events: pd.DataFrame) -> "Spans":
        """Where one recording's events lie among its windows, which end at `stop`."""
        onset, duration = (events[name].to_numpy(float) for name in ("onset", "duration"))
        first, last = self.hit or (0.0, np.maximum(self.length, duration))

        def rows(begin: Times, end: Times) -> Int[np.ndarray, "2 event"]:
            return np.array([stop.searchsorted(begin - _ROUNDING), stop.searchsorted(end + _ROUNDING)])

        def within(bounds: np.ndarray) -> Bool[np.ndarray, " window"]:
            begun, ended = (np.bincount(edge, minlength=len(stop) + 1) for edge in bounds)
            return np.cumsum(begun - ended)[:-1] > 0

        lasting = duration > self.length
        end = onset + np.maximum(last, duration * lasting)
        return Spans(
            onset=onset,
            hit=rows(onset + first, onset + last),
            in_span=within(rows(onset + first, onset + last)),
            expected=within(rows(onset + first, end)),
            clear=within(rows(onset + first + self.early, end)),
            lasting=within(rows(onset, onset + duration)[:, lasting]),
            longest=float(np.max(duration * lasting, initial=0)),
        )


class Spans(NamedTuple):
    onset: Times
    hit: Int[np.ndarray, "2 event"]  # The first window whose alarm hits each event, and the one after the last.
    in_span: Bool[np.ndarray, " window"]  # Where an alarm is not false.
    expected: Bool[np.ndarray, " window"]  # Where the output should be high: there, and until a lasting event ends.
    clear: Bool[np.ndarray, " window"]  # Those, without the start of each span.
    lasting: Bool[np.ndarray, " window"]  # During an event that is longer than a window.
    longest: float  # The seconds of the longest such event.


class Sliding(Windows):
    """Windows slid along recordings. Those of one recording lie together, in order of time."""

    events: pd.DataFrame  # A row an event: recording, onset and duration.
    # Which windows are sound depends on the channels, so fewer of those need the recordings again.
    cut_again: Callable[[tuple[str, ...]], "Sliding"]


def runs_of(values: np.ndarray) -> list[slice]:
    """The runs of equal neighbours."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return [slice(*pair) for pair in pairwise(edges)] if len(values) else []


def recordings_in(windows: Windows, detection: Detection) -> Iterator[tuple[slice, Spans]]:
    assert isinstance(windows, Sliding)
    names, events = windows.meta[RECORDING], windows.events
    for rows in runs_of(names):
        yield rows, detection.spans(windows.meta[STOP][rows], events[events[RECORDING] == names[rows.start]])


def training_windows(windows: Windows, detection: Detection) -> Bool[np.ndarray, " window"]:
    """Neighbours are nearly copies, so an even sample of each person's windows trains, half with an event if it can.

    An alarm comes as the output first rises. A model that is taught the very start of a span thus alarms before it.
    """
    clear = np.concatenate([spans.clear for _, spans in recordings_in(windows, detection)])
    people, kept = rows_by_subject(windows), np.zeros(len(windows), bool)
    for rows in people.values():
        # The number depends on no label, since ridge stages group their folds by size.
        count = max(2, min(MOST_TRAINING_WINDOWS // len(people), int((1 - EARLY) * len(rows))))
        events, others = rows[clear[rows]], rows[windows.y[rows] == 0]
        of_events = min(len(events), max(count // 2, count - len(others)))
        for own, wanted in ((events, of_events), (others, min(len(others), count - of_events))):
            kept[own[np.linspace(0, len(own) - 1, wanted).round().astype(int)]] = True
    return kept
