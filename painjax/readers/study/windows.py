"""A study's recordings as one set of windows. They are read one at a time, so that memory follows the largest."""

import shlex
import tempfile
from collections import Counter, deque
from collections.abc import Iterator
from math import isclose, prod
from pathlib import Path
from typing import Any

import numpy as np

from painjax.console import progress_bar, warn
from painjax.data.labels import as_text
from painjax.data.recording import LeftOut, Recording, Signal
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, listing
from painjax.files import naming_failures
from painjax.readers.channels import NoSuchChannel, SharedChannels, lacks_all, unused_channels
from painjax.readers.options import UnclearCutting
from painjax.readers.recordings import check_renamed, renamed
from painjax.readers.study import cutting
from painjax.readers.study.contents import Study, StudyRecording
from painjax.readers.study.cutting import cut, rate_of, window_size
from painjax.readers.study.events import Event, on_clock
from painjax.readers.study.outside import doubt_of_zone, left_out
from painjax.readers.study.participants import read_participants
from painjax.readers.tables.columns import one_spelling
from painjax.readers.tables.text import fold
from painjax.readers.windows_file import write_spooled

SAME_RATE = 0.02  # Two devices of one kind differ by less, even where their clocks had to be fitted.


def load_study(study: Study, quiet: bool = False) -> Windows:
    cutter = Cutter(study, quiet)
    X = np.concatenate(list(cutter.parts(progress=False)))
    return cutter.windows(X if len(cutter.columns) == X.shape[2] else X[:, :, cutter.columns])


def write_study(study: Study, target: Path, progress: bool) -> Windows:
    """Write the windows file. What is returned has everything but the samples, which never all lie in memory."""
    cutter, shapes = Cutter(study), []
    with naming_failures(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=target.parent) as spool:
            for X in cutter.parts(progress):
                spool.write(X.data)
                shapes.append(X.shape)
                del X
            whole = (sum(shape[0] for shape in shapes), shapes[0][1], len(cutter.columns))
            windows = cutter.windows(np.broadcast_to(np.float32(0), whole))
            spool.seek(0)
            rows = (shape[1:] for shape in shapes for _ in range(shape[0]))
            kept = (
                np.frombuffer(spool.read(4 * prod(row)), np.float32).reshape(row)[:, cutter.columns] for row in rows
            )
            write_spooled(target, windows, kept, cutter.units)
    return windows


def try_cutting(study: Study) -> set[str]:
    """The subjects who get a window. It raises what cutting would, and prints nothing."""
    cutter = Cutter(study, quiet=True)
    deque(cutter.parts(progress=False), maxlen=0)
    return cutter.subjects


