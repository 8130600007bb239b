"""Sensors that failed, arrays the wrong way round, and values in another unit or unlike a model's training."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool

from painjax.data.checks.columns import axes_look_swapped
from painjax.data.checks.finding import Finding
from painjax.data.problem import DERIVED
from painjax.data.sensors import sensor_of
from painjax.data.units import implausible_eda
from painjax.data.windows import Windows, rows_by_subject
from painjax.errors import listing

FAULTS = ("flat", "clipped", "missing")
_CLIPPED_SHARE = 0.01

_SAMPLES = 256  # Of each window.
_FAILED_SHARE = 0.25
_RAIL_SHARE = 0.1
_FEWEST_LEVELS = 20  # A coarse signal often rests at its highest value without being clipped.
_OTHER_UNIT = 300

_FAR = 5  # Times beyond the range of nearly all training windows.
_DEPARTURES = {"other units than in training": 40, "unlike the training data": _FAR}


def find_faults(windows: Windows) -> dict[str, Bool[np.ndarray, "window channel"]]:
    """Where a channel never moves, rests at the subject's highest or lowest value, or lacks samples."""
    faults = {fault: np.zeros((len(windows), len(windows.channels)), dtype=bool) for fault in FAULTS}
    for subject in windows.subjects:
        own = windows.subject == subject
        # Time last, where reductions are fast.
        X = np.ascontiguousarray(windows.X[own].transpose(0, 2, 1))
        gaps = ~np.isfinite(X)
        X[gaps] = np.nan
        low, high = np.fmin.reduce(X, axis=2), np.fmax.reduce(X, axis=2)
        at_rail = (np.fmin.reduce(low)[:, None] == X) | (np.fmax.reduce(high)[:, None] == X)
        held = at_rail[..., 2:] & (X[..., 2:] == X[..., 1:-1]) & (X[..., 2:] == X[..., :-2])
        faults["flat"][own] = low == high
        faults["clipped"][own] = (held.sum(axis=2) >= _CLIPPED_SHARE * windows.length) & (low < high)
        faults["missing"][own] = gaps.any(axis=2)
    return faults


def swapped_axes(windows: Windows) -> Iterator[Finding]:
    if axes_look_swapped(windows):
        yield Finding(
            "swapped axes",
            f"X has shape {windows.X.shape}, which is read as {windows.length} samples of {len(windows.channels)} "
            "channels. If it is (window, channel, time), as from MNE, no score means anything: swap the last two axes "
            "with X.transpose(0, 2, 1). If the shape is right, name the channels.",
        )


