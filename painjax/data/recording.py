"""A recording as its device made it: signals at their own rates, and markers, on one clock."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from painjax.console import Table, as_html
from painjax.data.sensors import kind_of
from painjax.data.triggers import Pulse, find_pulses, is_line, port_codes, ports_among, switched_together
from painjax.data.units import parse_unit, to_microsiemens

_SHORTEST_HELD_SECONDS = 1.0  # A trigger that is held for less marks a moment, not a block.
_MOST_SHOWN = 20
_NUMBERED_INPUT = re.compile(r"((ch(an(nel)?)?|analog|input|aux|ai|a)[ _\d]*)+", re.IGNORECASE)
# Types in BIDS, MNE and XDF that are not a sensor's usual name.
_TYPES = {
    "mag|grad|refmeg|meg.*": "meg",
    "ecog|seeg|dbs|csd": "eeg",
    "sysclock|syst|chpi|ias|exci|hlu": "housekeeping",
    "magn": "magnetism",
    "stim|trig|.*markers?": "trigger",
}


class Stretch(NamedTuple):
    """Samples with no break among them."""

    first: int  # The index of its first sample.
    count: int  # type: ignore[assignment]
    start: float  # That sample's time.
    fs: float

    @property
    def stop(self) -> float:
        return self.start + self.count / self.fs


class Marker(NamedTuple):
    onset: float
    label: str
    duration: float = 0.0
    channel: str = ""  # The trigger channel that it comes from, if any.
    code: str = ""  # That channel's value.


class LeftOut(NamedTuple):
    """A file, column, stream or set of markers that a recording was read without."""

    what: str
    why: str
    place: str = ""  # The file.

    def __str__(self) -> str:
        return f"{self.place}: " * bool(self.place) + f"left out {self.what}, as {self.why}."


class Reading(NamedTuple):
    """What a device's own clock shows at a recording's zero. That device's other files are placed by it."""

    clock: str  # The column that holds it, where another gives the date.
    seconds: float


class Epochs(NamedTuple):
    """How a recording that is already cut was cut. Its epochs lie one after another, with breaks between them."""

    offset: float  # Seconds from an epoch's marker to its first sample.
    length: float
    markers: tuple[Marker, ...]  # One an epoch.
    facts: tuple[dict[str, Any], ...] = ()  # Metadata, one an epoch.


@dataclass(frozen=True, eq=False)
class Signal:
    """One channel of a `Recording`.

    Attributes:
        values: (time,), in the file's own unit.
        fs: samples a second.
        unit: as the file states it, if it does.
        sensor: what it measures, such as "eda" or "trigger": as the file states, or else by its name or unit.
        start: its first sample's time on the recording's clock.
        stated: the sensor, if the file itself gives the channel's type.
        bad: why the file marks it as bad, if it does.
    """

    values: Float[np.ndarray, " time"] = field(repr=False)
    fs: float
    unit: str = ""
    sensor: str | None = None
    start: float = 0.0
    parts: tuple[Stretch, ...] = field(default=(), repr=False)  # Only where it has breaks; see `stretches`.
    nominal_fs: float | None = field(default=None, repr=False)  # The rate aimed at, where `fs` is a measured one.
    clock_error: float = field(default=0.0, repr=False)  # The furthest a time stamp lies from the fitted clock.
    codes: Int[np.ndarray, " time"] | None = field(default=None, repr=False)  # Where `values` hide a trigger's codes.
    stated: str | None = field(default=None, repr=False)
    bad: str = field(default="", repr=False)

    @property
    def stretches(self) -> tuple[Stretch, ...]:
        """Its runs of samples with no break among them, in order."""
        return self.parts or (Stretch(0, len(self.values), self.start, self.fs),)

    @cached_property
    def pulses(self) -> list[Pulse] | None:
        """Its pulses as a trigger; None if it does not behave as one."""
        return find_pulses(self.values if self.codes is None else self.codes)

    def times(self, indices: Int[np.ndarray, " sample"] | None = None) -> Float[np.ndarray, " sample"]:
        """The time of each sample, or of these."""
        indices = np.arange(len(self.values)) if indices is None else np.asarray(indices)
        first, _, start, fs = np.array(self.stretches).T
        own = np.maximum(np.searchsorted(first, indices, side="right") - 1, 0)
        return start[own] + (indices - first[own]) / fs[own]

    def shifted(self, seconds: float) -> Self:
        """The same signal with `seconds` added to every time."""
        parts = tuple(part._replace(start=part.start + seconds) for part in self.parts)
        return replace(self, start=self.start + seconds, parts=parts)


