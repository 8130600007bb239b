"""Any table with a row a sample and a column a channel."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from painjax.data.recording import Marker, Recording, Signal, named_signals
from painjax.data.sensors import SENSORS, kind_of
from painjax.data.units import unit_in
from painjax.data.windows import as_text
from painjax.errors import listing
from painjax.readers.clock import Clock, roundest, steady
from painjax.readers.tables import samples
from painjax.readers.tables.columns import Table
from painjax.readers.tables.table import read_table
from painjax.readers.tables.text import fold
from painjax.readers.tables.timing import clock_of, find_time_column, is_clock, read_stamps

EXPECTED = (*samples.WINDOW, *samples.TIME, *SENSORS)
_STATES = {*map(fold, samples.LABEL), "condition", "phase", "state"}  # In these, 0 is a value like any other.
_MARKING = {*_STATES, "stimulus", "comment", "annotation", "tag"}
_MOST_STATES = 32


def read(path: Path, fs: float | None = None) -> Recording:
    return from_table(read_table(path, EXPECTED), fs)


def from_table(rows: Table, fs: float | None, time: str | None = None, ignore: Collection[str] = ()) -> Recording:
    """A table that has times and text but no signal gives markers alone, to go with other files."""
    time, who = time or find_time_column(rows), rows.find(*samples.SUBJECT)
    others = [
        name
        for name in rows.names
        if name not in (time, who, *ignore) and not (time and is_clock(name) and len(name) > 3)
    ]
    numeric = [name for name in others if samples.is_known_signal(name) or rows.holds_numbers(name)]
    marking = [name for name in others if fold(name) in _MARKING or kind_of(name) == "trigger"]
    if time and marking and not set(numeric) - set(marking):
        return _markers_alone(rows, time, marking[0])
    numeric = [name for name in numeric if not _holds_states(rows, name)]
    notes: list[str] = []
    if time is None:
        rows, notes = _untimed(rows, numeric)
    clock, started = clock_of(rows, time, fs)
    signals = [(name, _signal(rows, name, clock, name in marking)) for name in numeric]
    times = clock.signal(rows.lines).times() if set(marking) - set(numeric) else np.zeros(0)
    markers = [
        marker for name in marking if name not in numeric for marker in _changes(rows, name, times, 1 / clock.fs)
    ]
    if text := [name for name in others if name not in (*numeric, *marking) and not samples.is_descriptive(name)]:
        notes.append(f"{rows.path}: left out {listing(text)}, as text and not a signal.")
    notes += clock.notes(str(rows.path))
    subject = _subject(rows, who) if who else None
    return Recording(named_signals(signals), tuple(markers), started=started, subject=subject, notes=tuple(notes))


def _holds_states(rows: Table, name: str) -> bool:
    return fold(name) in _STATES and len(rows.text(name).unique()) <= _MOST_STATES


def _untimed(rows: Table, numeric: list[str]) -> tuple[Table, list[str]]:
    """Without times, nothing shows a row that is no sample, or a sample that has no row."""
    notes = []
    if len(gaps := np.flatnonzero(np.diff(rows.lines) > 1)):
        notes.append(
            f"{rows.path}, line {rows.lines[gaps[0]] + 1}: blank rows are skipped. If they are lost samples, write NaN."
        )
    first = [rows.rows(0, 1).text(name)[0].as_py().strip() for name in numeric]
    if len(rows) > 20 and first and all(cell.removesuffix(" samples") == str(len(rows) - 1) for cell in first):
        return rows.rows(1), [*notes, f"{rows.place(0)}: left out this row, which counts the samples below it."]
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
    stamps, (labels, codes) = read_stamps(rows, time), rows.coded(name)
    seconds = stamps.values * (stamps.scale or 1)
    zero = seconds[0] if stamps.zero else 0
    markers = tuple(
        Marker(float(at - zero), label) for at, label in zip(seconds, labels[codes].tolist(), strict=True) if label
    )
    return Recording({}, markers, started=stamps.zero and stamps.zero + pd.Timedelta(seconds=zero))


def _subject(rows: Table, column: str) -> str:
    (subject, *others), codes = rows.identifiers(column)
    if others:
        problem = "a second subject begins. Give each recording a file, or add a `window` column."
        raise rows.error(int(np.argmax(codes > 0)), problem, column)
    return str(subject)
