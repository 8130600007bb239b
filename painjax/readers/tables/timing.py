"""A table's time column, and the clock and sampling rate that it gives."""

import re
from datetime import datetime, timedelta
from math import isclose
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from painjax.console import warn
from painjax.data.recording import Reading
from painjax.errors import PainjaxError
from painjax.readers.clock import HARMLESS_SECONDS, Clock, fit_clock, roundest, steady
from painjax.readers.damage import NoSamples
from painjax.readers.tables import dates, samples
from painjax.readers.tables.columns import Table
from painjax.readers.tables.text import fold

_UNITS = {1.0: "s|secs?|seconds?", 1e-3: "ms|msecs?|milli(?:s|sec|seconds?)", 1e-6: "[uμ]s|micro(?:s|sec|seconds?)"}
_UNITS |= {1e-9: "ns|nano(?:s|sec|seconds?)", 60.0: "min|minutes?"}
_UNIT = "|".join(_UNITS.values())
_DEVICE = "sensor|device|hardware|board|emotibit"
_CLOCK = re.compile(
    rf"(?:unix|epoch|utc|local|system|phone|host|pc|lsl|elapsed|relative|date|{_DEVICE})?"
    rf"(?:time|timestamps?|date|zeit|temps|tiempo|tijd)"
    rf"(?:unix|utc|iso|local|\(formatted\))?[(\[]?(?P<unit>{_UNIT})?[)\]]?"
    rf"|(?:unix|t|x(?=\[))[(\[]?(?P<short>{_UNIT})?[)\]]?|(?P<bare>{_UNIT})"
)
_ELAPSED_BEGINS_BEFORE = 600  # Seconds. Times such as 0:00:02 are not times of day.

Rows = Int[np.ndarray, "window time"]
_FEWEST_TO_FIT = 8  # Samples; with fewer, jitter cannot be told from a gap.
_FURTHEST_SECONDS = 2.0


class Stamps(NamedTuple):
    values: Float[np.ndarray, " row"]
    scale: float | None  # Seconds in one of their units, if that is known.
    zero: datetime | None = None


def is_clock(name: str) -> bool:
    return bool(_CLOCK.fullmatch(fold(name)))


def find_time_column(table: Table) -> str | None:
    """Of several, one with a usual name, then one that gives the date. Clock times that come first need no name."""
    usable = [name for name in table.names if is_clock(name) and fold(name) not in ("s", "min", "ts")]
    usable = [name for name in usable if table.holds_numbers(name) or dates.holds_moments(table, name)]
    dated = [name for name in usable if not table.holds_numbers(name) or dates.unix_scale(table.numbers(name))]
    first = [name for name in table.names[:1] if dates.holds_moments(table, name)]
    return table.find(*samples.TIME) or next(iter(dated + usable + first), None)


def unit_of(name: str) -> float | None:
    """The seconds in the unit that a time column's name states, or that `name` is."""
    match = _CLOCK.fullmatch(fold(name))
    unit = match and (match["unit"] or match["short"] or match["bare"])
    return next((scale for scale, known in _UNITS.items() if unit and re.fullmatch(known, unit)), None)


def read_stamps(table: Table, name: str, sparse: bool = False) -> Stamps:
    """`sparse` allows rows without a time, as where only each packet's first sample has one."""
    if dates.holds_moments(table, name):
        seconds, zero = dates.read_moments(table, name)
        seconds = _filled_in(table, name, seconds, sparse)
        return Stamps(seconds, 1.0, zero) if zero else _times_of_day(seconds)
    values = _filled_in(table, name, table.numbers(name, complete=not sparse), sparse)
    stated = unit_of(name) or unit_of(table.units.get(name, ""))
    if sparse and not stated and (seconds_of_day := dates.from_packed(values)) is not None:
        return _times_of_day(seconds_of_day)
    scale = dates.unix_scale(values)
    # A counter of microseconds reaches the size of Unix seconds within the hour, but takes far larger steps.
    if scale and stated in (None, scale) and np.ptp(values[:100]) * scale < 60 * min(len(values), 100):
        seconds, zero = dates.from_unix(values, scale)
        return Stamps(seconds, 1.0, zero)
    return Stamps(values, stated)


def _times_of_day(seconds: np.ndarray) -> Stamps:
    """They begin again at midnight."""
    seconds = seconds + dates.DAY * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -0.9 * dates.DAY)
    return Stamps(seconds, 1.0, dates.UNDATED if seconds[0] > _ELAPSED_BEGINS_BEFORE else None)


