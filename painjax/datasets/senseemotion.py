"""The `senseemotion` dataset. Its layout is not public, so this reads painjax's own recordings and events."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from painjax.data.recording import Recording
from painjax.datasets.common.builder import Layout
from painjax.datasets.common.download import Cut, DownloadBuilder, Found, Variant
from painjax.errors import PainjaxError, listing
from painjax.readers.channels import for_windows
from painjax.readers.recordings import read_source
from painjax.readers.sidecars import subject_in
from painjax.readers.sources import Source, find_sources
from painjax.readers.study.contents import with_their_events
from painjax.readers.study.cutting import Planned, cut, label_of
from painjax.readers.study.events import Event, events_tables, on_clock
from painjax.readers.study.participants import find_participants, read_participants
from painjax.readers.study.windows import left_out

_PAPER = Layout(
    fs=256.0,
    length=1664,
    channels=("eda", "ecg", "emg", "resp"),
    classes=("T0", "T1", "T2", "T3"),
    meta={"sex": np.str_, "age": np.float32, "recording": np.str_},
    start=4.0,
)
_WIDE = replace(_PAPER, length=2176, start=3.0)
_PUBLISHED = {"subjects": 40}


class Senseemotion(DownloadBuilder):
    """The windows and levels of Thiam et al. (2021), cut from recordings and events tables that the user exports."""

    BUILDER_CONFIGS = (
        Variant(name="paper", description="4 to 10.5 s after each onset", layout=_PAPER, published=_PUBLISHED),
        Variant(name="wide", description="3 to 11.5 s, for shifted windows", layout=_WIDE, published=_PUBLISHED),
    )
    EXPECTS = "events.csv (recording, subject, onset, label) beside the recordings, in painjax's own format"
    OPTIONS = ("participants", "fs")

    def find(self, files: list[Path]) -> Found:
        self._events: dict[str, dict[Source, list[Event]]] = defaultdict(lambda: defaultdict(list))
        self._notes: list[str] = []
        found: dict[str, set[Path]] = defaultdict(lambda: set(find_participants(files)))
        tables = events_tables(files)
        sources = find_sources(files) if tables else []
        for table in tables:
            for source, events in with_their_events(files, sources, [table], self._notes).items():
                for event in events:
                    subject = event.subject or subject_in(source.path) or source.name
                    self._events[subject][source].append(event)
                    found[subject] |= {table, *source.files, *_beside(source.path)}
        return {subject: sorted(paths) for subject, paths in found.items()}

    def read(self, subject: str, files: list[Path], notes: list[str]) -> list[Cut]:
        layout = self.layout
        table = self.participants(files)
        known = read_participants(table).get(subject, {}) if table else {}
        person = {"sex": known.get("sex", ""), "age": known.get("age", np.nan)}
        notes += self._notes * (subject == min(self._events))
        cuts = []
        for source, events in self._events[subject].items():
            recording = read_source(source, self.options.fs, with_events=False)
            notes += recording.notes
            names = [_channel(recording, sensor, source.path) for sensor in layout.channels]
            signals = [channel.signal for channel in for_windows(recording, names, notes)]
            planned = [
                Planned(event.onset + (layout.start or 0), event) for event in on_clock(events, recording, notes)
            ]
            made = cut(recording.name, signals, [window.start for window in planned], layout.length, layout.fs)
            notes += left_out(recording, planned, made, layout.length / layout.fs, from_table=True)
            meta = person | {"recording": source.name}
            cuts += [Cut(X, _level(planned[at].event), meta) for X, at in zip(made.X, made.kept, strict=True)]
        return cuts


def _beside(recording: Path) -> list[Path]:
    samples = recording.with_suffix(".eeg")
    return [samples] if recording.suffix.lower() == ".vhdr" and samples.exists() else []


def _channel(recording: Recording, sensor: str, path: Path) -> str:
    names = [name for name, signal in recording.signals.items() if signal.sensor == sensor]
    names = [name for name in names if name.casefold() == sensor] or names
    if len(names) != 1:
        raise PainjaxError(
            f"{path} has {len(names)} {sensor} channels among {listing(recording.signals)}. Name one of them {sensor}."
        )
    return names[0]


def _level(event: Event) -> int:
    label = label_of(event)
    if match := re.fullmatch(r"T? ?([0-3])", label, re.IGNORECASE):
        return int(match[1])
    raise PainjaxError(f"{event.place}: the label {label!r} is not one of T0, T1, T2 and T3. Correct it.")
