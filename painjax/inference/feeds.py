"""Samples as they arrive: from Lab Streaming Layer, through a stream that may stop and return, or from a recording."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from math import ceil
from queue import Empty, Full, Queue
from threading import Event, Thread
from time import monotonic, sleep
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from painjax.console import warn
from painjax.data.recording import Signal
from painjax.data.sensors import kind_of
from painjax.errors import PainjaxError, listing, require
from painjax.inference.model import Model
from painjax.inference.stream import Columns
from painjax.signal.sliding import Source, unbroken, within

TICK = 0.1  # Seconds. A feed gives a piece at least so often, if only an empty one, so that its reader never hangs.
_UNPACED = 60.0  # Seconds of signal in a piece, where no one is watching.

_LOOK, _CONNECT, _SILENT, _LATE = 1.0, 5.0, 2.0, 5.0  # Seconds.
_LOOKS_AT_TWO = 3
_MOST_WAITING = 4096  # Chunks. Beyond them LSL's own buffer fills, and what it then drops shows as a gap.
_RATE_AFTER, _RATE_TOLERANCE = 30.0, 0.05
_SAME_CLOCK = 3600.0  # A stream that returns with stamps further on than the wait was long, plus this, has a new clock.


class Piece(NamedTuple):
    samples: Sequence[Float[np.ndarray, " time"]] = ()  # For each of the model's channels; or for none.
    sources: Sequence[Source] = ()  # If given, these samples follow a break.
    start: float = 0.0  # The first one's time, after a break.
    news: str = ""


def replay(signals: Sequence[Signal], speed: float) -> Generator[Piece, None, None]:
    """At `speed` times real time, or at 0 as fast as they are taken. A break takes no time."""
    seconds = TICK * speed or _UNPACED
    for number, (start, stop) in enumerate(unbroken(signals)):
        sources, samples = within(signals, start, stop)
        yield Piece((), sources, start, f"The recording goes on at {start:g} s, after a break." * bool(number))
        began, sent = monotonic(), [0] * len(signals)
        for tick in range(
            1, ceil(max(len(own) / one.fs for own, one in zip(samples, sources, strict=True)) / seconds) + 1
        ):
            if speed:
                sleep(max(0, began + tick * TICK - monotonic()))
            due = [ceil(tick * seconds * one.fs) for one in sources]
            yield Piece([own[first:end] for own, first, end in zip(samples, sent, due, strict=True)])
            sent = due


class _Described(NamedTuple):
    fs: float
    count: int  # type: ignore[assignment]
    labels: list[str]
    units: list[str]
    device: str
    sensor: str  # Its type, or else its name, if that is a sensor's.


class _Chunk(NamedTuple):
    samples: Float[np.ndarray, "time channel"]
    stamps: Float[np.ndarray, " time"]
    arrived: float


class _Receiver(Thread):
    """LSL drops a lost stream's unread samples, so they are taken at once, however long the model needs."""

    def __init__(self, name: str) -> None:
        super().__init__(daemon=True)
        try:
            self._lsl, self._stream = require("pylsl", "live"), name
        except RuntimeError as error:
            raise PainjaxError(f"pylsl cannot load the library liblsl. Install that as it says:\n{error}") from None
        self._received: Queue[_Described | _Chunk | str | Exception] = Queue(_MOST_WAITING)
        self.stopping = Event()

    def run(self) -> None:
        try:
            said = ""
            while not self.stopping.is_set():
                found, others = self._look()
                if found:
                    with suppress(self._lsl.util.LostError, self._lsl.util.TimeoutError):
                        self._follow(found[0])
                    said = ""
                news = f"Waiting for the stream {self._stream}." + f" Found: {listing(others)}." * bool(others)
                if news != said:
                    self._put(said := news)
        except Exception as error:
            self._put(error)

    def waiting(self) -> list[Any]:
        """All that has come; or after a tick without anything, empty news."""
        try:
            return [self._received.get(timeout=TICK), *(self._received.get() for _ in range(self._received.qsize()))]
        except Empty:
            return [""]

    def _look(self) -> tuple[list[Any], list[str]]:
        for _ in range(_LOOKS_AT_TWO):  # A sender that restarts during a look is seen twice in it.
            streams = self._lsl.resolve_streams(_LOOK)
            found = [one for one in streams if one.name() == self._stream]
            if len(found) < 2:
                return found, sorted({one.name() for one in streams} - {self._stream})
        hosts = listing(sorted({one.hostname() for one in found}))
        raise PainjaxError(
            f"{len(found)} streams are named {self._stream}, on {hosts}, "
            "and they may be different people's. Give each its own name."
        )

    def _follow(self, info: Any) -> None:
        """Until it is lost, or has fallen silent and another of its name has taken its place."""
        if info.channel_format() == self._lsl.cf_string:
            raise PainjaxError(f"The stream {self._stream} holds text, as markers do. Name one of signals.")
        inlet = self._lsl.StreamInlet(info, recover=False)
        self._put(_describe(inlet.info(_CONNECT)))
        inlet.open_stream(_CONNECT)
        heard, silent = monotonic(), False
        while not self.stopping.is_set():
            sample, stamp = inlet.pull_sample(TICK)
            if sample is not None:
                more, stamps = [], []
                with suppress(self._lsl.util.LostError):
                    more, stamps = inlet.pull_chunk()
                heard, silent = monotonic(), False
                self._put(_Chunk(np.array([sample, *more], float), np.array([stamp, *stamps]), heard))
            elif monotonic() - heard > _SILENT:
                if not silent:
                    self._put(f"No samples are coming from {self._stream}.")
                if any(one.uid() != info.uid() for one in self._look()[0]):
                    return
                heard, silent = monotonic(), True

    def _put(self, item: _Described | _Chunk | str | Exception) -> None:
        while not self.stopping.is_set():
            with suppress(Full):
                return self._received.put(item, timeout=TICK)