def failed_sensors(windows: Windows, skip: Collection[str] = ()) -> Iterator[Finding]:
    if axes_look_swapped(windows) or windows.length < 2:
        return
    failed = defaultdict(list)
    for subject, rows in rows_by_subject(windows).items():
        # Channels first and time last, where reductions are fast.
        own = np.ascontiguousarray(windows.X[rows, :: max(1, windows.length // _SAMPLES)].transpose(2, 0, 1))
        for channel, traces in zip(windows.channels, own, strict=True):
            if channel not in skip and (fault := _fault(traces, bool(sensor_of(channel)))):
                failed[fault, channel].append(subject)
    together = defaultdict(list)
    for (fault, channel), subjects in failed.items():
        together[fault, tuple(subjects)].append(channel)
    for fault in ("flat", "clipped"):
        places = [
            f"{listing(names, 6)} of subject {listing(who)}" for (kind, who), names in together.items() if kind == fault
        ]
        if places:
            yield Finding(
                f"{fault} sensor",
                f"A signal is {fault} in over a quarter of a subject's windows: {'; '.join(places[:6])}"
                f"{'; and more' * (len(places) > 6)}. Those windows show the sensor, not the person. Check the "
                "recordings, or leave them out with --where 'subject!=ID' or --channels.",
            )


def _fault(traces: np.ndarray, always_moves: bool) -> str | None:
    low, high = np.fmin.reduce(traces, axis=1), np.fmax.reduce(traces, axis=1)
    lowest, highest = np.fmin.reduce(low), np.fmax.reduce(high)
    # Oxygen saturation and the like can stand still for a whole window, though not for a whole session.
    if (lowest == highest and len(traces) > 1) or (always_moves and np.mean(low == high) > _FAILED_SHARE):
        return "flat"
    at_rail = np.maximum((traces == lowest).mean(axis=1), (traces == highest).mean(axis=1))
    if np.mean(at_rail > _RAIL_SHARE) > _FAILED_SHARE and len(np.unique(traces)) >= _FEWEST_LEVELS:
        return "clipped"
    return None


def eda_units(windows: Windows) -> Iterator[Finding]:
    for column, name in enumerate(windows.channels):
        if sensor_of(name) == "eda" and (text := implausible_eda(name, windows.X[:, :, column])):
            yield Finding("EDA unit", text)


def mixed_units(windows: Windows, skip: Collection[str] = ()) -> Iterator[Finding]:
    """Subjects whose values are hundreds of times the others', or a like share of them."""
    subjects, step = rows_by_subject(windows), max(1, windows.length // 16)
    peaks = np.nan_to_num(np.fmax.reduce(np.abs(windows.X[:, ::step]), axis=1))
    usual = np.array([np.median(peaks[rows], axis=0) for rows in subjects.values()], float)
    for name, size in zip(windows.channels, usual.T, strict=True) if not axes_look_swapped(windows) else ():
        middle = np.sort(size[size > 0])[np.count_nonzero(size) // 2] if size.any() and name not in skip else np.nan
        apart = (size > _OTHER_UNIT * middle) | ((size > 0) & (size * _OTHER_UNIT < middle))
        if apart.any():
            yield Finding(
                "mixed units",
                f"{name} is about {np.median(size[apart]):.2g} in subject {listing(np.array(list(subjects))[apart])}, "
                f"and about {middle:.2g} in the others. If the units differ, a model that does not normalise each "
                "person cannot carry over between them. Convert all recordings to one unit.",
            )


@dataclass(frozen=True)
class Range:
    """Of a channel's mean and SD in a window: the 1st and 99th percentile over the training windows."""

    level: tuple[float, float]
    spread: tuple[float, float]


def _levels_and_spreads(windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    # Not a stride, which would tie the figures to a rhythm.
    times = np.sort(np.random.default_rng(0).permutation(windows.length)[:128])
    blocks = (X[:, times].astype(float) for X in np.array_split(windows.X, 1 + windows.X.size // (1 << 22)))
    levels, spreads = np.nan_to_num(np.concatenate([(X.mean(axis=1), X.std(axis=1)) for X in blocks], axis=1))
    return levels, spreads


def ranges_of(windows: Windows) -> dict[str, Range]:
    levels, spreads = (np.percentile(values, (1, 99), axis=0).T.tolist() for values in _levels_and_spreads(windows))
    pairs = zip(windows.channels, levels, spreads, strict=True)
    return {name: Range(tuple(level), tuple(spread)) for name, level, spread in pairs if DERIVED not in name}


def unfamiliar(windows: Windows, trained_on: Mapping[str, Range]) -> Iterator[Finding]:
    """Both are as the model sees them, so a difference that preprocessing removes is no finding."""
    levels, spreads = _levels_and_spreads(windows)
    outside: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for subject, rows in rows_by_subject(windows).items():
        usual = zip(windows.channels, np.median(levels[rows], axis=0), np.median(spreads[rows], axis=0), strict=True)
        for name, level, spread in usual:
            for kind, far in _DEPARTURES.items() if name in trained_on else ():
                if how := _departure(level, spread, trained_on[name], far):
                    outside[kind][f"{name} {how}"].append(subject)
                    break
    for kind, found in outside.items():
        places = listing((f"{what} (subject {listing(who, 4)})" for what, who in found.items()), 4)
        yield Finding(
            kind,
            f"The input lies far outside what the model was trained on: {places}. "
            "Check that the units, sensors and channel names are those of the training data.",
        )


def _departure(level: float, spread: float, known: Range, far: float) -> str | None:
    if spread > far * known.spread[1]:
        return "varies far more"
    if spread * far < known.spread[0] and (spread or far == _FAR):  # A dead sensor is in no other unit.
        return "varies far less"
    reach = far * (known.level[1] - known.level[0] + known.spread[1])
    shrunk = known.level[0] > known.spread[1] and 0 < abs(level) * _FAR * far < known.level[0]
    return "lies at another level" if shrunk or not known.level[0] - reach <= level <= known.level[1] + reach else None
