"""A folder of continuous recordings and events tables, as one set of windows."""

from collections import Counter
from collections.abc import Sequence
from math import isclose
from pathlib import Path
from typing import Any

import numpy as np

from painjax.console import progress_bar, warn
from painjax.data.windows import Windows, as_text
from painjax.errors import PainjaxError, listing
from painjax.readers.events import Cutting, Event, by_recording, cut, events_tables, read_events, recordings_by_name
from painjax.readers.folders import files_under, in_threads
from painjax.readers.participants import find_participants, read_participants
from painjax.readers.tables import samples
from painjax.readers.tables.columns import one_spelling
from painjax.readers.tables.text import fold


def _pick(windows: Windows, channels: Sequence[str], path: Path) -> Windows:
    present = {fold(name): name for name in windows.channels}
    if absent := [name for name in channels if fold(name) not in present]:
        raise PainjaxError(
            f"{path} has no channel {listing(absent)}; it has {listing(windows.channels)}. "
            "Name the channels that all recordings share with `painjax prepare recordings --channels`."
        )
    return windows.pick([present[fold(name)] for name in channels])


def read_folder(
    folder: Path,
    *,
    events: Path | None = None,
    participants: Path | None = None,
    length: float | None = None,
    offset: float = 0.0,
    channels: Sequence[str] = (),
    fs: float | None = None,
    resample: float | None = None,
    progress: bool = False,
) -> Windows:
    files = files_under(folder)
    tables = [events] if events else events_tables(files)
    if not tables:
        raise PainjaxError(
            f"{folder} has no events table. Add events.csv with the columns recording, subject, onset and label; "
            f"or, if this is a published dataset, run: painjax prepare NAME --from {folder}"
        )
    known = recordings_by_name(files)
    groups = by_recording([event for path in tables for event in read_events(path, known)])
    cutting = Cutting(_stated_length(groups) if length is None else length, offset, fs, resample)

    def read(group: list[Event]) -> tuple[Windows, list[Event], list[str]]:
        notes: list[str] = []
        return *cut(group, cutting, notes), notes

    parts: list[Windows] = []
    kept: list[Event] = []
    with progress_bar(f"Cutting {folder.name}", len(groups), progress) as advance:
        for part, own, notes in in_threads(read, groups):
            parts.append(part)
            kept += own
            for note in notes:
                warn(note)
            advance(1)
    X, names = _join(parts, [group[0].recording for group in groups], channels)
    facts = _facts(kept, [participants] if participants else find_participants(files))
    meta = {key: _column([row.get(key) for row in facts]) for key in {key: None for row in facts for key in row}}
    y, subjects = _column([event.label for event in kept]), [event.subject for event in kept]
    return Windows(X, y, subjects, parts[0].fs, names, meta=meta, start=offset, name=folder.resolve().name)


def _stated_length(groups: list[list[Event]]) -> float:
    events = [event for group in groups for event in group]
    lengths = [event.meta.get("length", event.meta.get("duration")) for event in events]
    for event, length in zip(events, lengths, strict=True):
        if not isinstance(length, float) or not length > 0 or length != lengths[0]:
            raise PainjaxError(
                f"{event.place}: the events do not give one window length. Add a `length` column in seconds, "
                "or cut them with: painjax prepare recordings --from DIR --length SECONDS --out windows.npz"
            )
    return float(lengths[0] or 0)


def _join(parts: list[Windows], paths: list[Path], channels: Sequence[str]) -> tuple[np.ndarray, Sequence[str]]:
    for part, path in zip(parts, paths, strict=True):
        if not isclose(part.fs, parts[0].fs, rel_tol=1e-3) or part.length != parts[0].length:
            raise PainjaxError(
                f"{path} is sampled at {part.fs:g} Hz and {paths[0]} at {parts[0].fs:g} Hz. "
                "Bring them to one rate with `painjax prepare recordings --resample HZ`."
            )
    every = {fold(name): name for part in reversed(parts) for name in part.channels}
    names = channels or samples.in_standard_order(every.values())
    picked = [_pick(part, names, path) for part, path in zip(parts, paths, strict=True)]
    return np.concatenate([part.X for part in picked]), picked[0].channels


def _facts(events: list[Event], tables: list[Path]) -> list[dict[str, Any]]:
    """Each window's metadata, from its event and its subject's row in a participants table."""
    people = {fold(name): facts for path in tables for name, facts in read_participants(path).items()}
    if tables and (absent := {event.subject for event in events if fold(event.subject) not in people}):
        warn(f"{tables[0]} has no row for subject {listing(sorted(absent))}.")
    return [
        people.get(fold(event.subject), {}) | event.meta | {"recording": event.recording.stem, "onset": event.onset}
        for event in events
    ]


def _column(values: list[Any]) -> np.ndarray:
    """Values from several tables as one column: numbers if all are, otherwise text in one spelling."""
    if not any(isinstance(value, str) and value for value in values):
        return np.array([None if value == "" else value for value in values], dtype=float)
    text = as_text(np.array(values, dtype=object)).tolist()
    counts = Counter(text)
    spelling = dict(zip(counts, one_spelling(list(counts), counts.values()), strict=True))
    return np.array([spelling[value] for value in text])
