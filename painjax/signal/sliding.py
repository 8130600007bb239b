"""Sliding a window along signals as their samples arrive. Nothing after a window's end changes it."""

from collections.abc import Iterator, Sequence
from math import ceil, floor
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from painjax.data.recording import Signal, Stretch
from painjax.data.sensors import NOT_BODILY, STEPWISE
from painjax.errors import PainjaxError
from painjax.signal.sampling import is_at, reach, sample_at, shape_of

_DEAD_SECONDS, _FEWEST_DEAD_SAMPLES = 5.0, 8
_WINDOWS_A_BLOCK, _VALUES_A_BLOCK = 512, 1 << 21
_LARGEST = 1e18  # Beyond it lie only devices' marks for no value, whose squares overflow.
_ROUNDING = 1e-6  # In samples.


class Source(NamedTuple):
    """What the slider must know of one channel."""

    fs: float
    sensor: str | None = None
    offset: float = 0.0  # Where the first window begins, in samples after the channel's first.


class Slid(NamedTuple):
    """Whole and sound windows, in order of time, and those among them that were left out."""

    X: Float[np.ndarray, "window time channel"]
    start: Float[np.ndarray, " window"]
    fresh: Bool[np.ndarray, " window"]  # The first of all, and the first after a break or after any that was left out.
    missing: Bool[np.ndarray, "left_out channel"]
    dead: Bool[np.ndarray, "left_out channel"]
    left_out: Float[np.ndarray, " left_out"]  # Their starts.


class Slider:
    """Windows of `size` samples at `fs`, every `step` seconds from `start`. Chunking changes nothing.

    A channel at another rate is resampled as if the recording ended with the window. A window is left out if it has a
    missing sample that it may not `bridge`, or if a sensor has been dead: at one value for 5 s, or for a whole window.
    """

    def __init__(
        self, sources: Sequence[Source], size: int, fs: float, step: float, start: float = 0.0, bridge: bool = False
    ) -> None:
        self._stride = stride(step, fs)
        self._channels = [_Channel(source, size, fs) for source in sources]
        self._size, self._fs, self._start, self._bridge = size, fs, start, bridge
        self._next, self._fresh = 0, True

    def push(self, samples: Sequence[Float[np.ndarray, " time"]]) -> Iterator[Slid]:
        """Take each channel's next samples, and give the windows that they complete, a small block at a time."""
        for channel, values in zip(self._channels, samples, strict=True):
            channel.add(values)
        return self._blocks()

    def _blocks(self) -> Iterator[Slid]:
        most = block_size(self._size, len(self._channels))
        while self._whole(self._firsts(1))[0]:
            firsts = self._firsts(most)
            firsts = firsts[self._whole(firsts)]
            X, dead = (np.stack(part, -1) for part in zip(*(one.cut(firsts) for one in self._channels), strict=True))
            self._next += len(firsts)
            for channel in self._channels:
                channel.forget_before(self._firsts(1))
            X[np.abs(X) > _LARGEST] = np.nan
            missing = _bridged(X) if self._bridge else ~np.isfinite(X).all(axis=1)
            bad = (missing | dead).any(axis=1)
            fresh, self._fresh = np.r_[self._fresh, bad[:-1]], bool(bad[-1])
            start = self._start + firsts / self._fs
            yield Slid(X[~bad], start[~bad], fresh[~bad], missing[bad], dead[bad], start[bad])

    def _firsts(self, count: int) -> Int[np.ndarray, " window"]:
        return np.round((self._next + np.arange(count)) * self._stride).astype(int)

    def _whole(self, firsts: Int[np.ndarray, " window"]) -> Bool[np.ndarray, " window"]:
        return np.all([one.bounds(firsts)[1] <= one.count for one in self._channels], axis=0)


