"""A study's recordings as one set of windows. They are read one at a time, so that memory follows the largest."""

import shlex
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from math import isclose
from pathlib import Path
from typing import Any

import numpy as np

from painjax.console import progress_bar, warn
from painjax.data.recording import Recording
from painjax.data.windows import Windows, as_text
from painjax.errors import PainjaxError, listing
from painjax.readers.channels import SharedChannels
from painjax.readers.options import UnclearCutting
from painjax.readers.recordings import check_renamed, renamed
from painjax.readers.study import design
from painjax.readers.study.contents import Study, StudyRecording
from painjax.readers.study.cutting import Cuts, cut, rate_of, window_size
from painjax.readers.study.design import Planned
from painjax.readers.study.events import Event, on_clock
from painjax.readers.study.participants import read_participants
from painjax.readers.tables.columns import one_spelling
from painjax.readers.tables.dates import as_written
from painjax.readers.tables.text import fold
from painjax.readers.windows_file import write_spooled

_SAME_RATE = 0.02  # Two devices of one kind differ by less, even where their clocks had to be fitted.
_MOST_LISTED = 5


def load_study(study: Study) -> Windows:
    cutter = _Cutter(study)
    return cutter.windows(np.concatenate(list(cutter.parts(progress=False))))


def write_study(study: Study, target: Path, progress: bool) -> Windows:
    """Write the windows file. What is returned has everything but the samples, which never all lie in memory."""
    cutter, count = _Cutter(study), 0
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=target.parent) as spool:
        for X in cutter.parts(progress):
            spool.write(X.data)
            count, shape = count + len(X), X.shape[1:]
            del X
        windows = cutter.windows(np.broadcast_to(np.float32(0), (count, *shape)))
        write_spooled(target, windows, spool, cutter.units)
    return windows


