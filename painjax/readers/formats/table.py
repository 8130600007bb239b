"""Any table with a row a sample and a column a channel."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from painjax.data.labels import as_text
from painjax.data.recording import LeftOut, Marker, Reading, Recording, Signal, named_signals
from painjax.data.sensors import SENSORS, kind_of
from painjax.data.units import unit_in
from painjax.errors import PainjaxError
from painjax.readers.clock import Clock, counted, roundest, steady
from painjax.readers.combine import combined
from painjax.readers.damage import NoSamples
from painjax.readers.formats.format import Format
from painjax.readers.tables import dates, samples, streams
from painjax.readers.tables.columns import Table
from painjax.readers.tables.logs import COUNTER, Log, read_log, wrap_of
from painjax.readers.tables.table import is_parquet, read_header
from painjax.readers.tables.text import fold
from painjax.readers.tables.timing import Timing, clock_of, device_column, find_time_column, is_clock, read_stamps

EXPECTED = (*samples.WINDOW, *samples.TIME, *SENSORS)
_STATES = {*map(fold, samples.LABEL), "condition", "phase", "state"}  # In these, 0 is a value like any other.
_MARKING = {*_STATES, "stimulus", "comment", "annotation", "tag"}
_MOST_STATES = 32


class _Columns(NamedTuple):
    signals: list[str]
    marking: list[str]  # Those among the signals are triggers.
    text: list[str]
    left_out: dict[str, str]  # With the reason.


def read(path: Path, fs: float | None = None) -> Recording:
    log = read_log(path, EXPECTED)
    if not (own := streams.side_by_side(log.table)):
        return _from_log(log, fs)
    parts = []
    for time, channels in own.items():
        rows = log.table.taken(np.flatnonzero(streams.is_filled(log.table, time)))
        parts.append(_from_log(Log(rows), None, time, set(rows.names) - {time, *channels}))
    zero = parts[0].started
    for at, part in enumerate(parts):
        since_zero = dates.seconds_between(zero, part.started) if zero and part.started else 0
        parts[at] = part.shifted(part.reading.seconds if part.reading else since_zero)
    whole = combined(parts, str(path))
    return whole.shifted(-whole.span[0])


class Head(NamedTuple):
    """What a table's first rows tell. It is empty where they cannot be read."""

    names: list[str]
    sensors: set[str]  # Those that its header, its preamble or its name speaks of.


def head_of(path: Path) -> Head:
    status = path.stat()
    return _head(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=4096)
def _head(path: Path, *version: int) -> Head:
    """Sorting a folder asks for it many times."""
    header: list[str] = []
    names, stated = header, {}
    with suppress(PainjaxError):  # A file whose rows are damaged is still a recording.
        names = header = read_header(path, EXPECTED)
        if not is_parquet(path):
            log = read_log(path, EXPECTED, head_only=True)
            stated = streams.stated_sensors(log.table, log.preamble)
            names = list(stated if streams.tagged_column(log.table) else log.table.names)
    return Head(header, set(filter(None, (stated.get(name) or kind_of(name) for name in names))))


def from_table(rows: Table, fs: float | None, time: str | None = None, ignore: Collection[str] = ()) -> Recording:
    """A table that has times and text but no signal gives markers alone, to go with other files."""
    return _from_log(Log(rows), fs, time, ignore)