class _Channel:
    """The samples of one channel that later windows still need."""

    def __init__(self, source: Source, size: int, fs: float) -> None:
        self._source, self._size, self._ratio = source, size, source.fs / fs
        self._native = is_at(source.fs, fs, size)
        self._reach = 0 if self._native else reach(self._ratio)
        still = max(_FEWEST_DEAD_SAMPLES, round(min(_DEAD_SECONDS, size / fs) * source.fs))
        self._dead_after = 0 if source.sensor in (*STEPWISE, *NOT_BODILY) else still
        self._chunks: list[np.ndarray] = []
        self._forgotten = self.count = 0

    def add(self, values: Float[np.ndarray, " time"]) -> None:
        if len(values):
            self._chunks.append(values)
            self.count += len(values)

    def bounds(self, firsts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first sample that each window reads, and the one after its last."""
        positions = self._source.offset + firsts * self._ratio
        if self._native:
            low = np.round(positions).astype(int)
            return low, low + self._size
        high = np.ceil(positions + self._size * self._ratio - _ROUNDING).astype(int)
        return np.maximum(np.floor(positions).astype(int) - self._reach, 0), high

    def cut(self, firsts: np.ndarray) -> tuple[Float[np.ndarray, "window time"], Bool[np.ndarray, " window"]]:
        """The windows, and in which of them the sensor was dead."""
        if len(self._chunks) > 1:
            self._chunks = [np.concatenate(self._chunks)]
        low, high = (bound - self._forgotten for bound in self.bounds(firsts))
        values = self._chunks[0][: high[-1]]
        X = np.empty((len(firsts), self._size), np.float32)
        with np.errstate(over="ignore"):
            if self._native:
                X[:] = values[low[:, None] + np.arange(self._size)]
            else:
                shape = shape_of(self._source.sensor, self._source.fs)
                within = self._source.offset + firsts * self._ratio - (low + self._forgotten)
                for row, first in enumerate(within):
                    X[row] = sample_at(values[low[row] : high[row]], first, self._ratio, self._size, shape)
        return X, self._dead(values, low, high)

    def _dead(self, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> Bool[np.ndarray, " window"]:
        if not self._dead_after:
            return np.zeros(len(low), bool)
        changes = np.flatnonzero(np.r_[True, values[1:] != values[:-1], True])
        long = np.flatnonzero(np.diff(changes) >= self._dead_after)
        # From the sample at which a run has lasted long enough, to the run's end.
        begun, ended = changes[long] + self._dead_after - 1, changes[long + 1]
        return np.searchsorted(begun, high) > np.searchsorted(ended, low, side="right")

    def forget_before(self, first: np.ndarray) -> None:
        spare = min(int(self.bounds(first)[0][0]) - self._dead_after, self.count) - self._forgotten
        if spare > 0:
            self._chunks, self._forgotten = [self._chunks[0][spare:]], self._forgotten + spare


def _bridged(X: Float[np.ndarray, "window time channel"]) -> Bool[np.ndarray, "window channel"]:
    """Fills missing samples in place, from their own window. Gives where too few were left to do that."""
    known, time = np.isfinite(X), np.arange(X.shape[1])
    hopeless = known.mean(axis=1) < 0.5
    for row, channel in np.argwhere(~known.all(axis=1) & ~hopeless):
        own = known[row, :, channel]
        X[row, :, channel] = np.interp(time, time[own], X[row, own, channel])
    return hopeless


def stride(step: float, fs: float) -> float:
    """Samples between windows. A window begins at the nearest whole one."""
    if not 0 < step < np.inf:
        raise PainjaxError(f"--step is {step:g}; give a positive number of seconds.")
    return max(step * fs, 1)


def block_size(size: int, channels: int) -> int:
    """How many windows to hold at once."""
    return max(1, min(_WINDOWS_A_BLOCK, _VALUES_A_BLOCK // (size * channels)))


def unbroken(signals: Sequence[Signal]) -> list[tuple[float, float]]:
    """The spans of time in which every signal has samples and none has a break."""
    spans = [(-np.inf, np.inf)]
    for stretches in {signal.stretches for signal in signals}:
        spans = [
            (max(start, part.start), min(stop, part.stop))
            for start, stop in spans
            for part in stretches
            if part.start < stop and start < part.stop
        ]
    return sorted(spans)


def within(signals: Sequence[Signal], start: float, stop: float) -> tuple[list[Source], list[np.ndarray]]:
    """Each signal's samples from the last at or before the start of an unbroken span, to its own next break."""
    sources, samples = [], []
    for signal in signals:
        part: Stretch = next(part for part in signal.stretches if part.start <= start and stop <= part.stop)
        position = (start - part.start) * part.fs
        first = floor(position + _ROUNDING)
        sources.append(Source(part.fs, signal.sensor, max(position - first, 0.0)))
        last = min(part.count, ceil((stop - part.start) * part.fs) + 1)
        samples.append(signal.values[part.first + first : part.first + last])
    return sources, samples


def slide_along(signals: Sequence[Signal], size: int, fs: float, step: float, bridge: bool = False) -> Iterator[Slid]:
    """What a `Slider` gives for whole signals. It begins again after each break."""
    for start, stop in unbroken(signals):
        sources, samples = within(signals, start, stop)
        yield from Slider(sources, size, fs, step, start, bridge).push(samples)
