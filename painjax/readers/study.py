"""Which of a folder's files are recordings, which belong together, and whose they are."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from painjax.data.sensors import kind_of
from painjax.errors import PainjaxError, listing
from painjax.readers import sidecars
from painjax.readers.events import EVENTS, Event, read_events
from painjax.readers.formats import e4, fif, format_of, header_of, table, unknown_format, wfdb
from painjax.readers.participants import PARTICIPANTS
from painjax.readers.tables import samples
from painjax.readers.tables.table import read_header
from painjax.readers.tables.text import fold, tidy
from painjax.readers.wishes import NeedsWishes

_PERSON = re.compile(r"(?<![a-z\d])(?:sub(?:j|ject)?|participant|vp|pp|p|s|id)[-_ ]?\d+(?![a-z\d])", re.IGNORECASE)
_PART = re.compile(r"(?:(.+)[ _.-])?([a-z]+\d?)", re.IGNORECASE)
_MARKER_FILES = ("state", "states", "markers", "tags")
_SENSOR_FILES = ("eda", "gsr", "ecg", "ekg", "emg", "ppg", "bvp", "resp", "eeg")


class Source(NamedTuple):
    """The files of one recording."""

    path: Path  # Its file, or the folder that it has to itself.
    name: str
    files: tuple[Path, ...]


def names_windows(columns: Iterable[object]) -> bool:
    return bool({fold(str(name)) for name in columns} & set(map(fold, samples.WINDOW)))


def is_windows_table(path: Path) -> bool:
    return names_windows(read_header(path, table.EXPECTED))


def _alone(path: Path) -> Source:
    return Source(path, sidecars.stem_of(path), (path,))


def source_at(path: Path) -> Source:
    """A file, with the others that its format says are part of it."""
    kind = format_of(path)
    if kind == "bids":
        run = sidecars.run_of(path)
        parts = [
            other
            for other in sorted(path.parent.iterdir())
            if sidecars.run_of(other) == run and sidecars.is_physio(other)
        ]
        return Source(path, sidecars.stem_of(path), tuple(parts))
    if kind in ("e4", "table") and e4.session_of(path.name) is not None:
        sessions = [one for one in e4.files_of(path) if format_of(one) == "e4"]
        if sessions and (kind == "e4" or not e4.session_of(path.name)):
            return _together(sessions[:1], e4.session_of(path.name) or "")
    return _alone(path)


def _together(files: Sequence[Path], shared: str) -> Source:
    """Files that share a part of their names, or else a folder."""
    folder = files[0].parent
    return Source(files[0] if shared else folder, shared or folder.resolve().name, tuple(files))


def find_sources(files: Sequence[Path], notes: list[str] | None = None) -> list[Source]:
    """The recordings among a folder's files. Tables count if they name a signal, or if there is nothing else."""
    notes = [] if notes is None else notes
    kinds = {path: kind for path in _candidates(files) if (kind := format_of(path))}
    for path in [path for path, kind in kinds.items() if kind == "wfdb"]:
        for segment in wfdb.segments_of(path):
            kinds.pop(segment, None)
    kinds = {path: kind for path, kind in kinds.items() if kind != "fif" or fif.first_part(path) not in kinds}
    sessions = {(path.parent, e4.session_of(path.name)) for path, kind in kinds.items() if kind == "e4"}
    groups: dict[tuple[Path, str, str], list[Path]] = defaultdict(list)
    doubtful = []
    for path, kind in kinds.items():
        if kind == "table" and (session := e4.session_of(path.name)) is not None and (path.parent, session) in sessions:
            continue
        if kind == "table" and not _names_a_signal(path) and not _is_part(path):
            doubtful.append(path)
        else:
            groups[_group(path, kind)].append(path)
    for key in [key for key in groups if key[1] == "parts"]:
        groups[key] = [one.path for one in _without_exports(list(map(_alone, groups[key])), kinds, notes)]
    sources = [
        _alone(own[0])
        if how == "alone" or (how == "parts" and len(own) == 1 and (shared or kinds[own[0]] != "table"))
        else _together(own[: 1 if how == "e4" else None], shared)
        for (_, how, shared), own in groups.items()
        if how != "parts" or any(kinds[path] != "table" or _names_a_signal(path) for path in own)
    ]
    sources = sources or [_alone(path) for path in doubtful if _header(path) and not names_windows(_header(path))]
    return _without_exports(sources, kinds, notes)