def _describe(info: Any) -> _Described:
    labels, units, channel = [], [], info.desc().child("channels").child("channel")
    while not channel.empty():
        labels.append(channel.child_value("label").strip())
        units.append(channel.child_value("unit").strip())
        channel = channel.next_sibling("channel")
    if len(labels) != info.channel_count():
        labels, units = [], []
    return _Described(
        info.nominal_srate(),
        info.channel_count(),
        labels if any(labels) else [],
        units,
        info.source_id(),
        next(filter(kind_of, (info.type(), info.name())), ""),
    )


@dataclass
class Clock:
    """Times count samples from the first, as a recording's do. Stamps jitter, so they only tell of gaps."""

    fs: float
    gap: float
    start: float = 0.0  # Of the samples since the last break.
    count: int = 0
    broken: bool = True
    _first: float = 0.0
    _last: tuple[float, float] | None = None  # The latest sample's stamp, and when it arrived.

    def split(self, stamps: Float[np.ndarray, " time"], arrived: float) -> Iterator[tuple[slice, float | None]]:
        """Runs of samples with no gap among them, each with its start if a break comes before it."""
        last, then = self._last or (stamps[0] - 1 / self.fs, arrived)
        lost = np.diff(stamps, prepend=last) - 1 / self.fs
        breaks = lost > max(self.gap, 1.5 / self.fs)
        breaks[0] |= self.broken
        if not -self.gap < lost[0] < arrived - then + _SAME_CLOCK:
            lost[0] = arrived - then
        for first, end in pairwise([0, *(np.flatnonzero(breaks[1:]) + 1).tolist(), len(stamps)]):
            if breaks[first]:
                self.start += self.count / self.fs + max(round(lost[first] * self.fs), 0) / self.fs
                self.count, self._first = 0, stamps[first]
            self.count += end - first
            yield slice(first, end), self.start if breaks[first] else None
        self.broken, self._last = False, (stamps[-1], arrived)

    def other_rate(self) -> float | None:
        """The rate by the stamps, once that is clearly not the stated one."""
        seconds = self._last[0] - self._first if self._last else 0
        if self.count < _RATE_AFTER * self.fs or abs(seconds * self.fs / self.count - 1) < _RATE_TOLERANCE:
            return None
        return self.count / max(seconds, 1e-3)


