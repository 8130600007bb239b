"""`painjax.read_recording`: from a device's files, or from an object in Python, to a `Recording`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo
from math import isclose
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from painjax.data.labels import as_text
from painjax.data.recording import LeftOut, Marker, Recording, named_signals
from painjax.data.sensors import counterparts
from painjax.data.triggers import is_line
from painjax.errors import PainjaxError, listing, unknown
from painjax.readers import sidecars
from painjax.readers.combine import combined, on_one_clock
from painjax.readers.damage import NoSamples
from painjax.readers.folders import files_under
from painjax.readers.formats import FORMATS, bids, format_of, header_of, mne_objects, table, unknown_format
from painjax.readers.options import Pairs, pairs_in
from painjax.readers.sources import Source, find_sources, is_windows_table, names_windows, source_at
from painjax.readers.study.events import on_clock, read_events
from painjax.readers.tables.dates import in_zone, zone_named
from painjax.readers.tables.streams import WAVEFORMS, sensor_of_file
from painjax.readers.tables.table import table_from_frame
from painjax.readers.tables.timing import OtherRate

_DERIVED = ("heart rate", "beat intervals")  # A device computes these from a signal that it also saves.
_MOSTLY = 0.85  # A line that is on for more of the time may be one that rests high.


def read_recording(
    path: Any, fs: float | None = None, *, rename: Pairs | None = None, timezone: str | tzinfo | None = None
) -> Recording:
    """A recording's signals, each at its own rate and in its own unit, and its markers, on one clock.

    Args:
        path: a device's file, a session's folder or zip, or a list of the files of one recording. Or a pandas
            `DataFrame` with a row a sample, or MNE's `Raw` or `Epochs`.
        fs: the sampling rate of a table that does not give one.
        rename: new names for channels, as a dict or as "CH1=eda,CH2=trigger". A new name tells the sensor.
        timezone: where it was recorded, as "Europe/Berlin" or "+01:00". It places files that give local time beside
            those that give UTC, and `started` is then in this zone.

    Returns:
        A `Recording`. Its `signals` map names to objects with `values`, `fs`, `unit`, `sensor` and `start`. Its
        `markers` are a data frame with `onset` and `label`, and its `breaks` are pairs of times.

    Examples:
        >>> table = pd.DataFrame({"time": np.arange(40) / 4, "GSR": np.linspace(5, 6, 40)})
        >>> signal = painjax.read_recording(table).signals["GSR"]
        >>> signal.sensor, signal.fs, signal.values.shape
        ('eda', 4.0, (40,))
    """
    if fs is not None and not 0 < fs < np.inf:
        raise PainjaxError(f"--fs is {fs:g}. Give a positive number.")
    zone = zone_named(timezone)
    recording, names = _checked(_local(_read(path, fs, zone), zone), fs), pairs_in("--rename", rename)
    check_renamed(names, list(recording.signals))
    return renamed(recording, names)


def is_recording(data: Any) -> bool:
    """Whether this is one recording, rather than windows or a study."""
    if isinstance(data, pd.DataFrame):
        return not names_windows([*data.columns, *data.index.names])
    if isinstance(data, list | tuple):
        return bool(data) and all(isinstance(one, str | PathLike) for one in data)
    if not isinstance(data, str | PathLike):
        return isinstance(data, Recording) or mne_objects.is_mne(data)
    path = Path(data).expanduser()
    if path.is_dir():
        return len(find_sources(files_under(path))) == 1
    kind = path.is_file() and format_of(header_of(path) or path)
    return bool(kind) and not (kind == "table" and is_windows_table(path))


def _local(recording: Recording, zone: tzinfo | None) -> Recording:
    return replace(recording, started=in_zone(recording.started, zone)) if zone else recording


def _read(data: Any, fs: float | None, zone: tzinfo | None) -> Recording:
    if isinstance(data, Recording):
        return data
    if isinstance(data, pd.DataFrame):
        return replace(table.from_table(table_from_frame(data), fs), name="DataFrame", format="a table")
    if mne_objects.is_mne(data):
        return replace(mne_objects.from_mne(data), name=mne_objects.name_of(data), format="MNE")
    if isinstance(data, list | tuple) and data and all(isinstance(one, str | PathLike) for one in data):
        sources = list(dict.fromkeys(map(_source, data)))
        files = tuple(dict.fromkeys(file for one in sources for file in one.files))
        name = " and ".join(one.name for one in sources[:2]) + " and others" * (len(sources) > 2)
        return read_source(Source(sources[0].path, name, files), fs, timezone=zone)
    if not isinstance(data, str | PathLike):
        raise PainjaxError("A recording is a path, a list of paths, a pandas DataFrame, or MNE's Raw or Epochs.")
    return read_source(_source(data), fs, timezone=zone)


def _source(place: str | PathLike[str]) -> Source:
    path = Path(place).expanduser()
    if not path.exists() and Path(f"{path}.hea").is_file():  # PhysioNet names a record without a suffix.
        path = Path(f"{path}.hea")
    if not path.exists():
        raise PainjaxError(f"{path} does not exist. Check the path.")
    if not path.is_dir():
        return source_at(header_of(path) or path)
    sources = find_sources(files_under(path))
    if len(sources) != 1:
        found = (
            f"{len(sources)} recordings ({listing([one.name for one in sources], 4)})" if sources else "no recording"
        )
        raise PainjaxError(f"{path} holds {found}. Give one recording's file or folder.")
    return sources[0]


def read_source(
    source: Source, fs: float | None, with_events: bool = True, timezone: str | tzinfo | None = None
) -> Recording:
    """`with_events` takes the markers of a BIDS recording from its events table."""
    zone = zone_named(timezone)
    read = _read_file if len(source.files) == 1 else _read_part
    parts = [replace(_local(read(path, fs), zone), name=path.name) for path in source.files]
    in_bids = all(map(sidecars.run_of, source.files))
    # BIDS puts the files of a run on one clock itself.
    if len(parts) == 1 or in_bids:
        recording = parts[0] if len(parts) == 1 else combined(parts, str(source.path))
    else:
        recording = on_one_clock(parts, str(source.path), zone_known=zone is not None)
    recording = _checked(replace(recording, name=str(source.path)), fs)
    recording = _with_doubts_on_triggers(recording, recording.signals)
    if with_events and in_bids and (tables := sidecars.inherited(source.files[0], "events.tsv")):
        recording = _with_events(recording, tables[-1])
    sampled = [part.name for part in parts if part.signals]
    name = (
        source.path.name
        if sampled == [source.path.name] or (len(parts) == 1 and source.path.is_file())
        else source.name
    )
    return replace(recording, name=name, subject=recording.subject or sidecars.subject_in(source.path))


def _read_part(path: Path, fs: float | None) -> Recording:
    """One of several files. `fs` need not be its rate, and a device's side file must not stop the rest."""
    try:
        try:
            return _read_file(path, fs)
        except OtherRate:
            return _read_file(path, None)
    except PainjaxError as error:
        if isinstance(error, NoSamples) and table.head_of(path).sensors.isdisjoint(WAVEFORMS):
            why = error.why
        elif sensor_of_file(path) in _DERIVED and format_of(path) == "table":
            why = f"it cannot be read ({str(error).removeprefix(str(path)).strip(' ,:.')})"
        else:
            raise
        return Recording({}, left_out=(LeftOut(path.name, why, str(path.parent)),))


