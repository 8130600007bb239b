"""Channels that are no signal of the body: markers, clocks, counters, stimuli and ratings."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import Float

from painjax.data.sensors import MAIN, NOT_BODILY, STEPWISE, meaning_of
from painjax.data.windows import Windows

Traces = Float[np.ndarray, "window time"]
_Statistics = Sequence[Callable[..., np.ndarray]]

_WINDOWS, _SAMPLES = 300, 2048  # Of a channel, enough to judge its behaviour by.
_FEW_WINDOWS = 64  # Enough where the name leaves little doubt, as for each of many electrodes.
_NEARLY_ALL = 0.9
_FEWEST_SAMPLES = 8
# With a class a subject, a few people can differ cleanly by chance.
_FEWEST_WITH_BOTH, _FEWEST_WITH_ONE = 3, 16
_INHUMAN = 15  # Standard deviations.


def foreign_channels(windows: Windows) -> dict[str, str]:
    """Each such channel, with the reason in words. `windows.y` are the task's labels."""
    if axes_look_swapped(windows):
        return {}
    rows = np.random.default_rng(0).permutation(len(windows))[:_WINDOWS]
    reasons = {name: _reason(windows, column, rows) for column, name in enumerate(windows.channels)}
    return {name: reason for name, reason in reasons.items() if reason}


def _reason(windows: Windows, column: int, rows: np.ndarray) -> str | None:
    """A column that behaves like a marker or a rating is one, whatever sensor it is named for."""
    name = windows.channels[column]
    kind, role, sure = meaning_of(name)
    if role:
        return f"is named like a {role}"
    bodily = sure and kind not in NOT_BODILY
    # Whatever is computed from a sensor, such as a breathing rate, is renewed only now and then.
    may_step = kind in STEPWISE or bool(re.search(r"rate|bpm|oxy|heart", name, re.IGNORECASE))
    traces = windows.X[rows[: _FEW_WINDOWS if bodily else None], :_SAMPLES, column].astype(float)
    if behaviour := _behaviour(traces, may_step, bodily):
        return behaviour
    # A muscle may well tell the classes apart without fault.
    if has_no_names(windows) or (bodily and kind in MAIN):
        return None
    # So may the depth of `resp`, if it is breathing. If it is a response, its level does.
    statistics: _Statistics = (np.mean,) if kind in ("resp", "bvp") else (np.mean, np.ptp)
    return "gives the label away by itself" if _gives_the_label_away(windows, column, statistics) else None


def has_no_names(windows: Windows) -> bool:
    return all(re.fullmatch(r"channel\d+", name) for name in windows.channels)


def axes_look_swapped(windows: Windows) -> bool:
    return has_no_names(windows) and len(windows.channels) > windows.length


def _behaviour(traces: Traces, may_step: bool, bodily: bool) -> str | None:
    """Of a `bodily` one, a steady drift or a repeated course is no evidence: other findings cover those."""
    if traces.shape[1] < _FEWEST_SAMPLES or np.isnan(traces).all():
        return None
    if np.isnan(traces).mean() > _NEARLY_ALL:
        return "is empty but for single entries, like a marker"
    traces = traces[np.isfinite(traces).all(axis=1)]
    if len(traces) < 2 or not np.ptp(traces):
        return None  # Flat, which is another finding.
    if not bodily and _counts_up(traces):
        return "rises evenly, like a clock or a counter"
    if may_step:
        return None
    changes = np.diff(traces) != 0
    if np.mean(~changes.any(axis=1)) > _NEARLY_ALL:
        return "holds one value a window, like a code or a rating"
    values, counts = np.unique(traces, return_counts=True)
    few = len(values) <= 4 or (len(values) <= 256 and counts.max() > 0.75 * traces.size)
    if (changes.mean() < 0.25 and few) or _has_two_levels(traces):
        return "switches between a few values, like a marker"
    if not bodily and len(traces) > 20 and len(np.unique(traces, axis=0)) <= len(traces) / 5:
        return "repeats the same few courses exactly, like a stimulus program"
    return None


def _has_two_levels(traces: Traces) -> bool:
    """As a trigger has that was recorded on an analogue input, with its noise."""
    lowest, highest = np.percentile(traces.min(axis=1), 10), np.percentile(traces.max(axis=1), 90)
    low, high = (np.abs(traces - level) < 0.01 * (highest - lowest) for level in (lowest, highest))
    return bool(np.mean(low | high) > 0.99 and np.mean(low.any(axis=1) & high.any(axis=1)) > 0.1)


def _counts_up(traces: Traces) -> bool:
    steps = np.diff(traces)
    usual = np.median(steps)
    if usual and np.mean(np.abs(steps - usual) < 0.01 * abs(usual)) > 0.8:  # It may wrap around.
        return True
    # Time stamps that jitter, or repeat within a packet.
    rise = traces[:, -1] - traces[:, 0]
    line = np.linspace(traces[:, 0], traces[:, -1], traces.shape[1], axis=1)
    straight = (steps >= 0).all(axis=1) & (np.abs(traces - line).max(axis=1) < 0.1 * rise)
    return bool(np.mean(straight & (np.abs(rise - np.median(rise)) < 0.1 * rise)) > _NEARLY_ALL)


def _gives_the_label_away(windows: Windows, column: int, statistics: _Statistics) -> bool:
    """Whether a threshold on one of a window's statistics sorts most subjects without fault."""
    traces = windows.X[:, :: max(1, windows.length // 64), column]
    usable = windows.labelled & np.isfinite(traces).all(axis=1)
    traces, y, subject = traces[usable], windows.y[usable], np.unique(windows.subject[usable], return_inverse=True)[1]
    if len(np.unique(y)) < 2:
        return False
    # The lowest label against the highest; of many values, the lower quarter against the upper.
    ends = (y.min(), y.max()) if len(np.unique(y)) <= 8 else np.percentile(y, (25, 75))
    low, high = y <= ends[0], y >= ends[1]
    sizes = [np.bincount(subject, side) for side in (low, high)]
    judged = np.minimum(*sizes) >= 3
    if judged.sum() < _FEWEST_WITH_BOTH:
        judged = sizes[0] + sizes[1] > 0
        if judged.sum() < _FEWEST_WITH_ONE or min(np.count_nonzero(size) for size in sizes) < _FEWEST_WITH_ONE / 3:
            return False
    for statistic in (of(traces, axis=1) for of in statistics):
        under, over = np.median(statistic[low]), np.median(statistic[high])
        called_high = (statistic - (under + over) / 2) * (over - under) > 0
        faultless = np.bincount(subject, (low & called_high) | (high & ~called_high)) <= 0.01 * (sizes[0] + sizes[1])
        if all(faultless[judged & (size > 0)].mean() >= 0.75 for size in sizes):
            return True
        # A stimulus may be calibrated for each person, and then has no threshold in common.
        if (np.minimum(*sizes)[judged] > 0).all() and _far_apart(statistic, subject, low, high)[judged].mean() >= 0.75:
            return True
    return False


def _far_apart(values: np.ndarray, subject: np.ndarray, *sides: np.ndarray) -> np.ndarray:
    """For each subject, whether the two sides' means differ by more than a body's ever do."""

    def means(of: np.ndarray, side: np.ndarray) -> np.ndarray:
        return np.bincount(subject, of * side) / np.maximum(np.bincount(subject, side), 1)

    middles = [means(values, side) for side in sides]
    variance = sum(means((values - middle[subject]) ** 2, side) for middle, side in zip(middles, sides, strict=True))
    return np.abs(middles[1] - middles[0]) > _INHUMAN * np.sqrt(variance / 2)
