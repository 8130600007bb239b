"""Choosing a recording's channels, for windows or for a trained model, under their names and in their units."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from painjax.data.recording import LeftOut, Recording, Signal
from painjax.data.sensors import NOT_BODILY, SENSORS, counterparts, kind_of, meaning_of, sensor_of, site_of
from painjax.data.units import MICROSIEMENS, converted, factor_between, in_microsiemens, unit_in, without_unit
from painjax.errors import PainjaxError, listing
from painjax.readers.options import UnclearCutting
from painjax.readers.tables import samples
from painjax.readers.tables.text import fold

_NOT_BY_DEFAULT = {
    "trigger": "it is a trigger",
    "housekeeping": "it is about the device, and not the body",
    "resistance": "the conductance stands for it",
}
_MOST_MICROSIEMENS = 10_000
_UNCALIBRATED = ("bvp", "resp")  # Their size depends on the sensor and its fit, in whatever unit.

Units = Mapping[str, str | None]  # By channel.


class Channel(NamedTuple):
    name: str  # In the windows, where the name alone tells the sensor.
    signal: Signal
    source: str  # Its name in the recording.


class NoSuchChannel(UnclearCutting):
    def __init__(self, recording: Recording, name: str) -> None:
        super().__init__(
            f"{recording.name} has no channel {name}; it has {listing(recording.signals)}. Name the channels that all "
            "recordings share with `painjax prepare recordings --channels`, or match their names with --rename."
        )
        self.name = name


def _why_not_by_default(name: str, signal: Signal) -> str | None:
    if signal.sensor in _NOT_BY_DEFAULT:
        return _NOT_BY_DEFAULT[signal.sensor]
    return "it describes the experiment" if samples.is_descriptive(name) and not signal.stated else None


def unused_channels(recording: Recording, used: Sequence[str]) -> Iterator[LeftOut]:
    """A trigger that gave markers is of use."""
    marking = set(recording.markers["channel"].unique())
    for name, signal in recording.signals.items():
        if name in used or any(name in lines.split(" + ") for lines in marking):
            continue
        why = "it is a trigger without a pulse" if signal.sensor == "trigger" else _why_not_by_default(name, signal)
        yield LeftOut(f"the channel {name}", why or signal.bad or "it is not among the --channels", recording.name)


def default_channels(recording: Recording) -> list[str]:
    """Those that the file marks as bad are among them: a study decides on those when it has seen every file."""
    names = [name for name, signal in recording.signals.items() if not _why_not_by_default(name, signal)]
    if not names:
        raise PainjaxError(
            f"{recording.name} has no signal, only {listing(recording.signals)}. Add a column of samples a channel."
        )
    return samples.in_standard_order(names)


def find_channel(recording: Recording, name: str, sensor: str | None) -> str:
    """The signal of this name, or else the only one of this sensor."""
    found = counterparts(name, sensor, {own: signal.sensor for own, signal in recording.signals.items()})
    # A channel that `for_windows` has named, such as `ecg V5`.
    found = [own for own, one in recording.signals.items() if f"{one.sensor} {own}" == name] or found
    if not found:
        raise NoSuchChannel(recording, name)
    if len(found) > 1:
        raise UnclearCutting(
            f"{recording.name} has {len(found)} channels that could be {name}: {listing(found)}. "
            f"Say which, as in --rename '{found[0]}={name}'."
        )
    return found[0]


def chosen_channels(recording: Recording, wanted: Sequence[str]) -> list[str]:
    """Those that the user names, or names the sensor of. By default all that are signals of the body."""
    names, rest = [], list(wanted)
    while rest:
        # The list was split at commas, which a name may hold.
        joined = [", ".join(rest[:count]) for count in range(1, len(rest) + 1)]
        count = max(
            (at for at, name in enumerate(joined, 1) if counterparts(name, None, dict.fromkeys(recording.signals))),
            default=1,
        )
        names += _named_or_of_sensor(recording, joined[count - 1])
        del rest[:count]
    if len(set(names)) < len(names):
        raise PainjaxError(f"--channels names a channel of {recording.name} twice. Name each once.")
    return names or default_channels(recording)


def lacks_all(recording: Recording, wanted: Sequence[str]) -> NoSuchChannel | None:
    """The error for a file that has none of these, as the log of another device has not."""
    if any(", " in name and name.split(", ")[0] in wanted for name in recording.signals):
        return None
    lacking = []
    for name in wanted:
        try:
            _named_or_of_sensor(recording, name)
        except NoSuchChannel as error:
            lacking.append(error)
    return lacking[0] if len(lacking) == len(wanted) else None


def _named_or_of_sensor(recording: Recording, name: str) -> list[str]:
    own = [one for one, signal in recording.signals.items() if signal.sensor and fold(signal.sensor) == fold(name)]
    if own and not counterparts(name, None, dict.fromkeys(recording.signals)):
        return samples.in_standard_order(own)
    return [find_channel(recording, name, None)]


def for_windows(recording: Recording, names: Sequence[str], notes: list[str]) -> list[Channel]:
    """These signals, with EDA in microsiemens where its unit is a conductance or a resistance."""
    sensors = [recording.signals[name].sensor for name in names]
    channels = []
    for source in names:
        name, signal = source, recording.signals[source]
        values = in_microsiemens(signal.values, signal.unit) if signal.sensor == "eda" else None
        if values is not None and values is not signal.values:
            if np.mean(values[:: max(1, len(values) // 1000)] > _MOST_MICROSIEMENS) > 0.5:
                notes.append(
                    f"{recording.name}: no skin has the values of {name} in {signal.unit}, so they are not converted."
                )
                values, signal = None, replace(signal, unit="")
            else:
                name = without_unit(name)
        if values is not None:
            signal = replace(signal, values=values, unit=MICROSIEMENS)
        if signal.sensor in SENSORS and sensor_of(name) != signal.sensor:
            tagged = f"{signal.sensor} {re.sub('(?i)resistance', 'conductance', name)}"
            name = str(signal.sensor) if sensors.count(signal.sensor) == 1 else tagged
        elif signal.sensor not in SENSORS and sensor_of(name) and signal.unit:
            name = f"{name} ({signal.unit})"
        elif signal.stated not in (None, *NOT_BODILY) and meaning_of(name).role:
            name = f"{signal.stated} {name}"  # Or a run would go by the name, and leave it out.
        channels.append(Channel(name, signal, source))
    return channels


class SharedChannels:
    """The channels of a study. Its first recording sets them, and the others are matched to that."""

    def __init__(self, first: Recording, wanted: Sequence[str]) -> None:
        self._first, self._wanted = first.name, wanted
        channels = for_windows(first, chosen_channels(first, wanted), [])
        self._sources = [(channel.source, channel.signal.sensor) for channel in channels]
        self.names = [channel.name for channel in channels]
        self.units = [channel.signal.unit for channel in channels]
        self._recordings = 0
        self._bad: dict[int, dict[str, str]] = defaultdict(dict)  # By column: the recordings that say so, and why.

    def sources_in(self, recording: Recording) -> list[str]:
        return [find_channel(recording, name, sensor) for name, sensor in self._sources]

    def sound(self, notes: list[str], unused: list[LeftOut]) -> list[int]:
        """The columns to keep: all but those that half of the recordings mark as bad, unless they are asked for."""
        asked = [
            at for at, (name, _) in enumerate(self._sources) if counterparts(name, None, dict.fromkeys(self._wanted))
        ]
        gone = [at for at, bad in self._bad.items() if 2 * len(bad) >= self._recordings and at not in asked]
        gone = gone if len(gone) < len(self.names) else []
        for at in gone:
            unused += [LeftOut(f"the channel {self.names[at]}", why, place) for place, why in self._bad[at].items()]
        if gone:
            names = listing(self.names[at] for at in gone)
            notes.append(f"Left out {names}, as the files mark them as bad. To keep one, name it in --channels.")
        if kept := [f"{self.names[at]} in {listing(bad, 3)}" for at, bad in self._bad.items() if at not in gone]:
            notes.append(
                f"These are used, although their files mark them as bad: {'; '.join(kept[:8])}"
                f"{'; and more' * (len(kept) > 8)}. Leave them out with --channels, or their subjects with --where."
            )
        return [at for at in range(len(self.names)) if at not in gone]

    def of(self, recording: Recording, notes: list[str]) -> list[Signal]:
        """A recording's signals in the study's order and units."""
        names = self.sources_in(recording)
        spare = [] if self._wanted else [name for name in default_channels(recording) if name not in names]
        if spare or len(set(names)) < len(names):
            lacking = f"{self._first} has no channel {listing(spare)}, which {recording.name} has"
            raise UnclearCutting(
                f"{lacking if spare else f'{recording.name} has fewer channels than {self._first}'}. "
                "Name the channels that all recordings share with `painjax prepare recordings --channels`."
            )
        self._recordings += 1
        for at, name in enumerate(names):
            if why := recording.signals[name].bad:
                self._bad[at][recording.name] = why
        return [
            self._matched(at, one, recording.name, notes) for at, one in enumerate(for_windows(recording, names, notes))
        ]

    def _matched(self, at: int, channel: Channel, place: str, notes: list[str]) -> Signal:
        name, unit, signal = self.names[at], self.units[at], channel.signal
        if site_of(channel.name) != site_of(name) and not counterparts(name, None, {channel.name: None}):
            sensor = self._sources[at][1]
            if name != sensor and sum(sensor == own for _, own in self._sources) == 1:
                self.names[at] = str(sensor)
            notes.append(f"{channel.source} is taken as the same channel as {self._sources[at][0]} of {self._first}.")
        if unit and signal.unit and (factor := factor_between(signal.unit, unit)) != 1:
            if factor is not None:
                return replace(signal, values=signal.values.astype(np.float64) * factor)
            if signal.sensor not in _UNCALIBRATED:
                raise UnclearCutting(
                    f"{place} has {channel.source} in {signal.unit}, and {self._first} in {unit}, and one cannot be "
                    "turned into the other. Export both in one unit, or leave it out with --channels."
                )
            notes.append(
                f"{channel.source} is in {signal.unit} in some recordings, and in {unit} in {self._first}. Their sizes "
                "cannot be compared. Run with --calibration baseline:N, or leave the channel out with --channels."
            )
        if bool(unit) != bool(signal.unit):
            notes.append(
                f"Only some recordings state the unit of {name}. All are taken to be in {unit or signal.unit}."
            )
            self.units[at] = unit or signal.unit
        return signal


def for_model(
    recording: Recording, channels: Sequence[str], notes: list[str], units: Units | None = None
) -> list[Signal]:
    """The signals for a model's channels, each in its unit among `units`, or else in any that its name states."""
    return [channel.signal for channel in matched_to_model(recording, channels, notes, units)]


