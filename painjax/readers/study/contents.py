"""What a study's folder holds: its recordings, whose each is, and which events belong to it."""

import re
import shlex
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from painjax.data.recording import LeftOut, Recording
from painjax.errors import PainjaxError, listing
from painjax.readers import sidecars
from painjax.readers.folders import files_under
from painjax.readers.formats import format_of, header_of, unknown_format
from painjax.readers.options import CuttingOptions
from painjax.readers.recordings import read_recording, read_source
from painjax.readers.sources import COPY, NO_SENSOR, NOT_ITS_FORMAT, Source, alone, find_sources, sort_files, source_at
from painjax.readers.study.account import Account, person_key
from painjax.readers.study.events import EVENTS, Event, check_header, events_tables, read_events
from painjax.readers.study.participants import PARTICIPANTS, find_participants, read_participants
from painjax.readers.study.subjects import (
    likely_subjects,
    names_a_person,
    owners_of,
    subjects_by_name,
    subjects_by_pattern,
)
from painjax.readers.tables.text import tidy

NO_EVENTS = "no events table names it"


def with_their_events(
    files: Sequence[Path], sources: list[Source], tables: Sequence[Path], notes: list[str], others: bool = False
) -> dict[Source, list[Event]]:
    """The recordings that these events tables refer to, in order of appearance, each with its events.

    With `others`, the tables may also name recordings that are not among these files.
    """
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
        events = read_events(path, notes, may_be_empty=in_bids)
        # Where one recording is given, a table of the whole study holds other people's rows too.
        if others:
            events = [one for one in events if names.matching(one.recording or one.subject or "", path)] or events
        beside = [source for source in sources if path.parent in (source.path, source.path.parent)]
        for event in events:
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
        self._format_of = cache(format_of)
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
        for options in (grouped + readable, map(alone, files)):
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
        if matches[0].path.is_file() and not self._format_of(matches[0].path):
            raise PainjaxError(f"{place}: {unknown_format(matches[0].path)}")
        if len(matches) > 1:
            raise PainjaxError(
                f"{place}: {name!r} could be {listing(one.path for one in matches)}. "
                "Give its path in a `recording` column."
            )
        return matches[0]


class StudyRecording(NamedTuple):
    """One recording of a study, before it is read."""

    name: str
    read: Callable[[], Recording]
    events: list[Event] | None  # From a table. Otherwise its own markers are used.
    subject: str
    firm: bool = False  # Whether `subject` holds even if the file names another.

    def subject_of(self, event: Event | None, recording: Recording) -> str:
        return (event and event.subject) or (not self.firm and recording.subject) or self.subject

    def subjects_in(self, recording: Recording) -> list[str]:
        return list(dict.fromkeys(self.subject_of(event, recording) for event in self.events or [None]))  # type: ignore[list-item]


@dataclass
class Study:
    name: str
    place: str  # For messages.
    recordings: list[StudyRecording]
    options: CuttingOptions
    participants: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # Warnings of what was left out, or assumed.
    account: Account = field(default_factory=Account)


