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
_EXPECTED = (*_RECORDING, *_ONSET, *samples.SUBJECT, *samples.LABEL)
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
    clock: Since = None  # What it counted from, before it was put on the recording's clock.
    lasts: float = 0.0  # The seconds that its table or marker states, which may be less than none.

    @property
    def duration(self) -> float:
        return max(self.lasts, 0.0)

    def checked_duration(self) -> float:
        """For where the duration decides what is cut."""
        if self.lasts >= 0:
            return self.lasts
        on_a_dial = 0 < self.lasts + dates.DAY / 2 < dates.DAY / 4
        cause = "It looks like a 12-hour clock: write 13:09:00 or 1:09:00 PM." if on_a_dial else "Correct the row."
        raise PainjaxError(f"{self.place}: this event ends {-self.lasts:g} s before its start. {cause}")


def events_tables(files: Sequence[Path]) -> list[Path]:
    return [path for _, path in named(EVENTS, files)]


def _onset_column(table: Table) -> str:
    return table.find(*_ONSET) or find_time_column(table) or table.need(*_ONSET)


def check_header(path: Path) -> None:
    """Refuse a table that has no column of onsets. Its other faults are left to `read_events`."""
    try:
        table = read_table(path, _EXPECTED)
    except PainjaxError:
        return
    _onset_column(table)


def read_events(path: Path, notes: list[str], may_be_empty: bool = False) -> list[Event]:
    """The rows of one table that have an onset."""
    if may_be_empty and path.suffix.lower() == ".tsv" and len(read_utf8(path).strip().splitlines()) < 2:
        return []
    table = read_table(path, _EXPECTED)
    onset = _onset_column(table)
    recording, subject = table.find(*_RECORDING), table.find(*samples.SUBJECT)
    label, length = table.find(*samples.LABEL), table.find("length", "duration")
    # BIDS gives a meaning to three columns. Any other, such as the `filename` of a picture, is the study's own.
    if may_be_empty and path.suffix.lower() == ".tsv" and onset == table.find("onset") and table.find("duration"):
        recording, label, length = None, table.find("trial_type") or label, table.find("duration")
        subject = subject if subject and len(table.coded(subject).values) == 1 else None
    onsets, since = _onsets(table, onset)
    rows = np.flatnonzero(np.isfinite(onsets))
    if not len(rows) and not may_be_empty:
        raise table.error(0, "there is no number here, nor on any other row. Fill in the onsets.", onset)
    if len(rows) < len(table):
        place = table.place(int(np.argmin(np.isfinite(onsets))))
        notes.append(f"{place}: left out {len(table) - len(rows)} of {len(table)} rows, which have no onset.")
    columns = {name: _cells(table, name) for name in table.names if name not in (recording, subject, onset)}
    other = table.find(*_OTHER_LABELS)
    labels = columns.pop(label) if label else columns[other] if other else [""] * len(table)
    names = table.coded(recording).by_row() if recording else [None] * len(table)
    subjects = table.taken(rows).identifiers(subject).by_row() if subject and len(rows) else [None] * len(rows)
    lasting = _until_ends(table, onset, onsets, since, notes)
    if length and table.holds_numbers(length):
        stated = np.nan_to_num(table.numbers(length))
        lasting = np.where(stated != 0, stated, lasting)
    return [
        Event(
            float(onsets[row]),
            labels[row],
            {name.casefold(): cells[row] for name, cells in columns.items()},
            table.place(row),
            names[row],
            who,
            since,
            lasts=float(lasting[row]),
        )
        for row, who in zip(rows.tolist(), subjects, strict=True)
    ]


def _cells(table: Table, name: str) -> list[Any]:
    """Metadata such as the list `1,234` stays text, where numbers would be in doubt."""
    try:
        return table.categories(name).by_row()
    except PainjaxError:
        if name in (table.find(*samples.LABEL), table.find("length"), table.find("duration")):
            raise
        return table.coded(name).by_row()


def _until_ends(table: Table, onset: str, onsets: np.ndarray, since: Since, notes: list[str]) -> np.ndarray:
    """Each event's duration by a column of ends that is written as the onsets are; otherwise 0."""
    name = table.find(*_END)
    if not name or not (table.holds_numbers(name) or dates.holds_moments(table, name)):
        return np.zeros(len(table))
    ends, zero = _onsets(table, name, onset)
    if isinstance(since, datetime) and isinstance(zero, datetime):
        ends = ends + dates.seconds_between(since, zero)
    elif isinstance(since, datetime) and zero == "midnight":
        onsets = (onsets + 3600 * since.hour + 60 * since.minute + since.second) % dates.DAY
    elif since != zero:
        if np.isfinite(ends).any():
            notes.append(f"{table.path}: left out the column {name}, which is not written as the onsets are.")
        return np.zeros(len(table))
    seconds = ends - onsets
    if zero == "midnight":  # Past midnight, the end seems most of a day early.
        seconds = np.where(seconds <= -dates.DAY / 2, seconds + dates.DAY, seconds)
    return np.nan_to_num(seconds.round(6))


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
        event._replace(since=None, clock=event.since, onset=_since_start(event, recording))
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