def _candidates(files: Sequence[Path]) -> list[Path]:
    tops = [path.parent for path in files if path.name == "dataset_description.json"]
    aside = {top / name for top in tops for name in ("derivatives", "sourcedata", "code", "stimuli", "phenotype")}
    # Beside EmbracePlus's raw data lie its summaries, a row a minute.
    exports = {folder.parent for path in files if path.suffix == ".avro" for folder in path.parents[:2]}
    aside |= {export / name for export in exports for name in ("digital_biomarkers", "metadata")}
    return [
        path
        for path in files
        if path.is_file()
        and not re.fullmatch(
            f"{EVENTS}|{PARTICIPANTS}|.*_(channels|electrodes|scans|sessions|stim|physioevents).tsv.*",
            path.name.lower(),
        )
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
    if kind == "e4" and (session := e4.session_of(path.name)) is not None:
        return path.parent, "e4", session
    if kind == "embrace" and (match := re.fullmatch(r"(.+)_\d{10}", stem)):  # The participant, then the start time.
        return path.parent, "embrace", match[1]
    if (run := sidecars.run_of(path)) and (kind == "bids" or (kind != "table" and run.startswith("sub-"))):
        return path.parent, "bids", run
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


def with_their_events(
    files: Sequence[Path], sources: list[Source], tables: Sequence[Path], notes: list[str]
) -> dict[Source, list[Event]]:
    """The recordings that these events tables refer to, in order of appearance, each with its events."""
    names = _Names(files, sources)
    found: dict[Source, list[Event]] = defaultdict(list)
    sidecars_of = defaultdict(list)
    for source in sources:
        if sidecars.run_of(source.files[0]):
            for path in sidecars.inherited(source.files[0], "events.tsv")[-1:]:
                sidecars_of[path].append(source)
    spare = []
    for path in tables:
        stem = (match := re.fullmatch(EVENTS, path.name, re.IGNORECASE)) and match[1]
        in_bids = bool(stem and re.match("(sub|task|ses|run)-", stem))
        if in_bids and path.absolute() not in sidecars_of and not names.matching(stem or "", path):
            spare.append(path)  # A run of a scan, for which no signals were recorded.
            continue
        for event in read_events(path, notes, may_be_empty=in_bids):
            beside = [source for source in sources if path.parent in (source.path, source.path.parent)]
            if event.recording is None and in_bids and path.absolute() in sidecars_of:
                owners = sidecars_of[path.absolute()]
            elif (name := event.recording if event.recording is not None else stem or event.subject) is not None and (
                event.recording is not None or names.matching(name, path) or len(beside) != 1
            ):
                owners = [names.locate(name, path, event.place)]
            elif len(own := beside or sources) == 1:
                owners = own
            else:
                raise PainjaxError(f"{path} has no column 'recording', to say whose events these are. Add one.")
            for owner in owners:
                found[owner].append(event)
    if spare:
        notes.append(f"Left out {len(spare)} events tables that have no recording, such as {spare[0]}.")
    return dict(found)


class _Names:
    """What a name in an events table may mean: a recording or a file, with or without its suffix."""

    def __init__(self, files: Sequence[Path], sources: Sequence[Source]) -> None:
        self._sources: dict[str, list[Source]] = defaultdict(list)
        self._files: dict[str, list[Path]] = defaultdict(list)
        for source in sources:
            for name in {source.name, sidecars.run_of(source.path) or source.name}:
                self._sources[tidy(name).casefold()].append(source)
        for path in files:
            if not re.fullmatch(f"{EVENTS}|{PARTICIPANTS}", path.name.lower()):
                for name in {path.name, sidecars.stem_of(path), sidecars.run_of(path) or path.name}:
                    self._files[tidy(name).casefold()].append(path)
        self._known: dict[tuple[str, Path], list[Source]] = {}

    def matching(self, name: str, table: Path) -> list[Source]:
        if (name, table.parent) not in self._known:
            self._known[name, table.parent] = self._matching(name, table.parent)
        return self._known[name, table.parent]

    def _matching(self, name: str, near: Path) -> list[Source]:
        *folders, last = PurePosixPath(name.casefold().replace("\\", "/")).parts or ("",)
        inside = "".join(f"{folder}/" for folder in folders if folder not in ("/", ".."))
        files = list(dict.fromkeys(header_of(path) or path for path in self._files.get(last, ())))
        grouped = self._sources.get(last, [])
        taken = {(source.path.parent, source.name) for source in grouped} | {
            (file.parent, sidecars.stem_of(file)) for source in grouped for file in source.files
        }
        readable = [
            source_at(path) for path in files if (path.parent, sidecars.stem_of(path)) not in taken and format_of(path)
        ]
        for options in (grouped + readable, map(_alone, files)):
            matches = [
                one
                for one in dict.fromkeys(options)
                if tidy(f"{one.path.parent.as_posix()}/").casefold().endswith(inside)
            ]
            if matches:
                return [one for one in matches if one.path.parent == near] or matches
        return []

    def locate(self, name: str, table: Path, place: str) -> Source:
        matches = self.matching(name, table)
        if not matches:
            raise PainjaxError(f"{place}: no recording named {name!r} was found. Correct the name, or add the file.")
        if matches[0].path.is_file() and not format_of(matches[0].path):
            raise PainjaxError(f"{place}: {unknown_format(matches[0].path)}")
        if len(matches) > 1:
            raise PainjaxError(
                f"{place}: {name!r} could be {listing(one.path for one in matches)}. "
                "Give its path in a `recording` column."
            )
        return matches[0]


def subjects_by_pattern(sources: Sequence[Source], folder: Path, pattern: str) -> dict[Source, str]:
    subjects = {}
    for source in sources:
        place = _place(source, folder)
        if not (match := re.search(pattern, place)) or not (subject := match[match.lastindex or 0]):
            raise PainjaxError(
                f"--subject {pattern!r} finds nothing in {place!r}. Give a pattern that every recording's path has."
            )
        subjects[source] = tidy(subject)
    return subjects


def subjects_by_name(listed: Mapping[Source, Sequence[Event]], notes: list[str]) -> dict[Source, str]:
    """For recordings in an events table, where that does not say whose they are."""
    subjects = {source: tidy(sidecars.subject_in(source.path) or source.name) for source in listed}
    alike = defaultdict(set)
    for source, subject in subjects.items():
        if (match := _PERSON.search(subject)) and not any(event.subject for event in listed[source]):
            alike[match[0].casefold()].add(subject)
    if names := next((sorted(names) for names in alike.values() if len(names) > 1), None):
        notes.append(
            f"{listing(names, 4)} are taken to be different subjects. If they are one person, who would then be in "
            "training and test, add a `subject` column to the events, or give --subject a pattern."
        )
    return subjects


def likely_subjects(sources: Sequence[Source], folder: Path, notes: list[str]) -> dict[Source, str]:
    """An id such as `sub-01`, `P07` or `s3` in each path; or else each recording's name, or its folder's."""
    found = {source: match for source in sources if (match := _PERSON.search(_place(source, folder)))}
    # In `Ann/s1.acq` and `Ben/s1.acq`, s1 may be a person or a session.
    homes = {source.path.parent for source, match in found.items() if "/" not in match.string[match.end() :]}
    repeated = len({source.name.casefold() for source in sources}) < len(sources)
    if not repeated or (len(found) == len(sources) and len(homes) < 2):
        spelling: dict[str, str] = {}
        ids = {source: spelling.setdefault(match[0].casefold(), match[0]) for source, match in found.items()}
        subjects = {source: ids.get(source, tidy(source.name)) for source in sources}
        sure = {
            source for source, match in found.items() if not match.start() or len(match[0].rstrip("0123456789")) > 2
        }
        if _vary_in_two_ways([_place(source, folder) for source in sources if source not in sure]):
            notes.append(
                f"From the files' names, the subjects are taken to be {listing(dict.fromkeys(subjects.values()), 6)}. "
                "If those are not the people, give --subject a pattern, or one person will be in training and test."
            )
        return subjects
    if len({source.path.parent.name for source in sources}) == len(sources):
        return {source: tidy(source.path.parent.name) for source in sources}
    raise NeedsWishes(
        f"{folder}: it is not clear whose recordings these are "
        f"({listing([_place(one, folder) for one in sources], 4)}). "
        "Give --subject a pattern that finds the person in each path: '^[^/]+' takes the first folder."
    )


def _vary_in_two_ways(names: list[str]) -> bool:
    """As `Ann_1`, `Ann_2` and `Ben_1` do: one part that differs among them is shared by several."""
    parts = [set(column) for column in zip(*(re.split(r"[\W_]+", name) for name in names), strict=False)]
    return any(1 < len(values) < len(names) for values in parts)


def _place(source: Source, folder: Path) -> str:
    """A recording's path within the study, without a suffix."""
    inside = source.path.parent.relative_to(folder) if source.path.parent.is_relative_to(folder) else Path()
    return (inside / source.name).as_posix()