def _from_log(log: Log, fs: float | None, time: str | None = None, ignore: Collection[str] = ()) -> Recording:
    rows, place = log.table, str(log.table.path)
    time, who = time or find_time_column(rows), rows.find(*samples.SUBJECT)
    stated = streams.stated_sensors(rows, log.preamble)
    columns = _sorted(rows, [name for name in rows.names if name not in (time, who, *ignore)], time, stated)
    left_out = [LeftOut(f"the column {name}", why, place) for name, why in columns.left_out.items()]
    numeric = [name for name in columns.signals if name not in columns.marking]
    if time and columns.marking and not numeric:
        first, why = columns.marking[0], f"the column {columns.marking[0]} gives the markers"
        left_out += [LeftOut(f"the column {name}", why, place) for name in (*columns.marking[1:], *columns.text)]
        return replace(_markers_alone(rows, time, first), left_out=tuple(left_out))
    own_rows = streams.event_rows(rows, numeric, [*columns.text, *columns.marking]) if time else {}
    left_out += [LeftOut(f"the column {name}", "it holds text", place) for name in columns.text if name not in own_rows]
    everything, (rows, notes) = rows, _samples(rows, time, numeric, own_rows.values(), left_out)
    waveform = any((stated.get(name) or kind_of(name)) in streams.WAVEFORMS for name in numeric)
    timing = _timing(rows, time, fs, log, [] if waveform else numeric)
    if time and (own_clock := device_column(rows, time)) and not (timing.reading and timing.reading.clock):
        left_out.append(LeftOut(f"the column {own_clock}", f"the column {time} gives the time", place))
    clock, marking = timing.clock, [name for name in columns.marking if name not in own_rows]
    sampled = [name for name in columns.signals if name not in own_rows and not _holds_states(rows, name)]
    signals = [(name, _described(_signal(rows, name, clock, name in marking), name, stated, log)) for name in sampled]
    times = clock.signal(rows.lines).times() if set(marking) - set(sampled) or own_rows else np.zeros(0)
    markers = [one for name in marking if name not in sampled for one in _changes(rows, name, times, 1 / clock.fs)]
    for name, own in own_rows.items():
        markers += _events(everything, str(time), name, own, rows.lines, times)
    return Recording(
        named_signals(signals),
        tuple(markers),
        started=timing.started,
        subject=_subject(rows, who) if who else None,
        notes=(*log.notes, *notes, *timing.notes, *clock.notes(place)),
        left_out=tuple(left_out),
        reading=timing.reading,
    )


def _sorted(rows: Table, names: Sequence[str], time: str | None, stated: Mapping[str, str]) -> _Columns:
    columns, tagged = _Columns([], [], [], {}), streams.tagged_column(rows)
    for name in names:
        known, marks = samples.is_known_signal(name), stated.get(name, kind_of(name)) == "trigger"
        if time and name == device_column(rows, time):
            continue
        if time and is_clock(re.sub(r" \d+$", "", name)) and len(name) > 3:
            columns.left_out[name] = f"the column {time} gives the time"
        elif tagged and name != tagged:
            columns.left_out[name] = "it describes the packets"
        elif not known and not marks and _is_empty(rows, name):
            columns.left_out[name] = "it is empty"
        else:
            numeric, marks = known or rows.holds_numbers(name), marks or fold(name) in _MARKING
            columns.signals.extend([name] * numeric)
            columns.marking.extend([name] * marks)
            columns.text.extend([name] * (not numeric and not marks))
    return columns


def _is_empty(rows: Table, name: str) -> bool:
    return not any(streams.is_filled(some, name).any() for some in (rows.rows(0, 50), rows))


def _samples(
    rows: Table, time: str | None, numeric: list[str], events: Collection[np.ndarray], left_out: list[LeftOut]
) -> tuple[Table, list[str]]:
    """The rows that are samples."""
    if events:
        rows = rows.taken(np.flatnonzero(~np.any(list(events), axis=0)))
    if time is None:
        return _untimed(rows, numeric, left_out)
    first = rows.rows(0, 1).text(time)[0].as_py().strip()
    if len(rows) > 2 and re.fullmatch(r"0([.,]0*)?([eE][+-]?0+)?", first) and _is_dated(rows.rows(1, 3), time):
        left_out.append(LeftOut(f"line {rows.lines[0]}", "it has a zero in place of its time", str(rows.path)))
        return rows.rows(1), []
    return rows, []


def _is_dated(rows: Table, time: str) -> bool:
    return dates.holds_moments(rows, time) or bool(dates.unix_scale(rows.numbers(time)))


def _timing(rows: Table, time: str | None, fs: float | None, log: Log, derived: Sequence[str]) -> Timing:
    """`derived` are the columns of a table without a waveform, which may have a row a beat."""
    if time and derived and len(rows) > 1:
        stamps = read_stamps(rows, time, sparse=True)
        if stamps.scale and streams.is_beat_by_beat(rows, derived, stamps.values * stamps.scale):
            why = "it has a row a beat or event, and so no steady rate"
            raise NoSamples(rows.path, why, "Give the file with the signal that these come from.")
    timing = clock_of(rows, time, fs, log.preamble.fs)
    counter = None if time else rows.find(COUNTER)
    if counter and rows.holds_numbers(counter) and (wrap := wrap_of(values := rows.numbers(counter))):
        return timing._replace(clock=counted(values, timing.clock.fs, wrap))
    return timing


def _described(signal: Signal, name: str, stated: Mapping[str, str], log: Log) -> Signal:
    unit = signal.unit or (log.preamble.unit if name in stated and log.preamble.word else "")
    bad = f"it has no name, and is not one of the {log.preamble.count} channels that the file states"
    return replace(signal, unit=unit, stated=stated.get(name), bad=bad * (name in log.uncounted))