def _filled_in(table: Table, name: str, values: np.ndarray, sparse: bool) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(values))
    if len(known) == len(values):
        return values
    if not sparse or len(known) < 2:
        raise table.error(int(np.isfinite(values).argmin()), "there is no time here. Export it again.", name)
    rows = np.arange(len(values))
    last = known[np.maximum(np.searchsorted(known, rows, side="right") - 1, 0)]
    return values[last] + (rows - last) * np.median(np.diff(values[known]) / np.diff(known))


def device_column(table: Table, name: str) -> str | None:
    """A column with the sensor's own clock, beside this one with the times at which a host received the samples."""
    own = (other for other in table.names if other != name and is_clock(other) and re.match(_DEVICE, fold(other)))
    return next(filter(table.holds_numbers, own), None)


class Timing(NamedTuple):
    clock: Clock  # From zero.
    started: datetime | None = None  # The date and time of that zero.
    reading: Reading | None = None  # What a clock that other files may share shows at that zero.
    notes: tuple[str, ...] = ()


class OtherRate(PainjaxError):
    """The time stamps contradict the rate that was given."""


def _scale(table: Table, name: str, stamps: Stamps, rate: float, fs: float | None, tolerance: float) -> float:
    """The seconds in a unit of the stamps, given that there are `rate` samples in one."""
    if fs is None:
        if stamps.scale is None and rate <= 1:
            problem = f"a step of {1 / rate:g} may be seconds, milliseconds or samples. Pass --fs."
            raise table.error(1, problem, name)
        return stamps.scale or 1.0
    if isclose(rate, 1, rel_tol=1e-6) and stamps.scale in (None, 1) and stamps.zero is None:  # They count samples.
        return 1 / fs
    for scale in (stamps.scale or 1.0, 1e-3, 1e-6, 1e-9):
        if isclose(fs, rate / scale, rel_tol=tolerance):
            return scale
    given = rate / (stamps.scale or 1)
    raise OtherRate(f"{table.path}, column {name!r}: the times give {given:g} Hz, not {fs:g}. Leave out --fs.")


def _uneven_steps(times: np.ndarray) -> np.ndarray:
    steps = np.diff(times)
    usual = np.median(steps)
    return (steps <= 0.4 * usual) | (steps >= 1.6 * usual)


def _rounding(times: Float[np.ndarray, " time"]) -> float:
    """How far the times lie from a line through the first and the last."""
    return float(np.abs(times - np.linspace(times[0], times[-1], len(times))).max())


def _even_rate(
    table: Table, name: str, stamps: Stamps, times: Float[np.ndarray, "window time"], fs: float | None
) -> float:
    spans = times[:, -1] - times[:, 0]
    rate = float((times.shape[1] - 1) / spans.mean())
    scale = _scale(table, name, stamps, rate, fs, 5e-3)
    return fs or roundest(rate / scale, 2 * _rounding(times[0] - times[0, 0]) / spans[0] + 1e-6)


