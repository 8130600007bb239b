"""Events tables, whose onsets are seconds or clock times."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from painjax.data.recording import Recording
from painjax.errors import PainjaxError
from painjax.readers.folders import named
from painjax.readers.tables import dates, samples
from painjax.readers.tables.columns import Table
from painjax.readers.tables.table import read_table
from painjax.readers.tables.text import read_utf8
from painjax.readers.tables.timing import find_time_column, unit_of

EVENTS = r"(?:(.+)[_.-])?events\.(?:(?:csv|tsv|txt)(?:\.gz)?|xlsx|parquet)"
_RECORDING = ("recording", "file", "filename")
_ONSET = ("onset", "onset (s)", "onset_s", "onset (ms)", "onset_ms", "onset_time", "start_time", "start")
_END = ("end", "end_time", "stop", "stop_time")
_OTHER_LABELS = ("value", "condition", "event", "marker", "state")
Since = datetime | Literal["midnight"] | None  # What an onset counts from, if not from the recording's zero.


class Event(NamedTuple):
    onset: float
    label: Any
    meta: dict[str, Any]
    place: str  # The table and line, or the file and marker, for messages.
    recording: str | None = None  # As the table names it.
    subject: str | None = None
    since: Since = None
    aliases: tuple[str, ...] = ()  # Other names that it answers to.
    until_end: float = 0.0  # The seconds to its end, where the table gives that.

    @property
    def duration(self) -> float:
        stated = self.meta.get("length", self.meta.get("duration"))
        return stated if isinstance(stated, float) and stated > 0 else self.until_end


def events_tables(files: Sequence[Path]) -> list[Path]:
    return [path for _, path in named(EVENTS, files)]


def read_events(path: Path, notes: list[str], may_be_empty: bool = False) -> list[Event]:
    """The rows of one table that have an onset."""
    if may_be_empty and path.suffix.lower() == ".tsv" and len(read_utf8(path).strip().splitlines()) < 2:
        return []
    table = read_table(path, (*_RECORDING, *_ONSET, *samples.SUBJECT, *samples.LABEL))
    onset = table.find(*_ONSET) or find_time_column(table) or table.need(*_ONSET)
    recording, subject = table.find(*_RECORDING), table.find(*samples.SUBJECT)
    label = table.find(*samples.LABEL)
    onsets, since = _onsets(table, onset)
    rows = np.flatnonzero(np.isfinite(onsets))
    if not len(rows) and not may_be_empty:
        raise table.error(0, "there is no number here, nor on any other row. Fill in the onsets.", onset)
    if len(rows) < len(table):
        place = table.place(int(np.argmin(np.isfinite(onsets))))
        notes.append(f"{place}: left out {len(table) - len(rows)} of {len(table)} rows, which have no onset.")
    columns = {name: table.categories(name).by_row() for name in table.names if name not in (recording, subject, onset)}
    other = table.find(*_OTHER_LABELS)
    labels = columns.pop(label) if label else columns[other] if other else [""] * len(table)
    names = table.coded(recording).by_row() if recording else [None] * len(table)
    subjects = table.taken(rows).identifiers(subject).by_row() if subject and len(rows) else [None] * len(rows)
    lasting = _until_ends(table, onset, onsets, since)
    return [
        Event(
            float(onsets[row]),
            labels[row],
            {name.casefold(): cells[row] for name, cells in columns.items()},
            table.place(row),
            names[row],
            who,
            since,
            until_end=float(lasting[row]),
        )
        for row, who in zip(rows.tolist(), subjects, strict=True)
    ]


def _until_ends(table: Table, onset: str, onsets: np.ndarray, since: Since) -> np.ndarray:
    """Each event's duration by a column of ends that is written as the onsets are; otherwise 0."""
    name = table.find(*_END)
    if not name or not (table.holds_numbers(name) or dates.holds_moments(table, name)):
        return np.zeros(len(table))
    ends, zero = _onsets(table, name, onset)
    if isinstance(since, datetime) and isinstance(zero, datetime):
        ends = ends + dates.seconds_between(since, zero)
    elif since != zero:
        return np.zeros(len(table))
    seconds = (ends - onsets) % dates.DAY if since == "midnight" else ends - onsets
    return np.where(seconds > 0, seconds.round(6), 0.0)


def _onsets(table: Table, name: str, unit_from: str = "") -> tuple[np.ndarray, Since]:
    if dates.holds_moments(table, name):
        seconds, zero = dates.read_moments(table, name)
        return seconds, zero or "midnight"
    values = table.numbers(name)
    if scale := dates.unix_scale(values):
        return dates.from_unix(values, scale)
    return values * (unit_of(re.sub("(?i)^onset", "time", unit_from or name)) or 1), None


def on_clock(events: Sequence[Event], recording: Recording, notes: list[str]) -> list[Event]:
    """The events with their onsets on the recording's clock."""
    by_day = [event for event in events if event.since == "midnight"]
    first, last = recording.span
    elapsed = bool(by_day) and all(first <= event.onset <= last for event in by_day)
    if elapsed and recording.started:
        elapsed = not any(first <= _since_start(event, recording) <= last for event in by_day)
    if elapsed:
        notes.append(f"{by_day[0].place}: these times are taken as elapsed since the recording's start.")
    placed = [
        event._replace(since=None, onset=_since_start(event, recording))
        if event.since and not (elapsed and event.since == "midnight")
        else event
        for event in events
    ]
    if any(event.since is None for event in events) and any(resume - stop > 1 for stop, resume in recording.breaks):
        return _past_pauses(placed, recording, notes)
    return placed


def _since_start(event: Event, recording: Recording) -> float:
    started = recording.started
    if started is None:
        raise PainjaxError(
            f"{event.place}: the onset is a clock time, but {recording.name} does not say when it was recorded. "
            "Give seconds from its start."
        )
    if isinstance(event.since, datetime):
        return round(dates.seconds_between(started, event.since + timedelta(seconds=event.onset)), 6)
    midnight = started.replace(hour=0, minute=0, second=0, microsecond=0)
    # The day is the one that puts it nearest the middle of the recording.
    seconds, middle = event.onset - (started - midnight) / timedelta(seconds=1), sum(recording.span) / 2
    return round(seconds + dates.DAY * round((middle - seconds) / dates.DAY), 6)


def _past_pauses(events: list[Event], recording: Recording, notes: list[str]) -> list[Event]:
    """Tables made from sample numbers leave a recording's pauses out of their onsets. A `sample` column shows that."""
    signal = max(recording.signals.values(), key=lambda signal: signal.fs)
    counted = np.array([at if isinstance(at := event.meta.get("sample"), float) else np.nan for event in events])
    if (np.abs(counted - [event.onset * signal.fs for event in events]) <= 1.5).all():
        onsets = signal.times(np.round([event.onset * signal.fs for event in events]).astype(int)).tolist()
        return [event._replace(onset=onset) for event, onset in zip(events, onsets, strict=True)]
    notes.append(f"{recording.name} has pauses. The onsets in its events table are taken to count them as time.")
    return events
