"""Events tables, and cutting a recording into windows at their onsets."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from painjax.data.windows import Windows
from painjax.errors import PainjaxError, listing
from painjax.readers import limits, recordings
from painjax.readers.folders import named
from painjax.readers.participants import PARTICIPANTS
from painjax.readers.tables import samples
from painjax.readers.tables.columns import Table
from painjax.readers.tables.table import read_table
from painjax.readers.tables.text import tidy

_EVENTS = r"(?:(.+)[_.-])?events\.(?:csv|tsv|txt)"
_RECORDING = ("recording", "file", "filename")
_ONSET = ("onset", "onset (s)", "onset_s")

Names = Mapping[str, list[Path]]


class Event(NamedTuple):
    recording: Path
    subject: str
    onset: float  # Seconds from the recording's first sample.
    label: Any
    meta: dict[str, Any]
    place: str  # The table and line, for messages.


@dataclass(frozen=True)
class Cutting:
    length: float
    offset: float = 0.0
    fs: float | None = None  # Of tables without times.
    resample: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not (isfinite(value) and (value > 0 or name == "offset")):
                raise PainjaxError(
                    f"--{name} is {value:g}. Give a {'finite' if name == 'offset' else 'positive'} number."
                )


def events_tables(files: Sequence[Path]) -> list[Path]:
    return [path for _, path in named(_EVENTS, files)]


def recordings_by_name(files: Sequence[Path]) -> Names:
    """The files that a name may mean: with or without the suffix, or as BIDS names a recording."""
    known = defaultdict(list)
    for path in files:
        if path.suffix.lower() in recordings.SUFFIXES and not re.fullmatch(
            f"{_EVENTS}|{PARTICIPANTS}", path.name.lower()
        ):
            for name in {path.name, path.stem, re.sub("_(eeg|physio)$", "", path.stem)}:
                known[tidy(name).casefold()].append(path)
    return known


def read_events(path: Path, known: Names) -> list[Event]:
    """The events of one table, each tied to its recording."""
    table = read_table(path, (*_RECORDING, *_ONSET, *samples.SUBJECT, *samples.LABEL))
    onset = table.need(*_ONSET)
    recording, subject, label = (table.find(*names) for names in (_RECORDING, samples.SUBJECT, samples.LABEL))
    sidecar = (match := re.fullmatch(_EVENTS, path.name, re.IGNORECASE)) and match[1]
    if recording or not sidecar:
        values, codes = table.coded(recording or subject or table.need(*_RECORDING))
    else:
        values, codes = np.array([sidecar]), np.zeros(len(table), dtype=int)
    found = [_locate(table, int(np.argmax(codes == code)), name, known) for code, name in enumerate(values.tolist())]
    subjects = table.identifiers(subject).by_row() if subject else [_subject_of(found[code]) for code in codes]
    onsets = table.numbers(onset, complete=True)
    others = [name for name in table.names if name not in (recording, subject, onset)]
    columns = {name: table.categories(name).by_row() for name in others}
    labels = columns.pop(label) if label else [""] * len(table)
    return [
        Event(
            found[codes[row]],
            subjects[row],
            float(onsets[row]),
            labels[row],
            {name.casefold(): cells[row] for name, cells in columns.items()},
            f"{path}, line {table.lines[row]}",
        )
        for row in range(len(table))
    ]


def _locate(table: Table, row: int, name: str, known: Names) -> Path:
    *folders, last = PurePosixPath(name.casefold().replace("\\", "/")).parts or ("",)
    inside = "".join(f"{folder}/" for folder in folders if folder not in ("/", ".."))
    matches = [path for path in known.get(last, ()) if tidy(f"{path.parent.as_posix()}/").casefold().endswith(inside)]
    matches = [path for path in matches if path.parent == table.path.parent] or matches
    if not matches:
        raise table.error(row, f"no recording named {name!r} was found. Correct the name, or add the file.")
    if len(matches) > 1:
        raise table.error(row, f"{name!r} could be {listing(matches)}. Give its path in a `recording` column.")
    return matches[0]


def _subject_of(recording: Path) -> str:
    bids = re.match(r"sub-[^_]+", recording.stem)
    return tidy(bids[0] if bids else recording.stem)


def cut(events: Sequence[Event], cutting: Cutting, notes: list[str]) -> tuple[Windows, list[Event]]:
    """One recording's windows, still unlabelled, and their events. If none fits, that is an error."""
    path = events[0].recording
    recording = recordings.read_recording(path, cutting.fs)
    fs = cutting.resample or recording.fs
    limits.check_memory(path, 12 * recording.X.size * fs / recording.fs, "Resample to a lower rate.")
    signal = recordings.at_rate(recording.X[0], recording.fs, fs)
    size = round(cutting.length * fs)
    if size < 2:
        raise PainjaxError(f"{path}: {cutting.length:g} s at {fs:g} Hz is under two samples. Raise --length.")
    kept, starts, outside = [], [], []
    for event in events:
        start = round((event.onset + cutting.offset) * fs)
        if 0 <= start <= len(signal) - size:
            kept.append(event)
            starts.append(start)
        else:
            outside.append(
                f"{event.place}: the window from {start / fs:g} to {(start + size) / fs:g} s "
                f"is outside {path.name}, which lasts {len(signal) / fs:g} s."
            )
    if len(outside) > len(kept):
        raise PainjaxError(
            f"{outside[0]} So are {len(outside)} of its {len(events)} windows. Onsets are seconds from the "
            "first sample; check them, --offset and --length, and that the recording is whole."
        )
    notes += [f"{problem} Left out." for problem in outside]
    limits.check_memory(path, 4 * len(kept) * size * signal.shape[1], "Cut fewer or shorter windows.")
    X = np.stack([signal[start : start + size] for start in starts])
    return Windows(X, None, [event.subject for event in kept], fs, recording.channels), kept


def by_recording(events: Sequence[Event]) -> list[list[Event]]:
    groups = defaultdict(list)
    for event in events:
        groups[event.recording].append(event)
    return list(groups.values())
