"""The `senseemotion` dataset. Its layout is not public, so this reads painjax's own recordings and events."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from painjax.data.sensors import sensor_of
from painjax.data.windows import Windows, as_text
from painjax.datasets.builder import Layout
from painjax.datasets.download import Cut, DownloadBuilder, Found, Variant
from painjax.errors import PainjaxError, listing
from painjax.readers import events
from painjax.readers.participants import find_participants, read_participants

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
        known = events.recordings_by_name(files)
        self._events: dict[str, list[events.Event]] = defaultdict(list)
        found: dict[str, set[Path]] = defaultdict(lambda: set(find_participants(files)))
        for table in events.events_tables(files):
            for event in events.read_events(table, known):
                self._events[event.subject].append(event)
                found[event.subject] |= {table, event.recording, *_beside(event.recording)}
        return {subject: sorted(paths) for subject, paths in found.items()}

    def read(self, subject: str, files: list[Path], notes: list[str]) -> list[Cut]:
        layout = self.layout
        cutting = events.Cutting(layout.length / layout.fs, layout.start or 0, self.options.fs, layout.fs)
        table = self.participants(files)
        known = read_participants(table).get(subject, {}) if table else {}
        person = {"sex": known.get("sex", ""), "age": known.get("age", np.nan)}
        cuts = []
        for group in events.by_recording(self._events[subject]):
            path = group[0].recording
            windows, kept = events.cut(group, cutting, notes)
            X = windows.pick([_channel(windows, sensor, path) for sensor in layout.channels]).X
            cuts += [Cut(X[row], _level(event), person | {"recording": path.stem}) for row, event in enumerate(kept)]
        return cuts


def _beside(recording: Path) -> list[Path]:
    samples = recording.with_suffix(".eeg")
    return [samples] if recording.suffix.lower() == ".vhdr" and samples.exists() else []


def _channel(windows: Windows, sensor: str, path: Path) -> str:
    names = [name for name in windows.channels if sensor_of(name) == sensor]
    names = [name for name in names if name.casefold() == sensor] or names
    if len(names) != 1:
        raise PainjaxError(
            f"{path} has {len(names)} {sensor} channels among {listing(windows.channels)}. Name one of them {sensor}."
        )
    return names[0]


def _level(event: events.Event) -> int:
    (label,) = as_text(np.array([event.label])).tolist()
    if match := re.fullmatch(r"T? ?([0-3])", label, re.IGNORECASE):
        return int(match[1])
    raise PainjaxError(f"{event.place}: the label {label!r} is not one of T0, T1, T2 and T3. Correct it.")
