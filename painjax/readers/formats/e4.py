"""Empatica E4 sessions: a CSV file a signal, each with its start time and rate above its samples."""

import re
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from painjax.data.recording import LeftOut, Marker, Recording, Signal, named_signals
from painjax.errors import PainjaxError, listing
from painjax.readers import limits
from painjax.readers.combine import on_one_clock
from painjax.readers.damage import damaged, reading
from painjax.readers.formats.format import Format
from painjax.readers.tables import dates
from painjax.readers.tables.columns import Table
from painjax.readers.tables.table import filled_cells, head_lines, rows_after, separator_in
from painjax.readers.tables.text import ZIP, read_bytes, read_utf8, to_utf8

_UNITS = {"EDA": "µS", "BVP": "", "TEMP": "°C", "HR": "bpm", "ACC": "g/64"}
_NAME = re.compile(r"(|.*[\W_])(EDA|BVP|TEMP|HR|ACC|IBI|tags)(|[\W_].*)\.(?:csv|tsv|txt)(?:\.gz)?", re.IGNORECASE)


def session_of(name: str) -> str | None:
    """What the names of one session's files share: nothing as downloaded, and `s01` for `s01_EDA.csv`."""
    match = _NAME.fullmatch(name)
    return match and (match[1][:-1] + match[3]).strip(" _-.")


def files_of(path: Path) -> list[Path]:
    """The files of the session that this one belongs to."""
    if (session := session_of(path.name)) is None:
        return [path]
    beside = [one for one in sorted(path.parent.iterdir()) if not one.name.startswith(".")]
    sessions = _sessions([one.name for one in beside])
    return [one for one in beside if sessions.get(one.name) == sessions.get(path.name, session)]


def _sessions(names: Iterable[str]) -> dict[str, str]:
    """Each file's session. Tags that were renamed, as `tags_S02.csv`, go with the only session if it has no others."""
    sessions = {name: session for name in names if (session := session_of(name)) is not None}
    tags = [name for name in sessions if (match := _NAME.fullmatch(name)) and match[2].lower() == "tags"]
    recorded = {session for name, session in sessions.items() if name not in tags}
    # Where both have names, and those differ, they are two people's.
    alone = len(tags) == len(recorded) == 1 and "" in (*recorded, sessions[tags[0]])
    return sessions | {tags[0]: min(recorded)} if alone else sessions


def recording_of(path: Path, kind: str) -> str | None:
    return session_of(path.name) if kind == "e4" else None


def parts_among(kinds: Mapping[Path, str]) -> set[Path]:
    """A session's tags and beats, which look like plain tables."""
    sessions = {(path.parent, session_of(path.name)): path for path, kind in kinds.items() if kind == "e4"}
    return {one for path in sessions.values() for one in files_of(path) if kinds.get(one) == "table"}


def read(path: Path) -> Recording:
    if path.suffix.lower() == ".zip" or read_bytes(path, 4) == ZIP:
        return _session(path, _unzipped(path))
    return _session(path, ((one, read_utf8(one)) for one in files_of(path)))


def _unzipped(path: Path) -> list[tuple[Path, bytes]]:
    with reading(path, "an E4 archive"), zipfile.ZipFile(path) as archive:
        limits.check_zip(path, archive)
        members = {name: PurePosixPath(name) for name in sorted(archive.namelist())}
        members = {
            name: one for name, one in members.items() if _NAME.fullmatch(one.name) and not one.name.startswith(".")
        }
        own = _sessions(one.name for one in members.values())
        if len(sessions := {one.parent / own[one.name] for one in members.values()}) > 1:
            raise PainjaxError(
                f"{path} holds several sessions ({listing(sorted(sessions))}). Unpack it, and give the folder."
            )
        return [(path / one.name, to_utf8(path / one.name, archive.read(name))) for name, one in members.items()]


def _session(path: Path, files: Iterable[tuple[Path, bytes]]) -> Recording:
    parts, left_out = {}, []
    for file, data in files:
        match = _NAME.fullmatch(file.name)
        kind = match[2].upper() if match else ""
        if kind == "IBI":
            left_out.append(LeftOut(file.name, "it has a row a heartbeat, and so no rate", str(file.parent)))
        else:
            parts[kind] = _tags(file, data) if kind == "TAGS" else _signals(file, data, kind)
    order = [*_UNITS, "", "TAGS"]
    whole = on_one_clock([parts[kind] for kind in order if parts.get(kind) and parts[kind].started], str(path))
    empty = [kind for kind, part in parts.items() if kind != "TAGS" and not part.signals]
    left_out += [LeftOut(f"the signal {kind}", "it has no samples", str(path)) for kind in empty]
    return replace(whole, left_out=tuple(left_out))