def _events(rows: Table, time: str, name: str, own: np.ndarray, lines: np.ndarray, times: np.ndarray) -> list[Marker]:
    """Markers from rows of their own. Their stamps go on the clock that was fitted to those of the samples."""
    (stamps, scale, _), sampled = read_stamps(rows, time, sparse=True), np.isin(rows.lines, lines)
    scale = scale or np.ptp(times) / (np.ptp(stamps[sampled]) or 1)
    onsets = (stamps - stamps[0]) * scale
    onsets -= np.median(onsets[sampled] - times)
    labels = as_text(np.array(rows.categories(name).by_row(), dtype=object)[own]).tolist()
    return [Marker(round(at, 6), label, channel=name) for at, label in zip(onsets[own].tolist(), labels, strict=True)]


def _holds_states(rows: Table, name: str) -> bool:
    return fold(name) in _STATES and len(rows.text(name).unique()) <= _MOST_STATES


def _untimed(rows: Table, numeric: list[str], left_out: list[LeftOut]) -> tuple[Table, list[str]]:
    """Without times, nothing shows a row that is no sample, or a sample that has no row."""
    notes = []
    if len(gaps := np.flatnonzero(np.diff(rows.lines) > 1)):
        notes.append(
            f"{rows.path}, line {rows.lines[gaps[0]] + 1}: blank rows are skipped, and not taken for lost samples."
        )
    first = [rows.rows(0, 1).text(name)[0].as_py().strip() for name in numeric]
    if len(rows) > 20 and first and all(cell.removesuffix(" samples") == str(len(rows) - 1) for cell in first):
        left_out.append(LeftOut(f"line {rows.lines[0]}", "it counts the samples below it", str(rows.path)))
        return rows.rows(1), notes
    return rows, notes


def _signal(rows: Table, name: str, clock: Clock, marking: bool) -> Signal:
    values, unit = rows.numbers(name), rows.units.get(name) or unit_in(name) or ""
    if marking or len(clock.stretches) > 1:
        return clock.signal(values, unit, "trigger" if marking else None)
    signal = own_rate(values, clock.fs, unit)
    return replace(signal, clock_error=clock.error, nominal_fs=clock.nominal_fs if signal.fs == clock.fs else None)


def own_rate(values: np.ndarray, fs: float, unit: str) -> Signal:
    """A column that is filled only on every so many rows is a slower signal."""
    filled = np.flatnonzero(~np.isnan(values))
    steps = np.diff(filled)
    if len(steps) >= 3 and steps.min() >= 2 and np.ptp(steps) <= 1:
        rate = roundest(fs / steps.mean(), np.ptp(steps) / np.ptp(filled) + 1e-9)
        return Signal(values[filled], rate, unit, start=float(filled[0] / fs))
    return steady(len(values), fs).signal(values, unit)


def _changes(rows: Table, name: str, times: np.ndarray, step: float) -> list[Marker]:
    """A marker wherever a column takes a new value, lasting as long as it holds it."""
    labels, codes = rows.categories(name)
    firsts = np.flatnonzero(np.diff(codes, prepend=-1))
    lasts = np.append(firsts[1:], len(codes)) - 1
    return [
        Marker(float(times[first]), label, float(times[last] - times[first] + step) if last > first else 0.0, name)
        for first, last, label in zip(firsts, lasts, as_text(labels)[codes[firsts]].tolist(), strict=True)
        if label and (fold(name) in _STATES or label not in ("0", "False"))
    ]


def _markers_alone(rows: Table, time: str, name: str) -> Recording:
    stamps = read_stamps(rows, time)
    seconds = stamps.values * (stamps.scale or 1)
    zero = seconds[0] if stamps.zero else 0
    markers = tuple(
        Marker(float(at - zero), label, channel=name)
        for at, label in zip(seconds, rows.coded(name).by_row(), strict=True)
        if label
    )
    started = stamps.zero and stamps.zero + pd.Timedelta(seconds=zero)
    return Recording({}, markers, started=started, reading=None if started else Reading("", 0.0))


def _subject(rows: Table, column: str) -> str:
    (subject, *others), codes = rows.identifiers(column)
    if others:
        problem = (
            "a second subject begins. A recording is of one person, and a table of windows needs a `window` column."
        )
        raise rows.error(int(np.argmax(codes > 0)), problem, column)
    return str(subject)


FORMAT = Format(
    "a table",
    read,
    takes_fs=True,
    copy_rank=2,
)
