"""The pulses on a trigger channel, whether it holds exact codes or a noisy voltage."""

from typing import NamedTuple

import numpy as np

_MOST_CHANGES = 0.5  # The share of samples at which a channel of codes may change.
_MOST_LEVELS = 32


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


def _codes(x: np.ndarray) -> list[Pulse]:
    firsts, lengths = _runs(x)
    levels = x[firsts]
    distinct, which = np.unique(levels, return_inverse=True)
    shares = np.bincount(which, lengths) / len(x)
    idle = distinct[shares.argmax()] if shares.max() > 0.75 and 0 not in distinct else 0
    idle = -1 if distinct[0] == -1 and 0 not in distinct else idle
    active = levels != idle
    if (~active).any():
        active[0] = False  # It rose before the recording began.
    # A port's lines do not all switch within one sample, so a code can pass through another on its way up or down.
    if active.any() and np.percentile(lengths[active], 90) >= 3:
        passing = active & (lengths == 1)
        rising = np.flatnonzero(passing[:-1] & active[1:] & ~passing[1:])
        falling = np.flatnonzero(passing[1:] & active[:-1] & ~passing[:-1]) + 1
        firsts[rising + 1] -= 1
        lengths[rising + 1] += 1
        active[rising] = active[falling] = False
    found = zip(firsts[active].tolist(), lengths[active].tolist(), levels[active].tolist(), strict=True)
    return [
        Pulse(first, length, f"{level:.0f}" if level.is_integer() else f"{level:.4g}") for first, length, level in found
    ]


def _two_levels(x: np.ndarray) -> list[Pulse] | None:
    upper = x > (x.min() + x.max()) / 2
    if upper.all() or not upper.any():
        return []
    low, high = np.median(x[~upper]), np.median(x[upper])
    level = (x - low) / (high - low)
    if np.mean((np.abs(level) < 0.15) | (np.abs(level - 1) < 0.15)) < 0.9 or np.mean(np.diff(upper)) > 0.25:
        return None
    # Two thresholds, so that noise on a slow edge does not count twice.
    decided = np.where((level > 0.5) | (level < 0.25), np.arange(len(x)), 0)
    state = level[np.maximum.accumulate(decided)] > 0.5
    firsts, lengths = _runs(state)
    return [
        Pulse(int(first), int(size), "") for first, size in zip(firsts, lengths, strict=True) if first and state[first]
    ]
