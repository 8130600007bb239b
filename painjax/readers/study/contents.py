"""A study before it is read: its recordings, each with its events and its subject."""

import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from painjax.data.recording import LeftOut, Recording
from painjax.errors import PainjaxError, listing
from painjax.readers import sidecars
from painjax.readers.folders import files_under
from painjax.readers.formats import header_of
from painjax.readers.options import CuttingOptions
from painjax.readers.recordings import read_recording, read_source
from painjax.readers.sources import COPY, NO_SENSOR, NOT_ITS_FORMAT, find_sources, sort_files, source_at
from painjax.readers.study.account import Account, person_key
from painjax.readers.study.event_owners import with_their_events
from painjax.readers.study.events import Event, check_header, events_tables
from painjax.readers.study.participants import find_participants, read_participants
from painjax.readers.study.subjects import (
    likely_subjects,
    names_a_person,
    owners_of,
    subjects_by_name,
    subjects_by_pattern,
)

NO_EVENTS = "no events table names it"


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
