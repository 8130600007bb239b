"""Predicting from samples as they arrive."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import ArrayLike

from painjax.console import warn
from painjax.data.recording import Recording, Signal, named_signals
from painjax.data.units import converted, unit_in
from painjax.errors import PainjaxError, listing
from painjax.inference.follower import Follower
from painjax.inference.predictor import Predictor
from painjax.readers.channels import matched_to_model
from painjax.signal.sliding import Source

_STEPS_FOR_A_RATE, _RATE_TOLERANCE = 128, 0.1
_GAP = 0.25  # Seconds. Stamps jitter by less.


class Columns:
    """Which of a stream's columns are a model's channels, matched and converted as a recording's are."""

    def __init__(
        self, name: str, fs: float, channels: Sequence[str], model: Predictor, units: Sequence[str] = ()
    ) -> None:
        if not isinstance(fs, int | float | np.number) or not 0 < fs < np.inf:
            raise PainjaxError(f"fs is {fs!r}. Give the samples a second, a positive number.")
        if len({own.casefold() for own in channels}) < len(channels):
            raise PainjaxError(f"{name} has two channels of one name among {listing(channels)}. Give each its own.")
        stated = (unit or unit_in(own) or "" for own, unit in zip(channels, units or [""] * len(channels), strict=True))
        signals = named_signals(zip(channels, (Signal(np.full(1, np.nan), fs, unit) for unit in stated), strict=True))
        notes: list[str] = []
        recorded = model.record.recorded
        try:
            matched = matched_to_model(
                Recording(signals, name=name), recorded.channels, notes, model.record.recorded.units
            )
        except PainjaxError as error:  # Its remedy, --rename, is for files.
            cause = re.split(r" Give one that| Say which", str(error))[0]
            raise PainjaxError(f"{cause} Name the channels as the model does, with channels= or --channels.") from None
        for note in notes:
            warn(note)
        self.sources = [Source(fs, one.signal.sensor) for one in matched]
        self._taken = [(list(signals).index(one.source), signals[one.source].unit, one.signal.unit) for one in matched]

    def of(self, samples: Float[np.ndarray, "time channel"]) -> list[Float[np.ndarray, " time"]]:
        """Copies, since a caller may fill its buffer again."""
        columns = []
        for column, unit, wanted in self._taken:
            values = samples[:, column].astype(np.float64)
            columns.append(
                values if unit == wanted or (changed := converted(values, unit, wanted)) is None else changed
            )
        return columns


class Stream:
    """What `Model.stream` gives: one person's samples go in, and predictions come out.

    Times are seconds since the first sample. Its memory does not grow with time.
    """

    def __init__(self, follower: Follower, fs: float, channels: Sequence[str]) -> None:
        self._follower, self._fs, self._channels = follower, fs, list(channels)
        self._columns = Columns(follower.name, fs, channels, follower.model)
        self._start, self._count, self._steps = 0.0, 0, np.empty(0)
        self._time: float | None = None  # Of the latest sample, if it was given one.
        follower.warm_up()
        follower.begin(self._columns.sources, 0.0)

    def push(self, samples: ArrayLike) -> pd.DataFrame:
        """Take the next samples, and give the rows of `painjax.predict` that they complete.

        A window with a missing sample or a dead sensor gets no row, and the model starts afresh after it.

        Args:
            samples: (time, channel), of any length, with NaN for those that are missing. A data frame's columns are
                taken by name. Gaps in a column `time`, in seconds, or in an index of times count as in `skip`.

        Returns:
            `start`, `stop`, `prediction`, `p_<class>` for each class, and a detection model's `alarm`. Often no rows.
        """
        values, gaps = self._checked(samples), self._gaps(samples)
        tables = []
        for first, end in pairwise([0, *gaps, len(values)]):
            if first in gaps and first < end:
                self._restart(gaps[first])
            self._count += end - first
            tables.append(self._follower.push(self._columns.of(values[first:end])))
        return pd.concat(tables) if gaps else tables[0]

    def _gaps(self, samples: ArrayLike) -> dict[int, float]:
        """The seconds that are lost before these of the samples."""
        times = _times_of(samples)
        if times is None or not len(times):
            return {}
        steps = np.diff(times, prepend=times[0] - 1 / self._fs if self._time is None else self._time) * self._fs
        if not (steps >= 0).all():
            raise PainjaxError("The samples' times are missing or go back. Give them in order, or start a new stream.")
        recent = np.append(self._steps, steps)[-_STEPS_FOR_A_RATE:]
        usual = recent[recent < 3 * np.quantile(recent, 0.9)].mean() if recent.any() else 0
        if len(recent) == _STEPS_FOR_A_RATE and abs(usual - 1) > _RATE_TOLERANCE:
            raise PainjaxError(
                f"The stream takes {self._fs:g} samples a second, and their times show "
                f"{self._fs / max(usual, 1e-9):.3g}. Give the stream that rate as fs, and the times in seconds."
            )
        self._time, self._steps = times[-1], recent
        return {int(at): (steps[at] - 1) / self._fs for at in np.flatnonzero(steps - 1 > max(1.5, _GAP * self._fs))}

    def skip(self, seconds: float) -> None:
        """Tell it of a gap, so that no window spans that and the model starts afresh.

        Args:
            seconds: how long the lost samples would have lasted. Give 0 if you do not know.
        """
        if not 0 <= seconds < np.inf:
            raise PainjaxError(f"A gap cannot last {seconds:g} s. Give 0 or more.")
        self._time = None
        self._restart(seconds)

    def _restart(self, seconds: float) -> None:
        self._start, self._count = self._start + self._count / self._fs + seconds, 0
        self._follower.begin(self._columns.sources, self._start)

    def _checked(self, samples: ArrayLike) -> Float[np.ndarray, "time channel"]:
        width, names = len(self._channels), listing(self._channels)
        if isinstance(samples, pd.DataFrame) and not isinstance(samples.columns, pd.RangeIndex):
            if not set(self._channels) <= set(samples.columns):
                raise PainjaxError(f"The samples have the columns {listing(samples.columns)}. Give them {names}.")
            samples = samples[self._channels]
        try:
            if np.iscomplexobj(samples):
                raise TypeError
            values = np.ma.filled(np.ma.asarray(samples, dtype=np.float64), np.nan)
        except (TypeError, ValueError):
            raise PainjaxError(f"The samples are not all numbers. Give a (time, channel) array of {names}.") from None
        if values.ndim == 1 and (width == 1 or not len(values)):
            return values.reshape(-1, width)
        if values.ndim != 2 or values.shape[1] != width:
            raise PainjaxError(
                f"The samples have the shape {values.shape}, and the stream takes (time, {width}), for {names}. "
                f"Give a single sample as (1, {width})."
            )
        return values


def _times_of(samples: ArrayLike) -> np.ndarray | None:
    """In seconds."""
    if not isinstance(samples, pd.DataFrame):
        return None
    named = [name for name in samples if str(name).casefold() == "time"]
    times = pd.Index(samples[named[0]]) if named else samples.index
    if isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        return times.as_unit("us").asi8 / 1e6
    return pd.to_numeric(times, errors="coerce").to_numpy(float) if named or times.name == "time" else None