class Cutter:
    """Cuts one recording after another. The first sets the channels, the rate and the length."""

    def __init__(self, study: Study, quiet: bool = False) -> None:
        self._study, self._options, self._quiet = study, study.options, quiet
        self.columns: list[int] = []  # Of the channels, those to keep. Known once all is cut.
        self._lacking: NoSuchChannel | None = None
        self._channels: SharedChannels | None = None
        self._first, self._fs, self._length, self._offset = "", 0.0, study.options.length, study.options.offset
        self._events: list[Event] = []  # One a window.
        self._labels: Counter[str] = Counter()
        self._used_keys: set[str | None] = set()
        self._signals: dict[str, None] = {}
        self._warned = 0

    @property
    def units(self) -> list[str]:
        return [self._channels.units[at] for at in self.columns] if self._channels else []

    @property
    def subjects(self) -> set[str]:
        return {str(event.subject) for event in self._events}

    def parts(self, progress: bool) -> Iterator[np.ndarray]:
        study = self._study
        self._warn()
        with progress_bar(f"Cutting {study.name}", len(study.recordings), progress) as advance:
            for entry in study.recordings:
                if (X := self._cut(entry)) is not None and len(X):
                    yield X
                del X
                self._warn()
                advance(1)
        self._check()
        assert self._channels
        self.columns = self._channels.sound(study.notes, study.account.unused)

    def _warn(self) -> None:
        notes = self._study.notes
        notes[:] = dict.fromkeys(notes)
        for note in notes[self._warned :] if not self._quiet else ():
            warn(note)
        self._warned = len(notes)

    def _read(self, entry: StudyRecording) -> Recording:
        recording = entry.read()
        self._signals |= dict.fromkeys(recording.signals)
        recording = renamed(recording, self._options.rename)
        self._study.notes += recording.notes
        self._study.account.unused += recording.left_out
        return recording

    def _signals_of(self, entry: StudyRecording, recording: Recording, from_table: bool) -> list[Signal] | None:
        """In the study's order and units. None if the recording is passed over."""
        wanted = self._options.channels
        if not from_table and wanted and (lacking := lacks_all(recording, wanted)):
            self._lacking = lacking
            self._pass_over(entry, recording, "it has none of these channels")
            return None
        if self._channels is None:
            self._channels = SharedChannels(recording, wanted)
        signals = self._channels.of(recording, self._study.notes)
        self._study.account.unused += unused_channels(recording, self._channels.sources_in(recording))
        return signals

    def _cut(self, entry: StudyRecording) -> np.ndarray | None:
        options, notes, unused = self._options, self._study.notes, self._study.account.unused
        recording = self._read(entry)
        events, from_table = self._events_of(entry, recording)
        if options.markers and not any(cutting.keys_for(events, options.markers)):
            self._pass_over(entry, recording, "it has none of these markers")
            return None
        if (signals := self._signals_of(entry, recording, from_table)) is None:
            return None
        length, offset = self._extent(recording)
        fs = self._rate(recording.name, rate_of(signals))
        size = window_size(recording.name, length, fs)
        first, end = max(signal.start for signal in signals), min(signal.stretches[-1].stop for signal in signals)
        if not (from_table or options.markers or recording.epochs):
            events = [Event(first, "", {}, recording.name, lasts=end - first)]  # One block, without a label.
        planned = cutting.plan(events, options, size / fs, offset, (first, end), notes)
        cuts = cut(recording.name, signals, [window.start for window in planned], size, fs)
        notes += left_out(recording, planned, cuts, size / fs, from_table)
        for why, which in (("they lie outside it", cuts.outside), ("they touch a break in time", cuts.broken)):
            unused += [LeftOut(f"{len(which)} of {len(planned)} windows", why, recording.name)] * bool(which)
        for start, event, kind in (planned[at] for at in cuts.kept):
            meta = event.meta | {"recording": entry.name, "onset": event.onset if kind == "event" else start - offset}
            self._events.append(event._replace(subject=entry.subject_of(event, recording), meta=meta))
        for subject in entry.subjects_in(recording) if not recording.epochs else ():
            self._study.account.at_risk.setdefault(subject, f"no window could be cut from {recording.name}")
        return cuts.X

    def _pass_over(self, entry: StudyRecording, recording: Recording, why: str) -> None:
        study = self._study
        study.account.unused.append(LeftOut(recording.name, why))
        study.account.at_risk |= dict.fromkeys(entry.subjects_in(recording), f"{recording.name} is left out, as {why}")
        if len(study.recordings) > 1:
            study.notes.append(f"{recording.name} {why.removeprefix('it ')}. Left out.")

    def _events_of(self, entry: StudyRecording, recording: Recording) -> tuple[list[Event], bool]:
        """A table's events come first. The file's own markers are used if `markers` names none of those."""
        options, study = self._options, self._study
        listed, own = on_clock(entry.events or [], recording, study.notes), cutting.events_in(recording)
        from_table = bool(listed) and (not options.markers or any(cutting.keys_for(listed, options.markers)))
        events = listed if from_table else own
        if from_table and not options.timezone:
            study.notes += doubt_of_zone(listed, recording)
        self._labels.update(map(cutting.label_of, listed if from_table else [*listed, *own]))
        keys = [cutting.keys_for(events, names) for names in (options.markers, options.until)]
        self._used_keys.update(*keys)
        if not (from_table or options.markers or recording.epochs or options.blocks):
            raise UnclearCutting(
                f"{study.place} has no events table. Add events.csv with the columns recording, subject, onset "
                f"and label, or cut at the files' markers with --markers. {recording.name} has "
                f"{self._listed_labels()}.{study.account.hint()} For a command to start from, run: painjax inspect "
                f"{shlex.quote(study.place)}"
            )
        choosing = options.markers or not (from_table or recording.epochs)
        unnamed = [event for event, *named in zip(events, *keys, strict=True) if choosing and not any(named)]
        for why, others in (
            ("--markers does not name it", unnamed if from_table else [*listed, *unnamed]),
            ("the events table takes its place", own if from_table else []),
        ):
            labels = dict.fromkeys(map(cutting.label_of, others))
            study.account.unused += [LeftOut(f"the marker {label!r}", why, recording.name) for label in labels]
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
                event for event, key in zip(events, cutting.keys_for(events, self._options.markers), strict=True) if key
            ]
        if not events or self._options.blocks:
            raise UnclearCutting(f"{self._study.place}: say how long a window is, with --length SECONDS.")
        for event in events:
            if not event.checked_duration() or event.duration != events[0].duration:
                raise UnclearCutting(
                    f"{event.place}: the events do not give one window length. Add a `length` column in seconds, "
                    "or cut them with: painjax prepare recordings --from DIR --length SECONDS --out windows.npz"
                )
        return events[0].duration

    def _rate(self, name: str, own: float) -> float:
        if not self._fs:
            self._first, self._fs = name, self._options.resample or own
        if not self._options.resample and not isclose(own, self._fs, rel_tol=SAME_RATE):
            raise UnclearCutting(
                f"{name} is sampled at {own:g} Hz and {self._first} at {self._fs:g} Hz. "
                "Bring them to one rate with `painjax prepare recordings --resample HZ`."
            )
        return self._fs

    def _check(self, remedy: str = "Check --offset and --length.") -> None:
        options, place = self._options, self._study.place
        check_renamed(options.rename, list(self._signals))
        if absent := [repr(key) for key in (*options.markers, *options.until) if key not in self._used_keys]:
            raise PainjaxError(
                f"{place} has no marker {listing(absent)}. It has {self._listed_labels()}. Correct the name."
                f"{self._study.account.hint()}"
            )
        if not self._events and self._lacking:
            raise self._lacking
        if not self._events:
            raise PainjaxError(f"{place} gave no window. {' '.join(self._study.notes[-2:])} {remedy}")

    def windows(self, X: np.ndarray) -> Windows:
        assert self._channels
        events, study = self._events, self._study
        meta = metadata_of(events, study)
        y, subjects = _column([event.label for event in events]), [str(event.subject) for event in events]
        classes = self._classes({event.label for event in events})
        if classes:
            y = np.array([classes.index(event.label) for event in events])
        study.notes += [f"Subject {name} has no window: {why}." for name, why in study.account.lost(subjects).items()]
        self._warn()
        names = [self._channels.names[at] for at in self.columns]
        return Windows(X, y, subjects, self._fs, names, classes, meta=meta, start=self._offset, name=study.name)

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


