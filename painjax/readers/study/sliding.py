"""A study's whole recordings as sliding windows, with the events to detect in them."""

from collections import Counter
from functools import partial
from math import isclose
from pathlib import Path

import numpy as np
import pandas as pd

from painjax.console import say
from painjax.data.detection import RECORDING, START, STOP, STRETCH, Detection, Sliding
from painjax.data.recording import Recording, free_name
from painjax.errors import PainjaxError, listing
from painjax.memory import check_memory
from painjax.readers.options import CuttingOptions, UnclearCutting
from painjax.readers.study import cutting
from painjax.readers.study.contents import NO_EVENTS, Study, StudyRecording, study_in
from painjax.readers.study.cutting import rate_of, window_size
from painjax.readers.study.events import Event
from painjax.readers.study.windows import SAME_RATE, Cutter, metadata_of
from painjax.settings import names_in
from painjax.signal.sliding import Slid, slide_along

_PREPARE = "`painjax prepare recordings --channels`"


def slide_study(
    path: Path,
    detection: Detection,
    fs: float | None,
    bridge: bool,
    channels: tuple[str, ...],
    rate: float = 0.0,
    quiet: bool = False,
) -> Sliding:
    """`bridge` fills missing samples from their own window. Otherwise such windows are left out.

    The windows are at `rate`, or else at the first recording's.
    """
    study = study_in(path, CuttingOptions(fs=fs, channels=channels))
    if unlisted := [one.what for one in study.account.unused if one.why == NO_EVENTS]:
        study.notes.append(
            f"Left out {listing(unlisted, 3)}, as {NO_EVENTS}. To count the false alarms of a recording without "
            "events, give it a row with another label."
        )
    study.recordings = _named_apart(study.recordings)
    # Only now, so that the table still says which files are recordings, and whose.
    markers = dict.fromkeys(names_in(detection.label), detection.classes[1])
    study.options = CuttingOptions(fs=fs, channels=channels, markers=markers)
    try:
        windows = _Slider(study, detection, bridge, rate, quiet).all_windows()
    except UnclearCutting as error:  # Sliding windows are never prepared.
        raise PainjaxError(str(error).replace(_PREPARE, "--channels")) from None
    windows.cut_again = partial(slide_study, path, detection, fs, bridge, rate=rate, quiet=True)
    return windows


