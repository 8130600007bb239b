"""The pulses on a trigger channel, whether it holds exact codes or a noisy voltage, and the codes of several lines."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

_MOST_CHANGES = 0.5  # The share of samples at which a channel of codes may change.
_MOST_LEVELS = 32
_PORT_LINES = 8


class Pulse(NamedTuple):
    first: int
    samples: int
    code: str  # Empty for a voltage that is only low or high.


def find_pulses(values: np.ndarray) -> list[Pulse] | None:
    """Each change to a level other than the idle one. None if the channel does not look like a trigger."""
    x = np.nan_to_num(np.asarray(values, dtype=np.float64), nan=0, posinf=0, neginf=0)
    if not len(x) or x.min() == x.max():
        return []
    whole = np.round(x)
    off = np.abs(x - whole)
    steady = np.ptp(whole) > 0 and _is_steady(whole)
    if steady and off.max() < 0.02:
        return _codes(whole)
    if steady and np.mean(off < 0.15) > 0.95 and _held_levels(whole) > 2:
        return _codes(whole)
    if _is_steady(x) and 2 < len(np.unique(x)) <= _MOST_LEVELS and np.diff(np.unique(x)).min() > 0.02 * np.ptp(x):
        return _codes(x)
    return _two_levels(x)


def _runs(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    firsts = np.flatnonzero(np.concatenate([[True], x[1:] != x[:-1]]))
    return firsts, np.diff(firsts, append=len(x))


def _is_steady(x: np.ndarray) -> bool:
    """Whether the channel holds its levels. A converter's noise flickers among neighbours, far below the pulses."""
    steps = np.abs(np.diff(x))
    changes = steps[steps > 0]
    flickers = len(changes) > 0.1 * len(x) and np.median(changes) < 0.05 * np.ptp(x)
    return len(changes) <= _MOST_CHANGES * len(x) and not flickers


def _held_levels(x: np.ndarray) -> int:
    firsts, lengths = _runs(x)
    return len(np.unique(x[firsts[lengths >= 3]]))


def _rests_high(high: np.ndarray) -> bool:
    """A line that is on for long blocks is mostly high too, but it is low before the first."""
    return bool(high[0] and high.mean() > (0.5 if high[-1] else 0.75))


def _idle(x: np.ndarray, levels: np.ndarray, lengths: np.ndarray) -> float:
    distinct, which = np.unique(levels, return_inverse=True)
    shares = np.bincount(which, lengths) / len(x)
    usual = distinct[shares.argmax()]
    if 0 not in distinct:
        return -1 if distinct[0] == -1 else usual if shares.max() > 0.75 or _rests_high(x == usual) else 0
    if _held_levels(x) <= 2 and usual == distinct[-1] and _rests_high(x == usual):
        return usual
    # A port that is cleared once, and then goes back to another level after each code.
    return usual if shares.max() > 0.75 and np.sum(levels == usual) > 2 * np.sum(levels == 0) else 0


def _codes(x: np.ndarray, idle: float | None = None) -> list[Pulse]:
    firsts, lengths = _runs(x)
    levels = x[firsts]
    active = levels != (_idle(x, levels, lengths) if idle is None else idle)
    if (~active).any():
        active[0] = False  # It rose before the recording began.
    # Neither a voltage nor a port's lines switch within one sample, so a code can pass through others on its way.
    if active.any() and np.percentile(lengths[active], 90) >= 3:
        passing = active & (lengths == 1)
        for first, stop in np.flatnonzero(np.diff(passing, prepend=False, append=False)).reshape(-1, 2).tolist():
            if stop < len(active) and active[stop]:
                firsts[stop] -= stop - first
                lengths[stop] += stop - first
                active[first:stop] = False
            elif first and active[first - 1]:
                active[first:stop] = False
    found = zip(firsts[active].tolist(), lengths[active].tolist(), levels[active].tolist(), strict=True)
    return [
        Pulse(first, length, f"{level + 0:.0f}" if level.is_integer() else f"{level:.4g}")
        for first, length, level in found
    ]


def _two_levels(x: np.ndarray) -> list[Pulse] | None:
    upper = x > (x.min() + x.max()) / 2
    if upper.all() or not upper.any():
        return []
    low, high = np.median(x[~upper]), np.median(x[upper])
    level = (x - low) / (high - low)
    if np.mean((np.abs(level) < 0.15) | (np.abs(level - 1) < 0.15)) < 0.9 or np.mean(np.diff(upper)) > 0.25:
        return None
    level = 1 - level if _rests_high(upper) else level
    # Two thresholds, so that noise on a slow edge does not count twice.
    decided = np.where((level > 0.5) | (level < 0.25), np.arange(len(x)), 0)
    state = level[np.maximum.accumulate(decided)] > 0.5
    firsts, lengths = _runs(state)
    return [
        Pulse(int(first), int(size), "") for first, size in zip(firsts, lengths, strict=True) if first and state[first]
    ]


def is_line(pulses: Sequence[Pulse]) -> bool:
    """Whether the channel is only off or on: at 1 or 5 V, or at 0 if it rests high."""
    return {pulse.code for pulse in pulses} in (set(), {""}, {"0"}, {"1"}, {"5"})


def ports_among(lines: Iterable[str]) -> list[dict[str, int]]:
    """The sets of lines whose names differ only in a number, with the bit that each line stands for."""
    families = defaultdict(list)
    for name in lines:
        families[re.sub(r"[\d\s]", "", name).casefold()].append(name)
    ports = []
    for names in families.values():
        # Of several lines with one name, the first has no number.
        numbers = [[*map(int, re.findall(r"\d+", name)), 1] for name in names]
        own = next((own for own in zip(*numbers, strict=False) if len(set(own)) == len(names)), ())
        bits = {name: number - min(own) for name, number in zip(names, own, strict=False)}
        # One with a far number, as `STI 014` beside `STI 001`, is a channel of its own.
        port = {name: bit for name, bit in bits.items() if bit < min(max(_PORT_LINES, len(bits) - 1), 32)}
        port = bits if max(bits.values(), default=0) == len(bits) - 1 < 32 else port
        ports += [port] * (len(port) > 1)
    return ports


def switched_together(lines: Mapping[str, Sequence[Pulse]]) -> list[str]:
    """The lines that carry one code. Another source's, such as a scanner's, overlaps them without sharing edges."""
    spans = {
        name: np.array([(pulse.first, pulse.first + pulse.samples) for pulse in pulses])
        for name, pulses in lines.items()
        if pulses
    }
    while len(spans) > 1:
        strays = {}
        for name, own in spans.items():
            rises, falls = np.sort(np.concatenate([spans[other] for other in spans if other != name]), axis=0).T
            shared = np.isin(own, np.concatenate([rises, falls])[:, None] + [-1, 0, 1]).any(axis=1)
            overlapping = np.searchsorted(rises, own[:, 1]) > np.searchsorted(falls, own[:, 0], side="right")
            if (stray := np.sum(overlapping & ~shared)) > shared.sum():
                strays[name] = stray / (stray + shared.sum()), len(own)
        if not strays:
            break
        del spans[max(strays, key=strays.__getitem__)]
    return list(spans)


def port_codes(lines: Mapping[int, Sequence[Pulse]], samples: int) -> list[Pulse]:
    """The codes that these lines spell. Each is given by its bit."""
    codes = np.zeros(samples)
    for bit, pulses in lines.items():
        for first, length, _ in pulses:
            codes[first : first + length] += 2**bit
    return _codes(codes, idle=0)