class _Cutter:
    """Cuts one recording after another. The first sets the channels, the rate and the length."""

    def __init__(self, study: Study) -> None:
        self._study, self._options = study, study.options
        self._channels: SharedChannels | None = None
        self._first, self._fs, self._length, self._offset = "", 0.0, study.options.length, study.options.offset
        self._events: list[Event] = []  # One a window.
        self._labels: Counter[str] = Counter()
        self._used_keys: set[str | None] = set()
        self._signals: dict[str, None] = {}
        self._warned = 0

    @property
    def units(self) -> list[str]:
        return self._channels.units if self._channels else []

    def parts(self, progress: bool) -> Iterator[np.ndarray]:
        study = self._study
        with progress_bar(f"Cutting {study.name}", len(study.recordings), progress) as advance:
            for entry in study.recordings:
                if (X := self._cut(entry)) is not None and len(X):
                    yield X
                del X
                self._warn()
                advance(1)
        self._check()

    def _warn(self) -> None:
        notes = self._study.notes
        notes[:] = dict.fromkeys(notes)
        for note in notes[self._warned :]:
            warn(note)
        self._warned = len(notes)

    def _cut(self, entry: StudyRecording) -> np.ndarray | None:
        options, notes = self._options, self._study.notes
        recording = entry.read()
        self._signals |= dict.fromkeys(recording.signals)
        recording = renamed(recording, options.rename)
        notes += recording.notes
        events, from_table = self._events_of(entry, recording)
        if options.markers and not any(design.keys_for(events, options.markers)):
            if len(self._study.recordings) > 1:
                notes.append(f"{recording.name} has none of these markers. Left out.")
            return None
        if self._channels is None:
            self._channels = SharedChannels(recording, options.channels)
        signals = self._channels.of(recording, notes)
        length, offset = self._extent(recording)
        fs = self._rate(recording.name, rate_of(signals))
        size = window_size(recording.name, length, fs)
        planned = design.plan(events, options, size / fs, offset, recording.span[1], notes)
        cuts = cut(recording.name, signals, [window.start for window in planned], size, fs)
        notes += left_out(recording, planned, cuts, size / fs, from_table)
        for start, event, extra in (planned[at] for at in cuts.kept):
            meta = {key: value for key, value in event.meta.items() if from_table or key != "duration"}
            meta |= {"recording": entry.name, "onset": start - offset if extra else event.onset}
            self._events.append(event._replace(subject=entry.subject_of(event, recording), meta=meta))
        return cuts.X

    def _events_of(self, entry: StudyRecording, recording: Recording) -> tuple[list[Event], bool]:
        """A table's events come first. The file's own markers are used if `markers` names none of those."""
        keys = [*self._options.markers, *self._options.until]
        events = on_clock(entry.events or [], recording, self._study.notes)
        from_table = bool(events) and (
            not keys or any(design.keys_for(events, self._options.markers or keys)) or not self._options.markers
        )
        if not from_table:
            self._labels.update(map(design.label_of, events))
            events = design.events_in(recording)
        self._labels.update(map(design.label_of, events))
        self._used_keys.update(*(design.keys_for(events, own) for own in (self._options.markers, self._options.until)))
        if not (from_table or self._options.markers or recording.epochs):
            raise UnclearCutting(
                f"{self._study.place} has no events table. Add events.csv with the columns recording, subject, onset "
                f"and label, or cut at the files' markers with --markers. {recording.name} has "
                f"{self._listed_labels()}. For a command to start from, run: painjax inspect "
                f"{shlex.quote(self._study.place)}"
            )
        return events, from_table

    def _listed_labels(self) -> str:
        return listing(f"{label!r} ({count})" for label, count in self._labels.most_common()) or "no markers"

    def _extent(self, recording: Recording) -> tuple[float, float]:
        """The windows' length and offset: as asked, or those of the epochs, or what the events state."""
        if self._offset is None:
            self._offset = recording.epochs.offset if recording.epochs else 0.0
        if self._length is None and recording.epochs:
            self._length = recording.epochs.offset + recording.epochs.length - self._offset
        if self._length is None:
            self._length = self._stated_length()
        return self._length, self._offset

    def _stated_length(self) -> float:
        events = [event for entry in self._study.recordings for event in entry.events or ()]
        if self._options.markers:
            events = [
                event for event, key in zip(events, design.keys_for(events, self._options.markers), strict=True) if key
            ]
        if not events or self._options.blocks:
            raise UnclearCutting(f"{self._study.place}: say how long a window is, with --length SECONDS.")
        for event in events:
            if not event.duration or event.duration != events[0].duration:
                raise UnclearCutting(
                    f"{event.place}: the events do not give one window length. Add a `length` column in seconds, "
                    "or cut them with: painjax prepare recordings --from DIR --length SECONDS --out windows.npz"
                )
        return events[0].duration

    def _rate(self, name: str, own: float) -> float:
        if not self._fs:
            self._first, self._fs = name, self._options.resample or own
        if not self._options.resample and not isclose(own, self._fs, rel_tol=_SAME_RATE):
            raise UnclearCutting(
                f"{name} is sampled at {own:g} Hz and {self._first} at {self._fs:g} Hz. "
                "Bring them to one rate with `painjax prepare recordings --resample HZ`."
            )
        return self._fs

    def _check(self) -> None:
        options, place = self._options, self._study.place
        check_renamed(options.rename, list(self._signals))
        if absent := [repr(key) for key in (*options.markers, *options.until) if key not in self._used_keys]:
            raise PainjaxError(
                f"{place} has no marker {listing(absent)}. It has {self._listed_labels()}. Correct the name."
            )
        if not self._events:
            raise PainjaxError(
                f"{place} gave no window. {' '.join(self._study.notes[-2:])} Check --offset and --length."
            )

    def windows(self, X: np.ndarray) -> Windows:
        assert self._channels
        events, study = self._events, self._study
        facts = _facts(events, study.participants, study.notes)
        meta = {key: _column([row.get(key) for row in facts]) for key in {key: None for row in facts for key in row}}
        y, subjects = _column([event.label for event in events]), [str(event.subject) for event in events]
        classes = self._classes({event.label for event in events})
        if classes:
            y = np.array([classes.index(event.label) for event in events])
        self._warn()
        return Windows(
            X, y, subjects, self._fs, self._channels.names, classes, meta=meta, start=self._offset, name=study.name
        )

    def _classes(self, present: set[Any]) -> list[str] | None:
        """The baseline, then the user's classes in the order given, so that the last of two is the positive one."""
        baseline = [self._options.baseline.strip()] if self._options.baseline else []
        if not self._options.markers and not (baseline and all(isinstance(label, str) and label for label in present)):
            return None
        asked = list(dict.fromkeys([*baseline, *(self._options.markers.values() or sorted(present))]))
        if empty := [name for name in asked if name not in present]:
            self._study.notes.append(
                f"No window of the class {listing(empty)} could be cut. Check --offset and --length."
            )
        return [name for name in asked if name in present]


