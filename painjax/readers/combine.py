"""Several files or blocks as one recording."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from math import isclose

import numpy as np

from painjax.data.recording import LeftOut, Recording, Signal, named_signals
from painjax.data.units import factor_between
from painjax.errors import PainjaxError
from painjax.readers.tables.dates import in_zone, seconds_between

_SEAM_SECONDS = 0.1  # A file that begins this near the end of the last one, or within a sample, carries it on.
_TOGETHER_SECONDS = 900  # Devices of one sitting are started within this long.
_LONGEST_DELAY_SECONDS = 5  # Clocks that are further apart are not one device's.


def on_one_clock(parts: Sequence[Recording], name: str, zone_known: bool = False) -> Recording:
    """Parts placed by their start times, with zero at the earliest sample."""
    sampled = [part for part in parts if part.signals]
    if not sampled:
        raise PainjaxError(f"{name} has no samples. Check that the recording is whole.")
    parts, notes = (parts, []) if zone_known else _in_one_zone(parts, name)
    dated = _by_device_clocks([part for part in parts if part.started])
    undated = _by_shared_timer([part for part in parts if not part.started])
    if zero := next((part.started for part in dated if part.signals), None):
        dated = [part.shifted(seconds_between(zero, part.started or zero)) for part in dated]
        dated = [part.shifted(-min(one.span[0] for one in dated if one.signals)) for part in dated]
    else:
        why = "they have clock times, and the signals do not say when they were recorded"
        lost = [(LeftOut(f"the {len(one.annotations)} markers of {one.name}", why, name), one) for one in dated]
        dated = [Recording({}, left_out=(*one.left_out, entry)) for entry, one in lost]
    placed = not zero and _share_a_timer([part for part in parts if not part.started])
    if len(sampled) > 1 and any(part.signals for part in undated) and not placed:
        notes.append(f"{name}: not all of its files give a date and time, so those are taken to begin together.")
    whole = combined([*dated, *undated], name)
    return replace(whole, notes=(*whole.notes, *notes)).shifted(-whole.span[0])


def _extent(part: Recording) -> tuple[float, float]:
    onsets = [marker.onset for marker in part.annotations] or [0.0]
    return part.span if part.signals else (min(onsets), max(onsets))


def _in_one_zone(parts: Sequence[Recording], name: str) -> tuple[Sequence[Recording], list[str]]:
    """Where some files give UTC and others local time, the zone is the one in which they were recorded together."""
    starts = [(part.started, _extent(part)) for part in parts if part.started]
    local = [one for one in starts if one[0].tzinfo is None]
    absolute = [one for one in starts if one[0].tzinfo is not None]
    if not local or not absolute or any(started.utcoffset() for started, _ in absolute):
        return parts, []

    def extent(own: list[tuple[datetime, tuple[float, float]]]) -> tuple[float, float]:
        edges = [seconds_between(local[0][0], started) + edge for started, span in own for edge in span]
        return min(edges), max(edges)

    (first, last), (begins, ends) = extent(local), extent(absolute)

    def fit(hours: float) -> tuple[bool, bool, float]:
        overlap = min(last, ends + 3600 * hours) - max(first, begins + 3600 * hours)
        together = overlap >= 0.5 * min(last - first, ends - begins)
        return (
            together,
            together and hours.is_integer(),
            -abs(begins + 3600 * hours - first) if together else -abs(hours),
        )

    hours = max((half / 2 for half in range(-24, 29)), key=fit)
    zone = timezone(timedelta(hours=hours))
    doubt = f"{name}: some of its files give UTC and others local time. "
    if not fit(hours)[0]:
        return parts, [f"{doubt}They overlap in no time zone, so check the devices' clocks, or pass --timezone."]
    note = f"{doubt}They fit best if local time is {zone}, which is taken. If it is not, pass --timezone."
    plain = not hours and abs(begins - first) < _TOGETHER_SECONDS
    return [replace(part, started=in_zone(part.started, zone)) for part in parts], [note] * (not plain)


def _by_device_clocks(parts: Sequence[Recording]) -> list[Recording]:
    """One device's streams reach the host after different delays. The least of those dates them all."""
    placed = []
    for part in parts:
        if (own := part.reading) and (started := part.started):
            # How much later than by this file each of the others says that it began.
            later = [
                seconds_between(started, other.started) + own.seconds - other.reading.seconds
                for other in parts
                if other.started and other.reading and other.reading.clock == own.clock
            ]
            earliest = min(seconds for seconds in later if abs(seconds) < _LONGEST_DELAY_SECONDS)
            part = replace(part, started=started + timedelta(seconds=earliest))
        placed.append(part)
    return placed


def _share_a_timer(parts: Sequence[Recording]) -> bool:
    """Whether times without a date are from one clock, such as a computer's uptime, and not from each file's start."""
    spans = [np.add(_extent(part), part.reading.seconds) for part in parts if part.reading]
    if len(spans) < max(len(parts), 2):
        return False
    firsts, lasts = np.transpose(spans)
    return bool(firsts.min() > _TOGETHER_SECONDS and firsts.max() <= lasts.min())


def _by_shared_timer(parts: Sequence[Recording]) -> list[Recording]:
    if not _share_a_timer(parts):
        return list(parts)
    zero = min((part.reading.seconds for part in parts if part.reading and part.signals), default=0)
    return [part.shifted(part.reading.seconds - zero) for part in parts if part.reading]


def in_sequence(blocks: Sequence[Recording], name: str) -> Recording:
    """Blocks of one file lie as far apart as their dates say, or else end to end."""
    placed, dated = [blocks[0]], True
    for block in blocks[1:]:
        end, zero = placed[-1].span[1], blocks[0].started
        apart = (block.started - zero).total_seconds() if zero and block.started else -1
        dated &= apart > end - 0.01
        placed.append(block.shifted(max(apart, end)))
    whole = combined(placed, name, seamless=False)
    return whole if dated else replace(whole, started=None)


def combined(parts: Sequence[Recording], name: str, seamless: bool = True) -> Recording:
    """Parts that are on one clock. A signal goes on in a later part that has one of its name."""
    pieces: list[tuple[str, list[Signal]]] = []
    for part in sorted(parts, key=lambda part: part.span[0] if part.signals else 0):
        for channel, signal in part.signals.items():
            earlier = next((own for known, own in pieces if known == channel and _follows(own[-1], signal)), None)
            pieces.append((channel, [signal])) if earlier is None else earlier.append(signal)
    sensors = Counter(channel for channel, _ in {(channel, own[0].sensor) for channel, own in pieces})
    # An accelerometer's `x` and a gyroscope's.
    names = [f"{own[0].sensor} {one}" if own[0].stated and sensors[one] > 1 else one for one, own in pieces]
    return Recording(
        named_signals(
            (one, _appended(f"{name}, {one}", own, seamless)) for one, (_, own) in zip(names, pieces, strict=True)
        ),
        tuple(marker for part in parts for marker in part.annotations),
        name,
        " and ".join(dict.fromkeys(part.format for part in parts if part.signals)),
        started=next((part.started for part in parts if part.started), None),
        subject=next((part.subject for part in parts if part.subject), None),
        notes=tuple(note for part in parts for note in part.notes),
        left_out=tuple(dict.fromkeys(one for part in parts for one in part.left_out)),
    )


def _follows(earlier: Signal, later: Signal) -> bool:
    last = earlier.stretches[-1]
    return earlier.sensor == later.sensor and later.start > max(
        last.stop - max(1, 2 / last.fs), (last.start + last.stop) / 2
    )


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
