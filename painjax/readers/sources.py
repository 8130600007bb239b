"""Which of a folder's files are recordings, which only lie beside them, and which belong together."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from painjax.data.sensors import MAIN, NOT_BODILY, counterparts, kind_of, meaning_of
from painjax.errors import PainjaxError
from painjax.readers import sidecars
from painjax.readers.formats import FORMATS, bids, format_of, header_of, table
from painjax.readers.study.events import EVENTS
from painjax.readers.study.participants import PARTICIPANTS
from painjax.readers.tables import samples
from painjax.readers.tables.columns import Table
from painjax.readers.tables.streams import WAVEFORMS
from painjax.readers.tables.table import read_header, read_table
from painjax.readers.tables.text import fold, members_of

_LARGEST_LOG = 4 << 20  # Bytes.
_SLOWEST = 0.2  # Hz. Trials come more slowly.
_FEWEST_ROWS = 100
_SMOOTH = 0.5  # The correlation of each value with the next.
_TRIED = 3

_PART = re.compile(r"(?:(.+)[ _.-])?([a-z]+[\d%]?)", re.IGNORECASE)
_MARKERS = re.compile("states?|markers?|tags|triggers")
_READ_WITH_A_RECORDING = re.compile(r".*physio\.json|.*channels\.tsv")
COPY = "it is taken for a copy of"
_ANOTHER_DEVICE = "it has none of the usual sensors; to use it, name its columns in --channels"
NOT_ITS_FORMAT = "it has the suffix of a recording, but is another kind of file, or damaged"
NO_FORMAT = "it is in no format that painjax reads"
NO_SENSOR = "it holds samples, but no column is named for a sensor; name one, as in --rename CH1=eda"


def header_in(path: Path) -> list[str]:
    return table.head_of(path).names


def sensors_named(path: Path) -> set[str]:
    """Those on the body."""
    return table.head_of(path).sensors - set(NOT_BODILY)


def with_samples(tables: Iterable[Path]) -> set[Path]:
    """Those with a row a sample. Tables of one header go together, so that a damaged one is not taken for a log."""
    alike = defaultdict(list)
    for path in sorted(tables, key=lambda path: -path.stat().st_size):
        alike[tuple(map(fold, header_in(path))) or path].append(path)
    return {path for own in alike.values() if any(map(_holds_samples, own[:_TRIED])) for path in own}


def _holds_samples(path: Path) -> bool:
    named = [name for name in header_in(path) if kind_of(name) not in (None, *NOT_BODILY)]
    if path.stat().st_size > _LARGEST_LOG and (not named or any(map(_is_clearly_a_signal, named))):
        return True
    with suppress(PainjaxError):
        return any(signal.fs >= _SLOWEST for signal in table.read(path).signals.values())
    # Its rate is left to --fs, or it is damaged.
    try:
        rows = read_table(path, table.EXPECTED)
    except PainjaxError:
        return any(map(_is_clearly_a_signal, header_in(path)))
    who = rows.find(*samples.SUBJECT)
    if len(rows) < _FEWEST_ROWS or (who and len(rows.coded(who).values) > 1):
        return False
    if not rows.find("trial") and any(map(_is_clearly_a_signal, rows.names)):
        return True
    return any(_is_smooth(rows, name) for name in rows.names if not meaning_of(name).role)


def _is_clearly_a_signal(name: str) -> bool:
    kind, _, sure = meaning_of(name)
    return (sure and kind not in (None, *NOT_BODILY)) or samples.is_known_signal(name)


def _is_smooth(rows: Table, name: str) -> bool:
    """It wanders up and down, which neither a trial's number nor its answer does."""
    try:
        values = rows.numbers(name)
    except PainjaxError:
        return False
    steps = np.diff(values := values[np.isfinite(values)])
    turns = min(np.sum(steps > 0), np.sum(steps < 0))
    return bool(turns > len(rows) / 10 and np.mean(steps**2) < 2 * (1 - _SMOOTH) * values.var())


