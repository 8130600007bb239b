"""Beats, breaths and responses: a row a window, in time order, with NaN where a window has no more."""

import numpy as np
from jaxtyping import Float, Int

from painjax.signal.features.common.traces import Column, Columns, Traces, ratio

Events = Float[np.ndarray, "window event"]


def by_window(rows: Int[np.ndarray, " found"], values: np.ndarray, windows: int) -> Events:
    """From a flat list of values and the window of each, sorted by window."""
    place = np.arange(len(rows)) - np.searchsorted(rows, rows)
    events = np.full((windows, place.max(initial=0) + 1), np.nan)
    events[rows, place] = values
    return events


def stacked(found: list[np.ndarray]) -> Events:
    """From an array a window."""
    return by_window(np.repeat(np.arange(len(found)), list(map(len, found))), np.concatenate(found), len(found))


def compact(events: Events) -> Events:
    """Close the gaps that missing events leave."""
    rows, places = np.nonzero(~np.isnan(events))
    return by_window(rows, events[rows, places], len(events))


def following(events: Events) -> Events:
    """Each event's successor."""
    return np.pad(events[:, 1:], ((0, 0), (0, 1)), constant_values=np.nan)


def preceding(events: Events) -> Events:
    """Each event's predecessor."""
    return following(events[:, ::-1])[:, ::-1]


def value_at(x: Traces, positions: Events) -> Events:
    inside = (positions >= 0) & (positions < x.shape[1])
    return np.where(inside, np.take_along_axis(x, np.where(inside, positions, 0).astype(int), axis=1), np.nan)


def highest_near(x: Traces, positions: Events, first: int, last: int) -> Events:
    """Where `x` is highest, from `first` to `last` samples after each position.

    Missing if that is the window's first or last sample, because the true peak may then lie outside it.
    """
    known, end = ~np.isnan(positions), x.shape[1] - 1
    stretch = np.clip(np.where(known, positions, 0).astype(int)[:, :, None] + np.arange(first, last + 1), 0, end)
    best = x[np.arange(len(x))[:, None, None], stretch].argmax(axis=2)
    found = np.take_along_axis(stretch, best[:, :, None], axis=2)[:, :, 0]
    return np.where(known & (found > 0) & (found < end), found, np.nan)


def count(events: np.ndarray) -> Column:
    return (~np.isnan(events)).sum(axis=1).astype(float)


def mean(events: np.ndarray) -> Column:
    return ratio(np.nansum(events, axis=1), count(events))


def deviation(events: Events) -> Column:
    """Missing with fewer than two events, which have no spread to measure."""
    return np.where(count(events) > 1, np.sqrt(mean((events - mean(events)[:, None]) ** 2)), np.nan)


def slope(times: np.ndarray, values: np.ndarray) -> Column:
    """Of each window's least-squares line."""
    times = np.where(np.isnan(values), np.nan, times)
    centred = times - mean(times)[:, None]
    return ratio(mean(centred * (values - mean(values)[:, None])), mean(centred**2))


def summary(name: str, events: Events) -> Columns:
    return {f"{name}_mean": mean(events), f"{name}_std": deviation(events)}


def full_summary(name: str, events: Events) -> Columns:
    """Also the range, and the last event's value less the first's."""
    events = compact(events)
    several = np.where(count(events) > 1, 1, np.nan)
    last = value_at(events, count(events)[:, None] - 1)[:, 0]
    return summary(name, events) | {
        f"{name}_range": several * (np.fmax.reduce(events, axis=1) - np.fmin.reduce(events, axis=1)),
        f"{name}_change": several * (last - events[:, 0]),
    }
