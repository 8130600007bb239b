"""Cutting signals of any rates and starts into windows on one clock. No window spans a break."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from painjax.data.recording import Signal, Stretch
from painjax.errors import PainjaxError
from painjax.readers import limits
from painjax.signal.sampling import is_at, sample_at, shape_of

_SAMPLES_AT_ONCE = 1 << 18


class Cuts(NamedTuple):
    X: Float[np.ndarray, "kept time channel"]
    kept: list[int]
    outside: list[int]  # Windows that begin before a signal or end after it.
    broken: list[int]  # Windows that touch a break.


def rate_of(signals: Sequence[Signal]) -> float:
    """The rate that loses nothing: the fastest signal's."""
    return max(signal.nominal_fs or signal.fs for signal in signals)


def window_size(name: str, length: float, fs: float) -> int:
    if (size := round(length * fs)) < 2:
        raise PainjaxError(f"{name}: {length:g} s at {fs:g} Hz is under two samples. Raise --length.")
    return size


def cut(name: str, signals: Sequence[Signal], starts: Sequence[float], size: int, fs: float) -> Cuts:
    """A window of `size` samples from each start. A signal that is at `fs` gives its own samples."""
    limits.check_memory(
        name, 4 * len(starts) * size * len(signals), "Cut fewer or shorter windows, or --resample them."
    )
    X = np.empty((len(starts), size, len(signals)), dtype=np.float32)
    cuts = Cuts(X, [], [], [])
    # Signals that share a clock share the work of placing a window.
    clocks = {signal.stretches: np.array([part.start for part in signal.stretches]) for signal in signals}
    which = [list(clocks).index(signal.stretches) for signal in signals]
    for number, start in enumerate(starts):
        places = (int(np.searchsorted(firsts, start + 0.5 / fs, side="right")) for firsts in clocks.values())
        parts = [own[max(at - 1, 0)] for own, at in zip(clocks, places, strict=True)]
        if native := next((part for part in parts if is_at(part.fs, fs, size)), None):
            start = native.start + round((start - native.start) * native.fs) / native.fs
        if all(_holds(part, start, size, fs) for part in parts):
            with np.errstate(over="ignore"):
                for position, (signal, clock) in enumerate(zip(signals, which, strict=True)):
                    X[len(cuts.kept), :, position] = _samples(signal, parts[clock], start, size, fs)
            cuts.kept.append(number)
        elif all(own[0].start - 0.5 / fs <= start <= own[-1].stop - (size - 0.5) / fs for own in clocks) and any(
            len(own) > 1 for own in clocks
        ):
            cuts.broken.append(number)
        else:
            cuts.outside.append(number)
    return cuts._replace(X=X[: len(cuts.kept)])


def _holds(part: Stretch, start: float, size: int, fs: float) -> bool:
    if is_at(part.fs, fs, size):
        return 0 <= round((start - part.start) * part.fs) <= part.count - size
    return part.start - 0.5 / fs <= start and start + (size - 0.5) / fs <= part.stop


def _samples(signal: Signal, part: Stretch, start: float, size: int, fs: float) -> np.ndarray:
    values, first = signal.values[part.first : part.first + part.count], (start - part.start) * part.fs
    if is_at(part.fs, fs, size):
        return values[round(first) : round(first) + size]
    step, shape = part.fs / fs, shape_of(signal.sensor, signal.fs)
    most = max(1, int(_SAMPLES_AT_ONCE / max(step, 1)))
    parts = (sample_at(values, first + at * step, step, min(most, size - at), shape) for at in range(0, size, most))
    return np.concatenate([part.astype(np.float32) for part in parts])
