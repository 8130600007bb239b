"""A study before it is read: its recordings, each with its events and its subject."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from painjax.data.recording import Recording
from painjax.errors import PainjaxError, listing
from painjax.readers import sidecars
from painjax.readers.folders import files_under
from painjax.readers.formats import header_of
from painjax.readers.options import CuttingOptions
from painjax.readers.recordings import read_recording, read_source
from painjax.readers.sources import find_sources, source_at
from painjax.readers.study.event_owners import with_their_events
from painjax.readers.study.events import Event, events_tables
from painjax.readers.study.participants import find_participants
from painjax.readers.study.subjects import likely_subjects, subjects_by_name, subjects_by_pattern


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
    notes: list[str] = field(default_factory=list)  # What was left out, or assumed.


def study_in(
    path: Path, options: CuttingOptions, events: Path | None = None, participants: Path | None = None
) -> Study:
    """The recordings in a folder, or the one in a file."""
    notes: list[str] = []
    if path.is_file() and not (path.suffix.lower() == ".zip" and not find_sources([path])):
        sources = [source_at(header_of(path) or path)]
        folder, files = path.parent, list(sources[0].files)
        tables = sidecars.inherited(path, "events.tsv")[-1:] if sidecars.run_of(path) else []
    else:
        folder, files = path, files_under(path)
        sources, tables = find_sources(files, notes), events_tables(files)
    tables = [events] if events else tables
    listed = with_their_events(files, sources, tables, notes)
    if listed and not options.markers:
        sources = list(listed)
    else:
        covered = {file for source in listed for file in source.files}
        sources = [*listed, *(source for source in sources if covered.isdisjoint(source.files))]
    if not sources:
        raise PainjaxError(
            f"{path} has no recording that painjax reads{', and no events table' * (not tables)}. It has "
            f"{listing([file.name for file in files], 5) or 'no files'}. Run `painjax inspect` on one, to see what is "
            f"read; or, if this is a published dataset, run: painjax prepare NAME --from {shlex.quote(str(path))}"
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
            partial(read_source, one, options.fs, False),
            listed.get(one),
            subjects[one],
            bool(options.subject or listed),
        )
        for one in sources
    ]
    people = [participants] if participants else find_participants(files)
    return Study(path.resolve().name, str(path), entries, options, people, notes)


def study_of(recordings: Sequence[Any], options: CuttingOptions) -> Study:
    """Recordings that are objects in Python. Each is a subject of its own, unless it says whose it is."""
    entries = [
        StudyRecording(
            one.name if isinstance(one, Recording) else str(number),
            partial(read_recording, one, options.fs),
            None,
            str(number),
        )
        for number, one in enumerate(recordings, 1)
    ]
    return Study("recordings", "The list of recordings", entries, options)