def left_out(
    recording: Recording, planned: Sequence[Planned], cuts: Cuts, seconds: float, from_table: bool
) -> list[str]:
    """Notes on the windows that did not fit. If most of a table's do not, its onsets are wrong, which is an error."""
    first, last = recording.span
    outside = [planned[at] for at in cuts.outside]
    problems = [
        f"{event.place}: the window from {start:g} to {start + seconds:g} s is outside {recording.name}, "
        f"{f'which lasts {last:g} s' if not first else f'which runs from {first:g} to {last:g} s'}"
        f"{', or outside one of its signals' * (first <= start <= last - seconds)}."
        for start, event, _ in outside
    ]
    astray = sum(not extra and not first <= start <= last - seconds for start, _, extra in outside)
    if from_table and 2 * astray > sum(not window.extra for window in planned):
        began = f" It began at {as_written(recording.started)}; mind the time zone." if recording.started else ""
        raise PainjaxError(
            f"{problems[0]} So are {astray} of its {len(planned)} windows. Onsets are seconds from the first sample, "
            f"or clock times; check them, --offset and --length, and that the recording is whole.{began}"
        )
    notes = [f"{problem} Left out." for problem in problems[:_MOST_LISTED]]
    if len(problems) > _MOST_LISTED:
        notes.append(f"{recording.name}: in all, {len(problems)} of {len(planned)} windows are outside it.")
    if cuts.broken:
        starts = listing((f"{planned[at].start:g}" for at in cuts.broken), _MOST_LISTED)
        notes.append(
            f"{recording.name}: left out {len(cuts.broken)} of {len(planned)} windows, which touch a break "
            f"in time. They start at {starts} s."
        )
    return notes


def _facts(events: list[Event], tables: list[Path], notes: list[str]) -> list[dict[str, Any]]:
    """Each window's metadata, from its event and its subject's row in a participants table."""
    people = {fold(name): facts for path in tables for name, facts in read_participants(path).items()}
    subjects = [str(event.subject) for event in events]
    if tables and (absent := {subject for subject in subjects if fold(subject) not in people}):
        notes.append(f"{tables[0]} has no row for subject {listing(sorted(absent))}.")
    return [people.get(fold(subject), {}) | event.meta for subject, event in zip(subjects, events, strict=True)]


def _column(values: list[Any]) -> np.ndarray:
    """Values from several tables as one column: numbers if all are, otherwise text in one spelling."""
    if all(isinstance(value, int | float | None) or value == "" for value in values):
        return np.array([None if value == "" else value for value in values], dtype=float)
    text = as_text(np.array(values, dtype=object)).tolist()
    counts = Counter(text)
    spelling = dict(zip(counts, one_spelling(list(counts), counts.values()), strict=True))
    return np.array([spelling[value] for value in text])