def _fitted(
    table: Table, name: str, stamps: Stamps, times: Float[np.ndarray, "window time"], fs: float | None
) -> tuple[Clock, float]:
    """The clock of uneven times, on which each window begins a stretch, and the seconds in their unit."""
    breaks = range(times.shape[1], times.size, times.shape[1])
    lag = max(1, min(times.shape[1] // 2, 200))
    guess = stamps.scale or (1.0 if np.median(times[:, lag:] - times[:, :-lag]) < lag else 1e-3)
    if (clock := fit_clock(times.ravel() * guess, fs, breaks=breaks)) is None:
        remedy = "The rows seem out of order. Export it again." if np.ptp(times) else "Check the column, or pass --fs."
        raise table.error(0, f"the times do not advance. {remedy}", name)
    scale = _scale(table, name, stamps, clock.fs * guess, fs, 0.02 + 2 * clock.error * clock.fs / times.size)
    return (clock if scale == guess else fit_clock(times.ravel() * scale, fs, breaks=breaks) or clock), scale


def _uneven(table: Table, name: str, rows: Rows, times: np.ndarray, where: np.ndarray) -> PainjaxError:
    window, step = np.argwhere(where)[0]
    return table.error(
        rows[window, step + 1],
        f"the time goes from {times[window, step]:.10g} to {times[window, step + 1]:.10g}, but the usual step is "
        f"{np.median(np.diff(times)):.4g}. Rows seem to be missing, repeated or out of order. Export it again, "
        "with a row for each sample.",
        name,
    )


def _no_rate(table: Table) -> PainjaxError:
    return NoSamples(
        table.path, "it does not give its sampling rate, and has no `time` column", "To read it, pass --fs."
    )


def _by_device(table: Table, name: str, host: Stamps) -> tuple[Stamps, Reading | None]:
    """The device's stamps, dated by the samples that reached the host soonest. They must keep pace with the host's."""
    column = device_column(table, name)
    if column is None or host.zero is None or not np.isfinite(own := table.numbers(column)).all():
        return host, None
    span = host.values[-1] - host.values[0]
    if (np.diff(own) < 0).any() or own[-1] == own[0] or span <= 0:
        return host, None
    scale = unit_of(column) or 1000.0 ** round(np.log10(span / (own[-1] - own[0])) / 3)
    seconds = (own - own[0]) * scale
    coarser = np.count_nonzero(np.diff(own)) < 0.5 * np.count_nonzero(np.diff(host.values))
    if coarser or abs(seconds[-1] - span) > min(_FURTHEST_SECONDS, span / 4) + 0.002 * span:
        return host, None
    zero = host.zero + timedelta(seconds=np.quantile(host.values - seconds, 0.01))
    return Stamps(seconds, 1.0, zero), Reading(fold(column), float(own[0] * scale))


def _restarts(values: np.ndarray) -> Int[np.ndarray, " restart"]:
    """The rows at which the time begins again, as it does when a timer overflows or a recording is appended."""
    steps = np.diff(values)
    rows = np.flatnonzero(steps < -_FEWEST_TO_FIT * np.quantile(np.abs(steps), 0.9)) + 1
    if not len(rows) or np.diff([0, *rows, len(values)]).min() < 4 * _FEWEST_TO_FIT:
        return np.arange(0)
    afresh = values[rows] <= values[0] + 0.01 * np.abs(values[rows - 1] - values[0])
    # One wrong time is followed by right ones, and a file whose halves were swapped has no time twice.
    afresh &= (values[rows + _FEWEST_TO_FIT] < values[rows - 2]) & (values[rows] < 0.05 * values[rows - 1])
    return rows if afresh.all() and values[rows[0] :].max() > values[0] else np.arange(0)


def clock_of(table: Table, name: str | None, fs: float | None, stated_fs: float | None = None) -> Timing:
    """The clock of a table of consecutive samples. `fs` is the user's rate, and `stated_fs` the file's."""
    if name is None or len(table) < 2:
        if (rate := stated_fs or fs) is None:
            raise _no_rate(table)
        return Timing(steady(len(table), rate))
    stamps, reading = _by_device(table, name, read_stamps(table, name, sparse=True))
    notes = []
    if not np.ptp(stamps.values) and (rate := stated_fs or fs):
        note = f"{table.path}: its times do not advance, so the samples are taken to follow on at {rate:g} Hz."
        return Timing(steady(len(table), rate), notes=(note,))
    if len(restarts := _restarts(stamps.values)):
        steps = np.diff(stamps.values, prepend=stamps.values[0])
        steps[restarts] = steps[restarts[0] - _FEWEST_TO_FIT : restarts[0]].mean()
        stamps = stamps._replace(values=stamps.values[0] + np.cumsum(steps))
        notes.append(f"{table.place(restarts[0])}: the time begins again, so the parts are laid end to end.")
    try:
        clock, first, scale = _from_stamps(table, name, stamps, fs or stated_fs)
    except OtherRate:
        if fs:
            raise
        clock, first, scale = _from_stamps(table, name, stamps, None)
        notes.append(f"{table.path} states {stated_fs:g} Hz, but its times give {clock.fs:g} Hz, which is taken.")
    if len(restarts):
        starts = dict(zip(restarts.tolist(), clock.signal(stamps.values).times(restarts).tolist(), strict=True))
        starts |= {part.first: part.start for part in clock.stretches}
        return Timing(clock._replace(stretches=steady(len(table), clock.fs, starts).stretches), notes=tuple(notes))
    zero = float(stamps.values[0] * scale + first)
    reading = Reading(reading.clock, reading.seconds + zero) if reading else None if stamps.zero else Reading("", zero)
    return Timing(clock, stamps.zero and stamps.zero + timedelta(seconds=zero), reading, tuple(notes))


def _from_stamps(table: Table, name: str, stamps: Stamps, fs: float | None) -> tuple[Clock, float, float]:
    """The clock from zero, the seconds from the first stamp to that zero, and the seconds in a unit of the stamps."""
    times, rows = stamps.values - stamps.values[0], np.arange(len(table))[None]
    uneven = _uneven_steps(times)
    if not uneven.any() and _rounding(times) < times[-1] / len(times):
        scale = _scale(table, name, stamps, (len(times) - 1) / times[-1], fs, 0.02)
        drift = abs((len(times) - 1) / fs - times[-1] * scale) if fs else 0
        # Dated stamps place markers and other files, so a rate that would drift from them is only the nominal one.
        drifts = drift > 2 * max(HARMLESS_SECONDS, _rounding(times) * scale) and (
            stamps.zero or drift > 5e-3 * times[-1] * scale
        )
        rate = (
            _even_rate(table, name, stamps._replace(scale=scale), stamps.values[None], None) if drifts or not fs else fs
        )
        return steady(len(table), rate)._replace(nominal_fs=fs if drifts else None), 0.0, scale
    if len(table) < _FEWEST_TO_FIT and uneven.any():
        raise _uneven(table, name, rows, stamps.values[None], uneven[None])
    clock, scale = _fitted(table, name, stamps, times[None], fs)
    furthest = max(_FURTHEST_SECONDS, 3 * np.quantile(np.diff(times), 0.995, method="lower") * scale)
    if (back := np.diff(times) * scale < -furthest).any():
        raise _uneven(table, name, rows, stamps.values[None], back[None])
    if np.quantile(off := np.abs(clock.signal(times).times() - times * scale), 0.95) > furthest:
        problem = f"the time is {off.max():.3g} s off a steady {clock.fs:g} Hz. Export the parts at each rate alone."
        raise table.error(int(off.argmax()), problem, name)
    first = clock.stretches[0].start
    stretches = tuple(part._replace(start=part.start - first) for part in clock.stretches)
    return clock._replace(stretches=stretches), first, scale


def rate_of_windows(table: Table, name: str | None, rows: Rows, fs: float | None) -> tuple[float, Rows]:
    """The rate of a windows table, and its windows' rows in order of time, without the windows that have a gap."""
    if name is None:
        if fs is None:
            raise _no_rate(table)
        return fs, rows
    stamps = read_stamps(table, name)
    in_order = np.take_along_axis(rows, np.argsort(stamps.values[rows], kind="stable"), axis=1)
    times = stamps.values[in_order]
    if not (uneven := _uneven_steps(times)).any():
        spans, step = np.ptp(times, axis=1), np.median(np.diff(times))
        _check_spans(table, name, in_order, spans, 0.6 * step + 2 * _rounding(times[0]))
        return _even_rate(table, name, stamps, times, fs), in_order
    if rows.shape[1] < _FEWEST_TO_FIT:
        raise _uneven(table, name, in_order, times, uneven)
    # Rows that jitter has put slightly out of order were still written in the order that they were sampled.
    if np.median(np.abs(np.argsort(stamps.values[rows], kind="stable") - np.arange(rows.shape[1]))) > 2:
        rows = in_order
    times = stamps.values[rows] - times[:, :1]
    spans, length = np.ptp(times, axis=1), rows.shape[1]
    # Laid end to end, a window's length apart, the windows are the stretches of one clock.
    starts = np.cumsum(spans + np.median(spans))
    clock, scale = _fitted(table, name, stamps, times + (starts - spans)[:, None], fs)
    whole = ~np.isin(np.arange(len(rows)), [part.first // length for part in clock.stretches if part.first % length])
    if 2 * whole.sum() < len(rows):
        raise _uneven(table, name, in_order, stamps.values[in_order], uneven)
    if not whole.all():
        warn(
            f"{table.place(rows[whole.argmin(), 0])}: left out {(~whole).sum()} of {len(rows)} windows "
            "for a gap in their times."
        )
    _check_spans(table, name, rows[whole], spans[whole], (2 * clock.error + 0.6 / clock.fs) / scale)
    for note in clock.notes(str(table.path)):
        warn(note)
    return fs or clock.nominal_fs or clock.fs, rows[whole]


def _check_spans(table: Table, name: str, rows: Rows, spans: np.ndarray, slack: float) -> None:
    span = np.median(spans)
    apart = np.abs(spans - span) > max(0.01 * span, slack)
    if apart.any():
        window = np.argmax(apart)
        problem = f"this window spans {spans[window]:g} and others {span:g}. Resample them to one rate."
        raise table.error(rows[window, 0], problem, name)