def why_no_markers(path: Path) -> str | None:
    """None for a table of times and markers alone."""
    try:
        read = table.read(path)
    except PainjaxError:
        return "it is named for markers, but no times and labels were found in it"
    return "it is named for markers, but holds other columns of numbers; give it as --events" if read.signals else None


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
    for name, known in FORMATS.items():
        if not known.files_of:
            continue
        # A session's plain tables, such as its tags, lead to it too where they are named as downloaded.
        shared = known.recording_of(path, name)
        if kind == name and not known.from_one_file:
            return Source(path, sidecars.stem_of(path), tuple(known.files_of(path)))
        if known.from_one_file and shared is not None and (kind == name or (kind == "table" and not shared)):
            own = [one for one in known.files_of(path) if format_of(one) == name]
            if own:
                return _together(own[:1], shared)
    return alone(path)


def _together(files: Sequence[Path], shared: str) -> Source:
    """Files that share a part of their names, or else a folder."""
    folder = files[0].parent
    return Source(files[0] if shared else folder, shared or folder.resolve().name, tuple(files))


def find_sources(files: Sequence[Path]) -> list[Source]:
    """The recordings among a folder's files."""
    return sort_files(files)[0]


def sort_files(files: Sequence[Path], channels: Collection[str] = ()) -> tuple[list[Source], dict[Path, str]]:
    """The recordings among a folder's files, and why each other file is none, apart from events and participants.

    A table counts if it holds samples and names a sensor or one of `channels`, or if there is nothing better.
    """
    kinds, left = _kinds(files)
    tables = [path for path, kind in kinds.items() if kind == "table"]
    asked = {path for path in tables if _names_one_of(path, channels)}
    named, sampled = asked | set(filter(sensors_named, tables)), with_samples(tables)
    main = {path for path in sampled if path in asked or sensors_named(path) & set(MAIN)} | (kinds.keys() - set(tables))
    best = main or named & sampled or sampled or named or set(filter(header_in, tables))
    groups: dict[tuple[Path, str, str], list[Path]] = defaultdict(list)
    layouts = {(path.parent, _layout(path)) for path in named}
    for path, kind in kinds.items():
        key = _group(path, kind, layouts)
        if path in best or (key[1] != "alone" and (path in sampled or not _is_a_log(path, kind))):
            groups[key].append(path)
    sources = []
    for (_, how, shared), own in groups.items():
        if how == "parts":
            own = [one.path for one in _without_exports(list(map(alone, own)), kinds, left)]
        if not best.isdisjoint(own):
            lone = how == "alone" or (how == "parts" and len(own) == 1 and (shared or kinds[own[0]] != "table"))
            from_one = how in FORMATS and FORMATS[how].from_one_file
            sources.append(alone(own[0]) if lone else _together(own[:1] if from_one else own, shared))
    sources = _without_exports(sources, kinds, left)
    taken = {file for source in sources for file in source.files}
    for path in (path for path in tables if path not in taken and path not in left):
        if any(map(_MARKERS.fullmatch, _words(path.name))) and path not in sampled:
            left[path] = why_no_markers(path) or _attach(path, sources)
        elif path not in sampled:
            left[path] = "it is a log or a list, without a row for each sample"
        else:
            left[path] = _ANOTHER_DEVICE if path in named else NO_SENSOR
    records = {one.path.with_suffix("") for one in sources if FORMATS[kinds[one.files[0]]].reads_beside}
    return sources, {path: why for path, why in left.items() if why and path.with_suffix("") not in records}


def _kinds(files: Sequence[Path]) -> tuple[dict[Path, str], dict[Path, str]]:
    """The format of each file that may be a recording, and why the others are none. Companions are in neither."""
    aside = {folder for known in FORMATS.values() for folder in known.side_folders(files)}
    kinds, left = {}, {}
    for path in files:
        name = path.name.lower()
        if not path.is_file():
            left[path] = "it is a link to nothing, or no ordinary file"
        elif re.fullmatch(f"{EVENTS}|{PARTICIPANTS}", name):
            continue
        elif not aside.isdisjoint(path.parents):
            left[path] = "its folder is for other things than raw recordings"
        elif _READ_WITH_A_RECORDING.fullmatch(name) or header_of(path):
            continue
        elif re.fullmatch(bids.SIDE_TABLES, name) or name.endswith(".json"):
            left[path] = "it describes the study, and holds no recording"
        elif not (kind := format_of(path)):
            left[path] = NO_FORMAT
        elif kind == "table" and names_windows(header_in(path)):
            left[path] = "it holds windows that are already cut; give it alone as the data"
        else:
            kinds[path] = kind
    doubtful = [path for path, kind in kinds.items() if FORMATS[kind].is_other(path) or _is_a_stray_zip(path, kinds)]
    if len(doubtful) < len(kinds):  # Otherwise their readers say what is wrong.
        left |= dict.fromkeys(doubtful, NOT_ITS_FORMAT)
        kinds = {path: kind for path, kind in kinds.items() if path not in left}
    parts = {part for known in FORMATS.values() for part in known.parts_among(kinds)}
    return {path: kind for path, kind in kinds.items() if path not in parts}, left