def metadata_of(events: list[Event], study: Study) -> dict[str, np.ndarray]:
    """Each window's metadata, from its event and its subject's row in a participants table."""
    tables, notes = study.participants, study.notes
    rows = {name: facts for path in tables for name, facts in read_participants(path).items()}
    people = {fold(name): facts for name, facts in rows.items()}
    subjects = [str(event.subject) for event in events]
    if tables and (absent := {subject for subject in subjects if fold(subject) not in people}):
        notes.append(f"{tables[0]} has no row for subject {listing(sorted(absent))}.")
    present = set(map(fold, subjects))
    absent_rows = [name for name in rows if fold(name) not in present]
    study.account.unused += [
        LeftOut(f"the row of {name}", "no window is theirs", tables[0].name) for name in absent_rows
    ]
    facts = [people.get(fold(subject), {}) | event.meta for subject, event in zip(subjects, events, strict=True)]
    return {key: _column([row.get(key) for row in facts]) for key in {key: None for row in facts for key in row}}


def _column(values: list[Any]) -> np.ndarray:
    """Values from several tables as one column: numbers if all are, otherwise text in one spelling."""
    if all(isinstance(value, int | float | None) or value == "" for value in values):
        return np.array([None if value == "" else value for value in values], dtype=float)
    text = as_text(np.array(values, dtype=object)).tolist()
    counts = Counter(text)
    spelling = dict(zip(counts, one_spelling(list(counts), counts.values()), strict=True))
    return np.array([spelling[value] for value in text])
