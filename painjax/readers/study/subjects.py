"""Whose each recording is, from its path."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from painjax.errors import PainjaxError, listing
from painjax.readers import sidecars
from painjax.readers.options import UnclearCutting
from painjax.readers.sources import Source, alone
from painjax.readers.study.account import person_key
from painjax.readers.study.events import Event
from painjax.readers.tables.text import tidy

_PERSON = re.compile(r"(?<![a-z\d])(?:sub(?:j|ject)?|participant|vp|pp|p|s|id)[-_ ]?\d+(?![a-z\d])", re.IGNORECASE)


class UnclearSubjects(UnclearCutting):
    """The paths do not tell whose recordings these are."""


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
    raise UnclearSubjects(
        f"{folder}: it is not clear whose recordings these are "
        f"({listing([_place(one, folder) for one in sources], 4)}). "
        "Give --subject a pattern that finds the person in each path: '^[^/]+' takes the first folder."
    )


def names_a_person(name: str) -> bool:
    return bool(_PERSON.search(name))


def owners_of(paths: Iterable[Path], used: Sequence[Source], folder: Path, pattern: str | None) -> dict[Path, str]:
    """For files that give no window, the people who are named in their paths and in none of the `used` ones."""

    def person(source: Source) -> str:
        match = re.search(pattern or _PERSON, _place(source, folder))
        return (match and match[match.lastindex or 0]) or ""

    known = {person_key(person(source)) for source in used}
    # Beside P01 and P02, the s1 of `figure_s1.png` is no one.
    styles = {re.sub(r"\d+", "", key) for key in known}
    found = {path: person(alone(path)) for path in paths}
    return {
        path: name
        for path, name in found.items()
        if name and (key := person_key(name)) not in known and (re.sub(r"\d+", "", key) in styles or pattern)
        if not pattern or path.parent != folder or name != alone(path).name
    }


def _vary_in_two_ways(names: list[str]) -> bool:
    """As `Ann_1`, `Ann_2` and `Ben_1` do: one part that differs among them is shared by several."""
    parts = [set(column) for column in zip(*(re.split(r"[\W_]+", name) for name in names), strict=False)]
    return any(1 < len(values) < len(names) for values in parts)


def _place(source: Source, folder: Path) -> str:
    """A recording's path within the study, without a suffix."""
    inside = source.path.parent.relative_to(folder) if source.path.parent.is_relative_to(folder) else Path()
    return (inside / source.name).as_posix()
