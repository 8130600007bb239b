"""Which recording each row of an events table refers to."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path, PurePosixPath

from painjax.errors import PainjaxError, listing
from painjax.readers import sidecars
from painjax.readers.formats import format_of, header_of, unknown_format
from painjax.readers.sources import Source, alone, source_at
from painjax.readers.study.events import EVENTS, Event, read_events
from painjax.readers.study.participants import PARTICIPANTS
from painjax.readers.tables.text import tidy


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