@dataclass(frozen=True, eq=False)
class Recording:
    """What `painjax.read_recording` gives. All times are seconds on one clock.

    Attributes:
        signals: each channel by its name.
        annotations: the markers that the file lists; `markers` adds those of its trigger channels.
        started: the date and time of the clock's zero, if known. It has a time zone where the file gives one,
            and lies in 1900 where the file gives only times of day.
        subject: who was recorded, if the file says.
        epochs: how the file was cut, if it holds epochs.
        notes: what the reader had to fit or assume.
        left_out: each file, column or stream that was not read, with `what`, `why` and `place`.
    """

    signals: dict[str, Signal]
    annotations: tuple[Marker, ...] = field(default=(), repr=False)
    name: str = "recording"
    format: str = ""
    started: datetime | None = None
    subject: str | None = None
    epochs: Epochs | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = field(default=(), repr=False)
    reading: Reading | None = field(default=None, repr=False)

    def _repr_html_(self) -> str:
        signals = [
            (name, one.sensor or "", one.unit, f"{one.fs:g}", len(one.values), f"{one.start:.6g}")
            for name, one in self.signals.items()
        ]
        title = f"{self.name}: {self.span[1] - self.span[0]:g} s, {len(self.breaks)} breaks"
        counts = Counter(self.markers["label"])
        markers = Table(f"Markers: {len(counts)} labels", ("marker", "count"), counts.most_common(_MOST_SHOWN))
        columns = "signal", "sensor", "unit", "Hz", "samples", "start (s)"
        return as_html([Table(title, columns, signals), markers if counts else "No markers.", *self.notes])

    @cached_property
    def markers(self) -> pd.DataFrame:
        """A row a marker, in order of time: `onset`, `label`, `duration`, and a trigger's `channel` and `code`."""
        triggers = {name: signal for name, signal in self.signals.items() if signal.sensor == "trigger"}
        found = sorted([*self.annotations, *_trigger_markers(triggers)], key=lambda one: one.onset)
        table = pd.DataFrame(found, columns=Marker._fields)
        return table.astype({"onset": float, "duration": float})

    @property
    def breaks(self) -> list[tuple[float, float]]:
        """When a signal stops and when it resumes. The two are equal where the file does not say how long it paused."""
        layouts = {signal.parts for signal in self.signals.values()}
        found = sorted((parts[at].stop, after.start) for parts in layouts for at, after in enumerate(parts[1:]))
        merged: list[tuple[float, float]] = []
        slack = max(1 / signal.fs for signal in self.signals.values())
        for stop, resume in found:
            if len(layouts) > 1 and merged and stop <= merged[-1][1] + slack:
                merged[-1] = merged[-1][0], max(resume, merged[-1][1])
            else:
                merged.append((min(stop, resume), resume))
        return merged

    @property
    def span(self) -> tuple[float, float]:
        """From the earliest signal's start to the latest one's end."""
        signals = self.signals.values()
        return min(one.start for one in signals), max(one.stretches[-1].stop for one in signals)

    def shifted(self, seconds: float) -> Self:
        """The same recording with `seconds` added to every time."""
        if not seconds:
            return self
        return replace(
            self,
            signals={name: signal.shifted(seconds) for name, signal in self.signals.items()},
            annotations=tuple(one._replace(onset=one.onset + seconds) for one in self.annotations),
            started=self.started and self.started - pd.Timedelta(seconds=seconds),
            reading=self.reading and self.reading._replace(seconds=self.reading.seconds - seconds),
        )


def free_name(base: str, taken: set[str], key: Callable[[str], str] = str) -> str:
    """`base`, or else the first of `base 2`, `base 3` and so on whose key is not in `taken`, which gains that key."""
    name, copy = base, 1
    while key(name) in taken:
        name = f"{base} {(copy := copy + 1)}"
    taken.add(key(name))
    return name