@dataclass
class Inlet:
    """The stream of this name, in the model's channels. `fs` and `channels` take the place of what it states."""

    name: str
    model: Model
    fs: float | None
    channels: Sequence[str]
    gap: float
    _known: _Described | None = None
    _warned: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._receiver, self.wanted = _Receiver(self.name), self.model.record.recorded.channels

    def pieces(self) -> Generator[Piece, None, None]:
        self._receiver.start()
        try:
            yield Piece(news=f"Looking for the stream {self.name}.")
            while True:
                # Chunks that have had to wait go through as one, which is far quicker, so that the model catches up.
                for kind, items in groupby(self._receiver.waiting(), type):
                    if kind is _Chunk:
                        samples, stamps, arrived = zip(*items, strict=True)
                        yield from self._timed(_Chunk(np.concatenate(samples), np.concatenate(stamps), arrived[0]))
                    else:
                        yield from (Piece(news=self._news(item)) for item in items)
        finally:
            self._receiver.stopping.set()
            self._receiver.join(_LOOK + 2 * _CONNECT)

    def _news(self, item: _Described | str | Exception) -> str:
        if isinstance(item, Exception):
            raise item
        return item if isinstance(item, str) else self._connect(item)

    def _connect(self, stream: _Described) -> str:
        fs, name, known = self.fs or stream.fs, f"The stream {self.name}", self._known
        if not fs:
            raise PainjaxError(f"{name} states no sampling rate. If its samples are regular, give it as --fs.")
        if known and (fs != self._clock.fs):
            raise PainjaxError(f"{name} came back at {fs:g} Hz, and was at {self._clock.fs:g} Hz. Start again for it.")
        names = (
            self.channels
            or stream.labels
            or ([stream.sensor or self.wanted[0]] if stream.count == len(self.wanted) == 1 else ())
        )
        if len(names) != stream.count:
            cause = f"--channels names {len(names)}" if self.channels else "names none"
            raise PainjaxError(
                f"{name} has {stream.count} channels, and {cause}. Name them all in their order with --channels. "
                f"The model needs {listing(self.wanted)}."
            )
        self._columns = Columns(
            name, fs, [own or f"channel {at}" for at, own in enumerate(names, 1)], self.model, stream.units
        )
        if known and known.device != stream.device:
            warn(f"{name} now comes from another device, {stream.device}. Check that it is the same person's.")
        self._clock: Clock = self._clock if known else Clock(fs, self.gap)
        self._clock.broken, self._known = True, stream
        return f"Receiving {self.name}: {listing(names)} at {fs:g} Hz."

    def _timed(self, chunk: _Chunk) -> Iterator[Piece]:
        for rows, start in self._clock.split(chunk.stamps, chunk.arrived):
            samples = self._columns.of(chunk.samples[rows])
            if start is None:
                yield Piece(samples)
            else:
                yield Piece(
                    samples, self._columns.sources, start, f"Starting afresh at {start:g} s, after a gap." * (start > 0)
                )
        if not self.fs and (rate := self._clock.other_rate()):
            raise PainjaxError(
                f"{self.name} states {self._clock.fs:g} samples a second, and its stamps show {rate:.3g}. Check the "
                "device, or give the true rate as --fs, as for a replay at another speed."
            )
        if monotonic() - chunk.arrived > _LATE and "late" not in self._warned:
            self._warned.add("late")
            warn(f"The model is over {_LATE:g} s behind the signals. Use one fitted on all subjects, or a smaller one.")
