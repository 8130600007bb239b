"""Several files or blocks as one recording."""

from collections.abc import Sequence
from dataclasses import replace
from math import isclose

import numpy as np

from painjax.data.recording import Recording, Signal, named_signals
from painjax.data.units import factor_between
from painjax.errors import PainjaxError
from painjax.readers.tables.dates import seconds_between

_SEAM_SECONDS = 0.1  # A file that begins this near the end of the last one, or within a sample, carries it on.


def on_one_clock(parts: Sequence[Recording], name: str) -> Recording:
    """Parts placed by their start times, with zero at the earliest sample."""
    dated = [part for part in parts if part.started]
    if zero := dated and dated[0].started:
        parts = [part.shifted(seconds_between(zero, part.started or zero)) for part in parts]
    whole = combined(parts, name)
    if not whole.signals:
        raise PainjaxError(f"{name} has no samples. Check that the recording is whole.")
    if len(dated) < len(parts) > 1:
        note = f"{name}: not all of its files give a date and time, so those are taken to begin together."
        whole = replace(whole, notes=(*whole.notes, note))
    return whole.shifted(-whole.span[0])


def combined(parts: Sequence[Recording], name: str, seamless: bool = True) -> Recording:
    """Parts that are on one clock. A signal goes on in a later part that has one of its name."""
    pieces: list[tuple[str, list[Signal]]] = []
    for part in sorted(parts, key=lambda part: part.span[0] if part.signals else 0):
        for channel, signal in part.signals.items():
            earlier = next((own for known, own in pieces if known == channel and _follows(own[-1], signal)), None)
            pieces.append((channel, [signal])) if earlier is None else earlier.append(signal)
    return Recording(
        named_signals((channel, _appended(f"{name}, {channel}", own, seamless)) for channel, own in pieces),
        tuple(marker for part in parts for marker in part.annotations),
        name,
        " and ".join(dict.fromkeys(part.format for part in parts)),
        started=next((part.started for part in parts if part.started), None),
        subject=next((part.subject for part in parts if part.subject), None),
        notes=tuple(note for part in parts for note in part.notes),
        left_out=tuple(dict.fromkeys(one for part in parts for one in part.left_out)),
    )


def _follows(earlier: Signal, later: Signal) -> bool:
    last = earlier.stretches[-1]
    return later.start > max(last.stop - max(1, 2 / last.fs), (last.start + last.stop) / 2)


def _appended(what: str, signals: list[Signal], seamless: bool) -> Signal:
    first, *others = signals
    if not others:
        return first
    values, parts = [first.values], list(first.stretches)
    for signal in others:
        if (factor := factor_between(signal.unit, first.unit)) is None:
            raise PainjaxError(
                f"{what}: the unit changes from {first.unit!r} to {signal.unit!r}. Export each part alone."
            )
        values.append(signal.values * factor)
        last = parts[-1]
        new = [part._replace(first=part.first + last.first + last.count) for part in signal.stretches]
        near = abs(new[0].start - last.stop) <= max(_SEAM_SECONDS, 1 / last.fs)
        if seamless and near and isclose(new[0].fs, last.fs, rel_tol=1e-3):
            count = last.count + new[0].count
            parts[-1] = last._replace(count=count, fs=count / (new.pop(0).stop - last.start))
        parts += new
    error = max(signal.clock_error for signal in signals)
    return replace(first, values=np.concatenate(values), parts=tuple(parts), clock_error=error, codes=None)