def named_signals(signals: Iterable[tuple[str, Signal]]) -> dict[str, Signal]:
    """Signals under distinct names, each with the sensor that its reader, its name or its unit gives."""
    found: dict[str, Signal] = {}
    taken: set[str] = set()
    for position, (given, signal) in enumerate(signals, 1):
        base = _tidy(given) or f"channel {position}"
        sensor = signal.sensor or signal.stated or _sensor(base, signal.unit)
        found[free_name(base, taken, str.casefold)] = replace(signal, unit=_tidy(signal.unit), sensor=sensor)
    return _with_lone_resistance_as_eda(found)


def stated_sensor(kind: str, name: str) -> str | None:
    """The sensor that a channel's type in a file gives. Many files call all channels EEG, so there a name wins."""
    word = re.sub("[^a-z0-9]", "", kind.casefold())
    sensor = next((sensor for types, sensor in _TYPES.items() if re.fullmatch(types, word)), None) or kind_of(kind)
    return None if sensor == "eeg" and kind_of(name) not in (None, "eeg") else sensor


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())


def _sensor(name: str, unit: str) -> str | None:
    kind = kind_of(name)
    if unit.casefold() == "bpm" and kind in ("bvp", "ecg", "resp"):
        return None if kind == "resp" else "heart rate"
    return "eda" if to_microsiemens(unit) == 1 and _NUMBERED_INPUT.fullmatch(name) else kind


def _with_lone_resistance_as_eda(signals: Mapping[str, Signal]) -> dict[str, Signal]:
    """Skin resistance repeats the conductance where a file has both, and stands for it otherwise."""
    has_eda = any(signal.sensor == "eda" for signal in signals.values())
    return {
        name: replace(signal, sensor="eda")
        if signal.sensor == "resistance" and not has_eda and parse_unit(signal.unit)
        else signal
        for name, signal in signals.items()
    }


def _trigger_markers(triggers: Mapping[str, Signal]) -> list[Marker]:
    layouts = defaultdict(list)
    for name, signal in triggers.items():
        if is_line(signal.pulses or ()):
            layouts[signal.stretches].append(name)
    ports = [port for names in layouts.values() for port in ports_among(names)]
    alone = [name for name in triggers if not any(name in port for port in ports)]
    several = len(alone) + len(ports) > 1
    markers = [marker for port in ports for marker in _port_markers(triggers, port, several)]
    for name in alone:
        pulses = triggers[name].pulses or []
        prefix = f"{name}/" * several
        # A line that is only off or on is known by its name.
        labels = [name] * len(pulses) if is_line(pulses) else [prefix + pulse.code for pulse in pulses]
        markers += _markers(triggers[name], pulses, labels, [name] * len(pulses))
    return markers


def _port_markers(triggers: Mapping[str, Signal], bits: Mapping[str, int], several: bool) -> list[Marker]:
    """A marker a code. Its channel is the lines that are on, so that a line's name finds only that line's own code."""
    lines = {name: triggers[name].pulses or [] for name in bits}
    signal, together = triggers[first := next(iter(bits))], switched_together(lines)
    pulses = port_codes({bits[name]: lines[name] for name in together}, len(signal.values))
    channels = [" + ".join(name for name in bits if int(pulse.code) >> bits[name] & 1) for pulse in pulses]
    # Two inputs that are never on together are more likely two buttons than a port.
    buttons = len(bits) == 2 and set(channels) <= set(bits)
    prefix = several * f"{re.sub(r'[ _]*[0-9].*', '', first) or 'port'} code/"
    markers = _markers(signal, pulses, channels if buttons else [prefix + pulse.code for pulse in pulses], channels)
    for name in (name for name in bits if name not in together):
        own = [pulse._replace(code=str(2 ** bits[name])) for pulse in lines[name]]
        markers += _markers(signal, own, [name] * len(own), [name] * len(own))
    return markers


def _markers(signal: Signal, pulses: list[Pulse], labels: list[str], channels: list[str]) -> list[Marker]:
    onsets = signal.times(np.array([pulse.first for pulse in pulses], dtype=int)).tolist()
    return [
        Marker(
            onset, label, held if (held := pulse.samples / signal.fs) > _SHORTEST_HELD_SECONDS else 0.0, own, pulse.code
        )
        for onset, pulse, label, own in zip(onsets, pulses, labels, channels, strict=True)
    ]
