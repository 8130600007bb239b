"""What recordings hold, and the command that would cut them into windows."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from math import floor, isclose
from pathlib import Path
from typing import Any

import numpy as np

from painjax.data.recording import Recording
from painjax.data.sensors import SENSORS, counterparts
from painjax.readers.channels import default_channels
from painjax.readers.study.design import events_in, label_of
from painjax.readers.study.events import Event, on_clock
from painjax.readers.tables.dates import as_written

Facts = dict[str, Any]
_STRUCTURAL = re.compile(r"segment \d+|syncstatus.*|time 0/|bad.*|start|recording (starts|ends)", re.IGNORECASE)
_USUAL_SECONDS = 5.0
_MOST_CLASSES = 4


def describe(recording: Recording, events: Sequence[Event] | None = None) -> Facts:
    """Plain values, which can be saved as JSON. `events` from a table stand in place of the file's markers."""
    first, last = recording.span
    onsets: dict[str, list[float]] = {}
    for event in on_clock(events, recording, []) if events else events_in(recording):
        onsets.setdefault(label_of(event), []).append(event.onset)
    return {
        "name": recording.name,
        "format": recording.format,
        "seconds": last - first,
        "started": recording.started and as_written(recording.started),
        "signals": {
            name: {
                "sensor": signal.sensor,
                "unit": signal.unit,
                "fs": float(signal.fs),
                "samples": len(signal.values),
                "start": float(signal.start),
                "clock_error": signal.clock_error,
            }
            for name, signal in recording.signals.items()
        },
        "markers": {label: len(own) for label, own in onsets.items()},
        "onsets": onsets,
        "breaks": [list(pair) for pair in recording.breaks],
        "epochs": len(recording.epochs.markers) if recording.epochs else 0,
        "channels": default_channels(recording),
        "notes": list(recording.notes),
    }


def command_for(path: Path, recordings: Sequence[Facts], options: Sequence[str] = (), tables: bool = False) -> str:
    """A command that works as it stands, with each marker as a class. `tables` says that events tables give them."""
    words = ["painjax", "prepare", "recordings", "--from", str(path), *options]
    if not all(facts["epochs"] for facts in recordings):
        words += _design(recordings, tables)
    channels = _shared(recordings)
    if channels and any(len(facts["channels"]) != len(channels) for facts in recordings):
        words += ["--channels", ",".join(channels)]
    rates = [max((one["fs"] for one in _signals(facts, channels)), default=0) for facts in recordings]
    if channels and not isclose(min(rates), max(rates), rel_tol=0.01):
        words += ["--resample", f"{min(rates):.4g}"]
    return shlex.join([*words, "--out", "windows.npz"])


def _design(recordings: Sequence[Facts], tables: bool) -> list[str]:
    spread = Counter(label for facts in recordings for label in facts["markers"])
    counts = sum((Counter(facts["markers"]) for facts in recordings), Counter[str]())
    usable = [
        label
        for label in counts
        if not _STRUCTURAL.fullmatch(label) and not set(label) & set("=\n") and len(label) < 60
    ]
    labels = sorted(usable, key=lambda label: (-spread[label], -counts[label]))[:_MOST_CLASSES]
    if tables or not labels:
        return [*["--events", "events.csv"] * (not tables), "--length", f"{_USUAL_SECONDS:g}"]
    onsets = [np.unique([at for label in labels for at in facts["onsets"].get(label, ())]) for facts in recordings]
    steps = np.concatenate([np.diff(own) for own in onsets])
    room = min(np.median(steps) if len(steps) else np.inf, min(facts["seconds"] for facts in recordings) / 4)
    length = min(_USUAL_SECONDS, max(floor(2 * room / (2 if len(labels) == 1 else 1)) / 2, 0.5))
    if len(labels) == 1:
        return ["--markers", f"{labels[0]}=stimulus", "--baseline", "baseline", "--length", f"{length:g}"]
    classes = ",".join(
        f"{label}={'_'.join(re.split('[ ,/+]+', label.rpartition('/')[2] or label))}" for label in sorted(labels)
    )
    return ["--markers", classes, "--length", f"{length:g}"]


def _matches(facts: Facts, name: str, sensor: str | None) -> list[str]:
    return counterparts(name, sensor, {own: signal["sensor"] for own, signal in facts["signals"].items()})


def _signals(facts: Facts, channels: Sequence[str]) -> list[Facts]:
    return [facts["signals"][own] for name in channels for own in _matches(facts, name, name)]


def _shared(recordings: Sequence[Facts]) -> list[str]:
    """The channels that all have. Where some come from the usual sensors, and none is EEG, only those."""
    first = recordings[0]
    sensors = {name: first["signals"][name]["sensor"] for name in first["channels"]}
    shared = [name for name in sensors if all(len(_matches(facts, name, sensors[name])) == 1 for facts in recordings)]
    usual = [name for name in shared if sensors[name] in SENSORS]
    names = usual if usual and "eeg" not in sensors.values() else shared
    return [
        sensors[name]
        if all(
            _matches(facts, sensors[name] or "", sensors[name]) == _matches(facts, name, sensors[name])
            for facts in recordings
        )
        else name
        for name in names
    ]