class _Slider(Cutter):
    """Recordings at another rate are resampled as `predict` would."""

    def __init__(self, study: Study, detection: Detection, bridge: bool, rate: float, quiet: bool) -> None:
        super().__init__(study, quiet)
        self._detection, self._bridge, self._fs = detection, bridge, rate
        self._columns: list[dict[str, np.ndarray]] = []  # Like `_events`, an entry a recording.
        self._tables: list[pd.DataFrame] = []
        self._faults: Counter[str] = Counter()
        self._others: Counter[str] = Counter()  # The labels that are not to be found.
        self._damaged: list[str] = []
        self._eventless: list[str] = []
        self._held = self._stretches = 0

    def _cut(self, entry: StudyRecording) -> np.ndarray | None:
        recording, detection, notes = self._read(entry), self._detection, self._study.notes
        if recording.epochs:
            raise PainjaxError(f"{recording.name} is cut into epochs, and --detect needs whole recordings. Give those.")
        events, from_table = self._events_of(entry, recording)
        listed = events if from_table else [*(entry.events or ()), *events]
        keys = cutting.keys_for(listed, self._options.markers)
        self._others.update(cutting.label_of(event) for event, key in zip(listed, keys, strict=True) if key is None)
        if (signals := self._signals_of(entry, recording, from_table)) is None:
            return None
        self._fs, subject = self._fs or rate_of(signals), _owner(entry, recording)
        if not isclose(rate_of(signals), self._fs, rel_tol=SAME_RATE):
            notes.append(f"Recordings at {rate_of(signals):g} Hz are brought to {self._fs:g} Hz.")
        size = window_size(recording.name, detection.length, self._fs)
        if detection.step * self._fs < 1 - 1e-6:
            raise PainjaxError(f"{recording.name}: --step {detection.step:g} is under one sample. Raise it.")
        seconds = min(len(signal.values) / signal.fs for signal in signals)
        self._held += round(4 * size * len(signals) * seconds / detection.step)
        check_memory(self._study.name, 3 * self._held, "Raise --step, or give fewer --channels or recordings.")
        blocks = list(slide_along(signals, size, self._fs, detection.step, self._bridge))
        self._count_faults(blocks, entry.name)
        if not any(len(block.X) for block in blocks):
            notes.append(f"{recording.name} has no sound stretch of {detection.length:g} s. Left out, with its events.")
            self._study.account.at_risk.setdefault(subject, f"no window could be cut from {recording.name}")
            return None
        X, start, fresh = (np.concatenate([getattr(one, part) for one in blocks]) for part in ("X", "start", "fresh"))
        span = max(signal.start for signal in signals), min(signal.stretches[-1].stop for signal in signals)
        table, stop = self._to_find(events, entry.name, *span), start + size / self._fs
        labels = detection.spans(stop, table).expected
        self._columns.append({START: start, STOP: stop, STRETCH: self._stretches + np.cumsum(fresh), "y": labels})
        self._stretches += int(fresh.sum())
        self._tables.append(table)
        self._events.append(Event(0, "", {**_shared(entry.events or []), RECORDING: entry.name}, "", subject=subject))
        return X

    def _count_faults(self, blocks: list[Slid], recording: str) -> None:
        assert self._channels
        for block in blocks:
            for fault, found in (("has missing samples", block.missing), ("stands still", block.dead)):
                self._faults.update(f"{self._channels.names[at]} {fault}" for at in np.nonzero(found)[1])
        self._damaged += [recording] * any(len(block.left_out) for block in blocks)

    def _to_find(self, events: list[Event], name: str, begin: float, end: float) -> pd.DataFrame:
        chosen = [event for event in cutting.classified(events, self._options.markers) if event]
        inside = sorted(
            (event.onset, event.duration)
            for event in chosen
            if begin <= event.onset + event.checked_duration() and event.onset < end
        )
        if len(inside) < len(chosen):
            self._study.notes.append(
                f"{name}: {len(chosen) - len(inside)} of {len(chosen)} events lie outside the recording, which runs "
                f"from {begin:g} to {end:g} s, and are not scored. Check the onsets' unit and clock."
            )
        self._eventless += [name] * (not chosen)
        return pd.DataFrame(inside, columns=["onset", "duration"], dtype=float).assign(**{RECORDING: name})

    def _check(self, remedy: str = "Check --length and --channels.") -> None:
        detection, notes = self._detection, self._study.notes
        if self._faults:
            faults = listing(f"{fault} in {number}" for fault, number in self._faults.most_common())
            notes.append(
                f"Left out windows of {listing(self._damaged, 3)}: {faults}. No alarm can come there, and detection "
                "starts afresh after them. --channels can leave a signal out"
                + (
                    ", and --missing interpolate bridges short gaps."
                    if "missing" in faults and not self._bridge
                    else "."
                )
            )
        super()._check(remedy)
        if not any(columns["y"].any() for columns in self._columns):
            raise PainjaxError(
                f"In {self._study.place}, no window ends while a {detection.label} event could be hit. "
                f"{' '.join(notes[-1:])} Check the onsets, --length and --hit."
            )
        if all(columns["y"].all() for columns in self._columns):
            raise PainjaxError(
                f"In {self._study.place}, an alarm at any moment would hit a {detection.label} event. Narrow --hit."
            )
        if self._others and not self._quiet:
            others = listing(f"{label!r} ({number})" for label, number in self._others.most_common())
            say(f"Other labels count as no event, so an alarm after them is false: {others}.")
        if self._eventless:
            notes.append(
                f"There is no {detection.label} in {listing(self._eventless, 3)}, so every alarm there is false."
            )

    def all_windows(self) -> Sliding:
        X, study = np.concatenate(list(self.parts(progress=False))), self._study
        assert self._channels
        counts = [len(columns["y"]) for columns in self._columns]
        meta = {name: np.repeat(values, counts) for name, values in metadata_of(self._events, study).items()}
        meta |= {name: np.concatenate([columns[name] for columns in self._columns]) for name in self._columns[0]}
        subjects = [str(event.subject) for event in self._events]
        study.notes += [f"Subject {name} has no window: {why}." for name, why in study.account.lost(subjects).items()]
        self._warn()
        y, names = meta.pop("y").astype(np.int32), self._channels.names
        windows = Sliding(
            X, y, np.repeat(subjects, counts), self._fs, names, self._detection.classes, meta=meta, name=study.name
        )
        windows.units = {name: unit for name, unit in zip(names, self._channels.units, strict=True) if unit}
        windows.events = pd.concat(self._tables, ignore_index=True)
        return windows.pick([names[at] for at in self.columns])


def _named_apart(entries: list[StudyRecording]) -> list[StudyRecording]:
    """Events go by their recording's name, and each person's folder may hold a file of the same name."""
    counts = Counter(entry.name for entry in entries)
    taken: set[str] = set()
    names = (entry.name if counts[entry.name] == 1 else f"{entry.subject}/{entry.name}" for entry in entries)
    return [entry._replace(name=free_name(name, taken)) for entry, name in zip(entries, names, strict=True)]


def _owner(entry: StudyRecording, recording: Recording) -> str:
    if len(subjects := entry.subjects_in(recording)) > 1:
        raise PainjaxError(
            f"{recording.name} has events of subjects {listing(subjects)}, and --detect follows one person along a "
            "recording. Give each their own file."
        )
    return subjects[0]


def _shared(events: list[Event]) -> dict[str, object]:
    """The metadata that holds for a whole recording, such as its session."""
    first = events[0].meta if len(events) else {}
    return {key: value for key, value in first.items() if all(event.meta.get(key) == value for event in events)}