def study_in(
    path: Path, options: CuttingOptions, events: Path | None = None, participants: Path | None = None
) -> Study:
    """The recordings in a folder, or the one in a file."""
    notes: list[str] = []
    left: dict[Path, str] = {}
    if lone := path.is_file() and not (path.suffix.lower() == ".zip" and not find_sources([path])):
        sources = [source_at(header_of(path) or path)]
        folder, files = path.parent, list(sources[0].files)
        tables = sidecars.inherited(path, "events.tsv")[-1:] if sidecars.run_of(path) else []
    else:
        folder, files = path, files_under(path)
        (sources, left), tables = sort_files(files, [*options.rename, *options.channels]), events_tables(files)
    if events:
        left |= dict.fromkeys(tables, "--events gives another table")
        left = {file: why for file, why in left.items() if file.resolve() != events.resolve()}
        sources = [source for source in sources if source.path.resolve() != events.resolve()]
    tables = [events] if events else _with_onsets(tables, left, notes)
    listed = with_their_events(files, sources, tables, notes, others=lone)
    named = {file for source in listed for file in source.files}
    rest = [source for source in sources if named.isdisjoint(source.files)]
    left = {file: why for file, why in left.items() if file not in named}
    if listed and not options.markers:
        left |= {source.files[0]: NO_EVENTS for source in rest}
    sources = list(listed) if listed and not options.markers else [*listed, *rest]
    if not sources:
        reasons = "; ".join(f"{file.name}, as {why}" for file, why in list(left.items())[:3])
        raise PainjaxError(
            f"{path} has no recording that painjax reads{', and no events table' * (not tables)}. It has "
            f"{listing([file.name for file in files], 5) or 'no files'}.{f' Left out: {reasons}.' * bool(reasons)} If "
            f"this is a published dataset, run: painjax prepare NAME --from {shlex.quote(str(path))}"
        )
    if options.subject:
        subjects = subjects_by_pattern(sources, folder, options.subject)
    elif listed:
        subjects = subjects_by_name({source: listed.get(source, ()) for source in sources}, notes)
    else:
        subjects = likely_subjects(sources, folder, notes)
    entries = [
        StudyRecording(
            one.name,
            partial(read_source, one, options.fs, False, options.timezone),
            listed.get(one),
            subjects[one],
            bool(options.subject or listed),
        )
        for one in sources
    ]
    people = [participants] if participants else _readable(find_participants(files), left, notes)
    study = Study(path.resolve().name, str(path), entries, options, people, notes)
    others = set(find_participants(files, every=True)) - {*people, *left}
    left |= {file: "another table of participants is used" for file in sorted(others) if file.resolve() != participants}
    _account_for(study, left, owners_of([*left, *tables], sources, folder, options.subject), folder)
    return study


def _with_onsets(tables: list[Path], left: dict[Path, str], notes: list[str]) -> list[Path]:
    """A log that is only named like an events table stops nothing."""
    errors = []
    for path in tables:
        try:
            check_header(path)
        except PainjaxError as error:
            left[path] = "it is named like an events table, but has no column of onsets"
            errors.append(str(error))
    if errors:
        notes.append(f"{errors[0]} Left out{f', like {len(errors) - 1} more' * (len(errors) > 1)}.")
    return [path for path in tables if path not in left]


def _readable(participants: list[Path], left: dict[Path, str], notes: list[str]) -> list[Path]:
    for path in participants:
        try:
            read_participants(path)
        except PainjaxError as error:
            left[path] = "it cannot be read as a table of participants"
            notes.append(f"{error} Until then, the windows lack that table's metadata.")
            return []
    return participants


def _account_for(study: Study, left: dict[Path, str], owners: dict[Path, str], folder: Path) -> None:
    """List every file that is left out, and warn of those that may be recordings."""
    names = {path: (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix() for path in left}
    study.account.unused += [LeftOut(names[path], why) for path, why in left.items()]
    for path, person in owners.items():
        if path in left or re.match("sub-", path.name):
            why = f"{names[path]} is left out, as {left[path]}" if path in left else f"{path.name} has no recording"
            study.account.at_risk.setdefault(person, why)
    # Where recordings are named for their people, one without events is a person without windows.
    by_name = all(person_key(entry.subject) == person_key(entry.name) for entry in study.recordings)
    stated = any(event.subject for entry in study.recordings for event in entry.events or ())
    for path in (path for path, why in left.items() if why == NO_EVENTS):
        # Their recording says more of why they are lost than a log of theirs does.
        if (person := owners.get(path, sidecars.stem_of(path))) in study.account.at_risk or (by_name and not stated):
            study.account.at_risk[person] = f"{names[path]} is left out, as {NO_EVENTS}"
    # Of a file with an id, the warning is that its person is lost, if they are.
    for reason in (NO_SENSOR, NOT_ITS_FORMAT):
        if nameless := [names[path] for path, why in left.items() if why == reason and not names_a_person(names[path])]:
            study.notes.append(f"Left out {listing(nameless, 3)}, as {reason}.")
    study.notes += [f"Left out {folder / names[path]}, as {why}." for path, why in left.items() if why.startswith(COPY)]


def study_of(recordings: Sequence[Any], options: CuttingOptions) -> Study:
    """Recordings that are objects in Python. Each is a subject of its own, unless it says whose it is."""
    entries = [
        StudyRecording(
            one.name if isinstance(one, Recording) else str(number),
            partial(read_recording, one, options.fs, timezone=options.timezone),
            None,
            str(number),
        )
        for number, one in enumerate(recordings, 1)
    ]
    return Study("recordings", "The list of recordings", entries, options)