def _rows(path: Path, data: bytes, kind: str) -> tuple[Table | None, list[str]]:
    """The rows from the first that holds a time, and the lines above it, which someone has added."""
    lines = head_lines(data, 20)
    first = next((at for at, line in enumerate(lines) if re.match(r'[\s"]*(\d{4}|\d[.,]\d+[eE])', line)), None)
    if first is None:
        return None, lines
    separator = separator_in(lines[first])
    cells = filled_cells(lines[first], separator)
    if len(cells) == 2 and separator == ",":  # A decimal comma.
        separator, cells = "\t", cells[:1]
    names = list("xyz") if len(cells) == 3 else [kind or "value"]
    return rows_after(path, data, first, names, separator), lines[:first]


def _times(rows: Table) -> tuple[np.ndarray, datetime]:
    """Newer downloads write dates, which are in UTC too."""
    name = rows.names[0]
    if dates.holds_moments(rows, name):
        seconds, zero = dates.read_moments(rows, name)
    else:
        if re.fullmatch(r"\d[.,]\d{1,6}[eE].*", written := rows.text(name)[0].as_py().strip()):
            raise rows.error(0, f"a spreadsheet has rounded the time to {written}. Use the file as it was downloaded.")
        values = rows.numbers(name, complete=True)
        seconds, zero = dates.from_unix(values, 1) if dates.unix_scale(values) == 1 else (values, None)
    if zero is None:
        raise damaged(rows.path, f"line {rows.lines[0]} should give a time in Unix seconds")
    return seconds, zero.replace(tzinfo=zero.tzinfo or UTC)


def _tags(path: Path, data: bytes) -> Recording:
    rows, lines = _rows(path, data, "tags")
    if rows is None and re.search(r"\d", "".join(lines)):
        raise damaged(path, "it should have a time in Unix seconds on each line")
    if rows is None:
        return Recording({})
    seconds, zero = _times(rows)
    if np.abs(seconds).max() > 30 * dates.DAY:
        raise damaged(path, f"line {rows.lines[np.abs(seconds).argmax()]} is not a time within the session")
    return Recording({}, tuple(Marker(round(at, 6), "tag") for at in seconds.tolist()), started=zero)


def _signals(path: Path, data: bytes, kind: str) -> Recording:
    rows, added = _rows(path, data, kind)
    if kind == "HR" and not data.strip():  # A session of a few seconds has none.
        return Recording({})
    if rows is None or len(rows) < 2:
        raise damaged(path, "it should begin with a start time and a rate")
    seconds, zero = _times(rows.rows(0, 1))
    fs = float(rows.rows(1, 2).numbers(rows.names[0], complete=True)[0])
    if not 0 < fs <= 1000:
        raise damaged(path, f"line {rows.lines[1]} should give the rate")
    name = kind or "".join(added[-1:]).strip('" ') or {64: "BVP", 32: "ACC", 1: "HR"}.get(round(fs), path.stem)
    signals = [
        (
            f"ACC {column}" if len(rows.names) == 3 else name,
            Signal(rows.rows(2).numbers(column), fs, _UNITS.get(name.upper(), "")),
        )
        for column in rows.names
        if len(rows) > 2
    ]
    return Recording(named_signals(signals), started=zero + pd.Timedelta(seconds=seconds[0]))


FORMAT = Format(
    "Empatica E4",
    read,
    # A start time, in Unix seconds or as a date, and then a rate.
    text=r'\A(\s*[^\d\s].*\n){0,12}\s*([ "]*([12]\d{9}([.,]\d+)?|[12][.,]\d+e\+?0?9|'
    r'\d{4}-\d\d-\d\d[ T][\d:.]+)[ "]*[,;\t]?){1,3}\n'
    r'\s*([ "]*((1|4|32|64)([.,]0+)?|\d([.,]\d+)?e\+?0?[01])[ "]*[,;\t]?){1,3}$',
    parts_among=parts_among,
    recording_of=recording_of,
    from_one_file=True,
    files_of=files_of,
)
