"""Which of a folder's files are recordings, and which belong together."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from painjax.data.sensors import kind_of
from painjax.errors import PainjaxError
from painjax.readers import sidecars
from painjax.readers.formats import bids, e4, embrace, fif, format_of, header_of, table, wfdb
from painjax.readers.study.events import EVENTS
from painjax.readers.study.participants import PARTICIPANTS
from painjax.readers.tables import samples
from painjax.readers.tables.table import read_header
from painjax.readers.tables.text import fold

_PART = re.compile(r"(?:(.+)[ _.-])?([a-z]+\d?)", re.IGNORECASE)
_MARKER_FILES = ("state", "states", "markers", "tags")
_SENSOR_FILES = ("eda", "gsr", "ecg", "ekg", "emg", "ppg", "bvp", "resp", "eeg")
# The formats whose modules say how their files lie.
_WITH_SIDE_FOLDERS = (bids, embrace)
_IN_SEVERAL_FILES = {"e4": e4, "embrace": embrace, "bids": bids}
_READ_FROM_ONE_FILE = (e4, fif, wfdb)  # Their readers find the other parts.


class Source(NamedTuple):
    """The files of one recording."""

    path: Path  # Its file, or the folder that it has to itself.
    name: str
    files: tuple[Path, ...]


def names_windows(columns: Iterable[object]) -> bool:
    return bool({fold(str(name)) for name in columns} & set(map(fold, samples.WINDOW)))


def is_windows_table(path: Path) -> bool:
    return names_windows(read_header(path, table.EXPECTED))


def alone(path: Path) -> Source:
    return Source(path, sidecars.stem_of(path), (path,))


def source_at(path: Path) -> Source:
    """A file, with the others that its format says are part of it."""
    kind = format_of(path)
    if kind == "bids":
        return Source(path, sidecars.stem_of(path), tuple(bids.files_of(path)))
    if kind in ("e4", "table") and e4.session_of(path.name) is not None:
        sessions = [one for one in e4.files_of(path) if format_of(one) == "e4"]
        if sessions and (kind == "e4" or not e4.session_of(path.name)):
            return _together(sessions[:1], e4.session_of(path.name) or "")
    return alone(path)


def _together(files: Sequence[Path], shared: str) -> Source:
    """Files that share a part of their names, or else a folder."""
    folder = files[0].parent
    return Source(files[0] if shared else folder, shared or folder.resolve().name, tuple(files))


def find_sources(files: Sequence[Path], notes: list[str] | None = None) -> list[Source]:
    """The recordings among a folder's files. Tables count if they name a signal, or if there is nothing else."""
    notes = [] if notes is None else notes
    kinds = {path: kind for path in _candidates(files) if (kind := format_of(path))}
    parts = {part for module in _READ_FROM_ONE_FILE for part in module.parts_among(kinds)}
    kinds = {path: kind for path, kind in kinds.items() if path not in parts}
    groups: dict[tuple[Path, str, str], list[Path]] = defaultdict(list)
    doubtful = []
    for path, kind in kinds.items():
        if kind == "table" and not _names_a_signal(path) and not _is_part(path):
            doubtful.append(path)
        else:
            groups[_group(path, kind)].append(path)
    for key in [key for key in groups if key[1] == "parts"]:
        groups[key] = [one.path for one in _without_exports(list(map(alone, groups[key])), kinds, notes)]
    sources = [
        alone(own[0])
        if how == "alone" or (how == "parts" and len(own) == 1 and (shared or kinds[own[0]] != "table"))
        else _together(own[: 1 if how == "e4" else None], shared)
        for (_, how, shared), own in groups.items()
        if how != "parts" or any(kinds[path] != "table" or _names_a_signal(path) for path in own)
    ]
    sources = sources or [alone(path) for path in doubtful if _header(path) and not names_windows(_header(path))]
    return _without_exports(sources, kinds, notes)


def _candidates(files: Sequence[Path]) -> list[Path]:
    aside = {folder for module in _WITH_SIDE_FOLDERS for folder in module.side_folders(files)}
    side_table = re.compile(f"{EVENTS}|{PARTICIPANTS}|{bids.SIDE_TABLES}")
    return [
        path
        for path in files
        if path.is_file()
        and not side_table.fullmatch(path.name.lower())
        and not header_of(path)
        and aside.isdisjoint(path.parents)
    ]


def _header(path: Path) -> list[str]:
    try:
        return read_header(path, table.EXPECTED)
    except PainjaxError:
        return []


def _names_a_signal(path: Path) -> bool:
    names = _header(path)
    return not names_windows(names) and any(kind_of(name) not in (None, "trigger", "housekeeping") for name in names)


def _is_part(path: Path) -> bool:
    """Whether a table is named for one sensor of a recording, as `s01_ECG.csv` is, or for its markers."""
    match = _PART.fullmatch(sidecars.stem_of(path))
    return bool(match and (kind_of(match[2]) not in (None, "eeg") or match[2].lower() in _MARKER_FILES))


def _group(path: Path, kind: str) -> tuple[Path, str, str]:
    stem = sidecars.stem_of(path)
    for name, module in _IN_SEVERAL_FILES.items():
        if (shared := module.recording_of(path, kind)) is not None:
            return path.parent, name, shared
    if (match := _PART.fullmatch(stem)) and (_is_part(path) if kind == "table" else match[2].lower() in _SENSOR_FILES):
        return path.parent, "parts", match[1] or ""
    return path.parent, "alone", path.name


def _without_exports(sources: list[Source], kinds: dict[Path, str], notes: list[str]) -> list[Source]:
    """One of each name in a folder: a file rather than its export as text, and a session rather than its zip."""

    def rank(source: Source) -> int:
        return 2 * (kinds[source.files[0]] in ("table", "acq_text")) + (source.path.suffix.lower() == ".zip")

    kept: dict[tuple[Path, str], Source] = {}
    for source in sorted(sources, key=rank):
        if (other := kept.setdefault((source.path.parent, source.name.casefold()), source)) != source:
            notes.append(f"Left out {source.path}, which is taken for a copy of {other.path}.")
    chosen = set(kept.values())
    return [source for source in sources if source in chosen]
