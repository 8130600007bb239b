"""A recording's signals as the channels of a trained model, in its units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from painjax.data.recording import Recording, Signal
from painjax.data.sensors import kind_of, site_of
from painjax.data.units import converted, unit_in
from painjax.errors import PainjaxError, listing
from painjax.readers.channels import Channel, NoSuchChannel, find_channel, for_windows

Units = Mapping[str, str | None]  # By channel.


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
                notes.append(f"{recording.name}: {channel.source} is in {signal.unit}, and the model's is in {unit}.")
            else:
                signal = replace(signal, values=values, unit=unit)
        matched.append(Channel(name, signal, channel.source))
    return matched
