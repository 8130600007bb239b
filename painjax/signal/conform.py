"""Bringing windows from elsewhere to the channels, rate and length that a model or dataset has."""

import math

import numpy as np

from painjax.console import say, warn
from painjax.data.problem import Problem
from painjax.data.sensors import counterparts, kind_of, site_of
from painjax.data.units import MICROSIEMENS, converted, unit_in
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, listing
from painjax.signal.steps import Resample

WINDOW_START = "seconds_into_recording"
Units = tuple[str | None, ...]  # One a channel.


def _counterpart(name: str, wanted: tuple[str, ...], windows: Windows) -> str | None:
    """The channel of this name; or the only one of its sensor, if no other that is wanted has that sensor."""
    alone = [kind_of(other) for other in wanted].count(kind_of(name)) == 1
    found = counterparts(name, kind_of(name) if alone else None, {own: kind_of(own) for own in windows.channels})
    return found[0] if len(found) == 1 else None


def with_channels(windows: Windows, channels: tuple[str, ...]) -> Windows:
    own = windows.pick(corresponding_channels(windows, channels))
    return as_channels(own, units_in(own), channels, assumed_units(channels))


def check_units(windows: Windows, wanted: Units) -> None:
    for name, own, unit in zip(windows.channels, units_in(windows), wanted, strict=True):
        if own and unit and converted(np.ones(1), own, unit) is None:
            raise PainjaxError(
                f"{windows.name} has {name} in {own}, which cannot be converted to the {unit} that it must be in. "
                "Convert the values, or correct the unit that is stated."
            )


def corresponding_channels(windows: Windows, channels: tuple[str, ...]) -> tuple[str, ...]:
    found = {name: _counterpart(name, channels, windows) for name in channels}
    if absent := [name for name in channels if found[name] is None]:
        raise PainjaxError(
            f"{windows.name} lacks the channel {listing(absent)}, which the model needs; it has "
            f"{listing(windows.channels)}. Add or rename it, or train with other --channels."
        )
    if others := [f"{own} as {name}" for name, own in found.items() if site_of(own or "") != site_of(name)]:
        say(f"{windows.name}: using {listing(others)}.")
    return tuple(own or "" for own in found.values())


def assumed_units(channels: tuple[str, ...]) -> Units:
    """What the names state. EDA whose name states none is taken to be in microsiemens."""
    return tuple(unit_in(name) or (MICROSIEMENS if kind_of(name) == "eda" else None) for name in channels)


def units_in(stating: Windows | Problem) -> Units:
    pairs = zip(stating.channels, assumed_units(stating.channels), strict=True)
    return tuple(stating.unit_of(name) or assumed for name, assumed in pairs)


def as_channels(windows: Windows, units: Units, channels: tuple[str, ...], wanted_units: Units) -> Windows:
    """Column for column, under other names and in other units."""
    X = windows.X
    for at, (own, wanted) in enumerate(zip(units, wanted_units, strict=True)):
        values = X[:, :, at]
        if own and wanted and (changed := converted(values, own, wanted)) is not None and changed is not values:
            X = X.copy() if X is windows.X else X
            X[:, :, at] = changed
            say(f"{windows.name}: converted {windows.channels[at]} from {own} to {wanted}.")
    return windows.replace(X=X, channels=channels, units={})


def at_rate(windows: Windows, fs: float) -> Windows:
    return Resample(fs=fs)(windows).replace(fs=fs)


def as_recorded(windows: Windows, fs: float, length: int, start: float | None, stored: bool = False) -> Windows:
    """At a model's rate and length. Longer windows are cut, at its offset from the onset if both state one.

    A `stored` run may have taken windows that lack that offset, from their first sample.
    """
    seconds, slack = windows.length / windows.fs, math.ceil(fs / windows.fs)
    windows = at_rate(windows, fs)
    spare = windows.length - length
    if spare < -slack:
        raise PainjaxError(
            f"{windows.name} has windows of {seconds:.3g} s, but the model needs {length / fs:.3g} s. Cut longer ones."
        )
    first = 0 if start is None or windows.start is None else round((start - windows.start) * fs)
    if not 0 <= first <= max(spare, 0):
        if abs(first) > slack and not stored:
            raise PainjaxError(
                f"The model's windows begin {start:g} s after the onset, and those of {windows.name} "
                f"{windows.start:g} s, so they do not hold the same part of a response. Cut both alike."
            )
        first = 0
    if spare > slack:
        warn(f"Of each {seconds:.3g} s window, the model sees {first / fs:.3g} to {(first + length) / fs:.3g} s.")
    X = np.pad(windows.X[:, first : first + length], ((0, 0), (0, max(-spare, 0)), (0, 0)), "edge")
    return windows.replace(X=X, start=start)


def shared_channels(first: Windows, second: Windows) -> tuple[str, ...]:
    theirs = {name.casefold() for name in second.channels}
    shared = tuple(name for name in first.channels if name.casefold() in theirs)
    shared = shared or tuple(name for name in first.channels if _counterpart(name, first.channels, second))
    if not shared:
        raise PainjaxError(
            f"{first.name} ({listing(first.channels)}) and {second.name} ({listing(second.channels)}) "
            "have no channel in common. Rename the channels that correspond."
        )
    return shared


def channels_in_both(first: Windows, second: Windows) -> tuple[str, ...]:
    """Those of the first that the second has too, by name or by sensor."""
    found = tuple(name for name in first.channels if _counterpart(name, first.channels, second))
    return found or shared_channels(first, second)