def matched_to_model(
    recording: Recording, channels: Sequence[str], notes: list[str], units: Units | None = None
) -> list[Channel]:
    """As `for_model`, with each signal's name in the recording."""
    kinds = [kind_of(name) for name in channels]
    try:
        names = [
            find_channel(recording, name, kind if kinds.count(kind) == 1 else None)
            for name, kind in zip(channels, kinds, strict=True)
        ]
    except NoSuchChannel as error:
        raise PainjaxError(
            f"{recording.name} lacks the channel {error.name}, which the model needs; it has "
            f"{listing(recording.signals)}. Give one that name with --rename, or train with other --channels."
        ) from None
    matched = []
    for name, channel in zip(channels, for_windows(recording, names, notes), strict=True):
        if site_of(channel.name) != site_of(name) and name != channel.signal.sensor:
            notes.append(f"{recording.name}: {channel.source} is taken for the model's {name}.")
        signal, unit = channel.signal, (units or {}).get(name) or unit_in(name)
        if signal.bad:
            notes.append(f"{recording.name}: the model needs {channel.source}, and uses it although {signal.bad}.")
        if unit and signal.unit:
            if (values := converted(signal.values, signal.unit, unit)) is None:
                raise PainjaxError(
                    f"{recording.name}: {channel.source} is in {signal.unit}, which cannot be converted to the model's "
                    f"{unit}. Convert the values, or correct the unit that is stated."
                )
            signal = replace(signal, values=values, unit=unit)
        matched.append(Channel(name, signal, channel.source))
    return matched