def _is_a_stray_zip(path: Path, kinds: dict[Path, str]) -> bool:
    """An archive that cannot be opened is taken for a session only among others."""
    return path.suffix.lower() == ".zip" and not members_of(path) and list(kinds.values()).count("e4") < 2


def _is_a_log(path: Path, kind: str) -> bool:
    """Of a file without samples. One that is named for a sensor is left to the reader, as it may be damaged."""
    match = _PART.fullmatch(sidecars.stem_of(path))
    return (
        kind == "table"
        and kind_of(match[2] if match else "") in (None, "resp", *NOT_BODILY)
        and bool(why_no_markers(path))
    )


def _names_one_of(path: Path, channels: Collection[str]) -> bool:
    return any(counterparts(name, None, dict.fromkeys(header_in(path))) for name in channels)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", sidecars.stem_of(Path(name)).casefold()))


def _layout(path: Path) -> tuple[str, ...] | None:
    """Of a table that is named for one of its columns, the other columns."""
    match, names = _PART.fullmatch(sidecars.stem_of(path)), list(map(fold, header_in(path)))
    others = tuple(name for name in names if match and name != fold(match[2]))
    return others if match and 1 < len(others) < len(names) else None


def _group(path: Path, kind: str, layouts: Collection[tuple[Path, tuple[str, ...] | None]]) -> tuple[Path, str, str]:
    """Files are parts of one recording if they are named for its sensors, as `s01_ECG.csv` is, or for its markers."""
    for name, known in FORMATS.items():
        shared = known.recording_of(path, kind)
        if shared is not None:
            return path.parent, name, shared
    if match := _PART.fullmatch(sidecars.stem_of(path)):
        sensor, marks = kind_of(match[2]), _MARKERS.fullmatch(match[2].lower())
        if kind != "table":
            is_part = sensor in WAVEFORMS
        else:
            # A device that has its own names for its sensors still writes all their files alike.
            alike = (layout := _layout(path)) is not None and (path.parent, layout) in layouts
            is_part = bool(sensor not in (None, "eeg") or alike or marks)
        if is_part:
            return path.parent, "parts", match[1] or ""
    return path.parent, "alone", path.name


def _attach(markers: Path, sources: list[Source]) -> str:
    """Add a file of markers to the recording beside it that it is named for, or to the only one; or say why not."""
    words = {word for word in _words(markers.name) if not _MARKERS.fullmatch(word)}
    beside = [source for source in sources if source.files[0].parent == markers.parent]
    beside = [source for source in beside if not sidecars.run_of(source.files[0])]
    own = {source: _words(f"{source.name}.x") for source in beside}
    fitting = [one for one in beside if own[one] == words] or [one for one in beside if words <= own[one]]
    if len(fitting) != 1:
        return "its name does not tell which recording these markers belong to"
    sources[sources.index(fitting[0])] = fitting[0]._replace(files=(*fitting[0].files, markers))
    return ""


def _without_exports(sources: list[Source], kinds: dict[Path, str], left: dict[Path, str]) -> list[Source]:
    """One of each name in a folder: a file rather than its export, and a session rather than its zip."""

    def rank(source: Source) -> int:
        return FORMATS[kinds[source.files[0]]].copy_rank + (source.path.suffix.lower() == ".zip")

    kept: dict[tuple[Path, str], Source] = {}
    for source in sorted(sources, key=rank):
        if (other := kept.setdefault((source.path.parent, source.name.casefold()), source)) != source:
            left |= dict.fromkeys(source.files, f"{COPY} {other.path.name}")
    chosen = set(kept.values())
    return [source for source in sources if source in chosen]