def _read_file(path: Path, fs: float | None) -> Recording:
    kind = format_of(path)
    if kind is None:
        raise PainjaxError(unknown_format(path))
    known = FORMATS[kind]
    recording = known.read(path, fs) if known.takes_fs else known.read(path)
    return bids.with_channels_table(replace(recording, format=known.title), path)


def _checked(recording: Recording, fs: float | None) -> Recording:
    if not recording.signals:
        raise PainjaxError(f"{recording.name} has no signal. Give a recording with a column of samples a channel.")
    rates = sorted({signal.fs for signal in recording.signals.values()})
    if fs is not None and not any(isclose(fs, rate, rel_tol=0.03) for rate in rates):
        stated = listing(f"{rate:g}" for rate in rates)
        raise PainjaxError(f"{recording.name} is sampled at {stated} Hz, not {fs:g}. Leave out --fs.")
    return recording


def _with_doubts_on_triggers(recording: Recording, names: Collection[str]) -> Recording:
    notes, left_out = list(recording.notes), list(recording.left_out)
    for name, signal in recording.signals.items():
        if signal.sensor != "trigger" or name not in names:
            continue
        if signal.pulses is None:
            why = "it holds neither codes nor two levels, as a trigger does"
            left_out.append(LeftOut(f"the markers of {name}", why, recording.name))
        elif len(signal.pulses) > 1 and is_line(signal.pulses):
            share = sum(pulse.samples for pulse in signal.pulses) / len(signal.values)
            note = f"{name} is on for {share:.0%} of the time. It is marked where it rises, as it begins low."
            notes += [f"{recording.name}: {note}"] * (share > _MOSTLY)
    return replace(recording, notes=tuple(notes), left_out=tuple(left_out))


def _with_events(recording: Recording, path: Path) -> Recording:
    notes: list[str] = []
    events = on_clock(read_events(path, notes, may_be_empty=True), recording, notes)
    labels = as_text(np.array([event.label for event in events], dtype=object)).tolist()
    listed = tuple(
        Marker(event.onset, label or "event", event.duration) for event, label in zip(events, labels, strict=True)
    )
    return replace(recording, annotations=listed or recording.annotations, notes=(*recording.notes, *notes))


def renamed(recording: Recording, names: Mapping[str, str]) -> Recording:
    """With those of these channels that it has under their new names, which also tell their sensors."""
    present = dict.fromkeys(recording.signals)
    new = {found[0]: name for old, name in names.items() if (found := counterparts(old, None, present))}
    if not new:
        return recording
    result = [new.get(name, name).casefold() for name in present]
    if twice := [name for name in new.values() if result.count(name.casefold()) > 1]:
        raise PainjaxError(f"{recording.name} would have two channels named {twice[0]}. Give --rename another name.")
    signals = [
        (new[name], replace(one, sensor=None, stated=None)) if name in new else (name, one)
        for name, one in recording.signals.items()
    ]
    return _with_doubts_on_triggers(replace(recording, signals=named_signals(signals)), new.values())


def check_renamed(names: Mapping[str, str], channels: Sequence[str]) -> None:
    for old in names:
        if not counterparts(old, None, dict.fromkeys(channels)):
            raise unknown("channel to rename", old, channels)
