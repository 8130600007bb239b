"""Fitting a steady clock to time stamps that jitter, repeat within a packet, or skip what was lost."""

from collections.abc import Sequence
from itertools import pairwise
from math import isclose
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float, Int

from painjax.data.recording import Signal, Stretch

Stamps = Float[np.ndarray, " sample"]
_CATCH_UP_SECONDS = 2.0  # Samples that are only late are back on time within this long,
_CATCH_UP_PACKETS = 10  # or this many packets.
_WATCH_CRYSTAL_RATES = (10.24, 25.6, 51.2, 102.4, 204.8)  # Wearables divide 32,768 Hz.
_LONG_WAITS = 3.5  # A pause of this many ordinary waits is no accident of polling.
_NEAR = 200  # Samples on each side of a gap that show its size.
_SPREAD_PACKETS = 6  # Jitter can spread one gap's delay over this many.
_FEWEST_TEETH = 4
_LONGEST_TURN_SECONDS = 0.13  # A radio link's turns come at least this often.
HARMLESS_SECONDS = 0.01  # A drift from the stated rate that puts no sample further off than this contradicts nothing.


class Fit(NamedTuple):
    period: float  # Seconds a sample.
    uncertainty: float  # Its standard error.
    scatter: float


class Clock(NamedTuple):
    stretches: tuple[Stretch, ...]
    fs: float
    error: float = 0.0  # The furthest that a stamp lies from it, in seconds.
    nominal_fs: float | None = None

    def signal(self, values: np.ndarray, unit: str = "", sensor: str | None = None) -> Signal:
        parts = self.stretches if len(self.stretches) > 1 else ()
        return Signal(values, self.fs, unit, sensor, self.stretches[0].start, parts, self.nominal_fs, self.error)

    def notes(self, what: str) -> list[str]:
        """How far the stamps are off, if by half a sample or more."""
        if self.error * self.fs < 0.5:
            return []
        return [
            f"{what}: a clock of {self.fs:g} Hz was fitted to the time stamps, which are up to {self.error:.2g} s off."
        ]


def steady(count: int, fs: float, resumes: dict[int, float] | None = None, start: float = 0.0) -> Clock:
    """A clock that the file states. `resumes` gives the time of each sample that follows a break."""
    starts = {0: start} | {first: time for first, time in (resumes or {}).items() if 0 < first < count}
    edges = [*sorted(starts), count]
    return Clock(tuple(Stretch(first, stop - first, starts[first], fs) for first, stop in pairwise(edges)), fs)


def fit_clock(
    stamps: Stamps, stated_fs: float | None = None, shortest_gap: float = 0.0, breaks: Sequence[int] = ()
) -> Clock | None:
    """A line through each stretch of stamps, in seconds. None if they do not advance. `breaks` are known gaps."""
    ends = _packet_ends(stamps)
    if len(ends) < 2:
        return None
    steps = np.diff(stamps[ends])
    # The longest wait for samples that is still ordinary. Some programs take a burst in several quick steps.
    wait = float(np.quantile(np.where(np.isin(ends[:-1] + 1, breaks), 0, steps), 0.975, method="lower"))
    firsts = np.union1d([0, *breaks], ends[:-1][steps > _LONG_WAITS * wait] + 1).astype(int)
    period = _slope(stamps, ends, firsts).period
    for _ in range(3):  # Each round's gaps give the next a better rate.
        if not period > 0:
            return None
        firsts, before = np.union1d([0, *breaks], _gaps(stamps, ends, period, wait, shortest_gap)).astype(int), firsts
        period = _slope(stamps, ends, firsts).period or period
        if np.array_equal(firsts, before):
            break
    firsts = _without_beats(stamps, ends, firsts, wait, stated_fs)
    period = _slope(stamps, ends, firsts).period or period
    firsts = np.union1d(_without_wander(stamps, firsts, period, wait), breaks).astype(int)
    return _lines(stamps, ends, firsts, period, stated_fs) if period > 0 else None


def _packet_ends(stamps: Stamps) -> Int[np.ndarray, " packet"]:
    """The last of each run of samples that arrived together."""
    steps = np.diff(stamps)
    # Over many samples, the usual pace is the period, whatever the packets and pauses.
    lag = max(1, min(1000, len(stamps) // 4))
    period = np.median(stamps[lag:] - stamps[:-lag]) / lag if len(steps) else 0
    if len(steps) and np.mean(np.abs(steps) < 0.6 * period) > 0.75 and np.mean(steps > 0.02 * period) > 0.25:
        # A program stamps each sample of a burst as it gets to it, unevenly and much faster than they were taken.
        # A device that records only at times looks alike, but its steps are even and its runs long.
        ends = np.append(np.flatnonzero(steps > 2 * period), len(steps))
        if np.std(quick := steps[steps <= 2 * period]) > 0.2 * quick.mean() and np.ptp(stamps) < 0.3 * len(ends):
            return ends
    if len(steps) and np.mean(steps > 0.02 * period) > 0.75:  # Each sample has a stamp of its own.
        return np.arange(len(stamps))
    return np.append(np.flatnonzero(steps > 0.25 * max(period, 0)), len(steps))


def _gaps(stamps: Stamps, ends: np.ndarray, period: float, wait: float, shortest: float) -> Int[np.ndarray, " gap"]:
    """The first sample after each gap. Late samples catch up; after lost ones, the stamps stay behind for good."""
    delay = stamps[ends] - ends * period
    packet = period * len(stamps) / len(ends)
    ahead = round(_CATCH_UP_SECONDS / packet)
    for _ in range(2):  # Then no further than the latest sample needs, since an error in the rate adds up.
        ahead = max(_CATCH_UP_PACKETS, ahead) | 1
        least = scipy.ndimage.minimum_filter1d(delay, ahead, mode="nearest", origin=-(ahead // 2))
        reach, ahead = ahead, min(ahead, round(_CATCH_UP_PACKETS * (delay - least).max() / packet))
    steps, rises = np.diff(delay), np.diff(least)
    spread = np.convolve(rises, np.ones(_SPREAD_PACKETS))[: len(rises)]
    # No loss makes the delay fall, so its falls show how far it rises by chance.
    jitter = 1.5 * _deepest_fall(steps)
    threshold = max(0.6 * period, 2 * _deepest_fall(spread), shortest if jitter > 0.1 * period else 0)
    edges = np.flatnonzero(np.diff(spread > threshold, prepend=False, append=False))
    found: set[int] = set()
    for first, stop in zip(np.maximum(edges[::2] - _SPREAD_PACKETS + 1, 0), edges[1::2], strict=True):
        sure = np.flatnonzero(rises[first:stop] > threshold)
        found.update((first + (sure if len(sure) else steps[first:stop].argmax(keepdims=True))).tolist())
    kept, following = [], len(rises)
    for at in sorted(found, reverse=True):
        # Shortly before another gap or the end, late samples have had no time to catch up.
        unusual = jitter < 0.5 * period or stamps[ends[at + 1]] - stamps[ends[at]] > 1.25 * wait
        if following - at > reach or (steps[at] > max(threshold, jitter) and unusual):
            kept.append(following := at)
    return ends[np.array(kept[::-1], dtype=int)] + 1


def _deepest_fall(changes: np.ndarray) -> float:
    return max(0.0, -float(np.quantile(changes, 0.0005, method="lower")))


def _slope(stamps: Stamps, ends: np.ndarray, firsts: np.ndarray) -> Fit:
    """Parallel lines through the stretches."""
    which = np.searchsorted(firsts, ends, side="right") - 1
    counts = np.maximum(np.bincount(which), 1)
    x, y = (values - (np.bincount(which, values) / counts)[which] for values in (ends.astype(float), stamps[ends]))
    if not (size := x @ x):
        return Fit(0.0, 0.0, 0.0)
    slope = x @ y / size
    scatter = float(np.std(y - slope * x))
    return Fit(float(slope), scatter / np.sqrt(size), scatter)


def _without_beats(
    stamps: Stamps, ends: np.ndarray, firsts: np.ndarray, wait: float, stated: float | None
) -> np.ndarray:
    """Drop the gaps that come from polling a device at another pace than it sends, so that at times nothing is there.

    Each looks like a lost packet. They are told by the rate, which is a usual one only without them, or by their
    being so many that they explain little.
    """
    if 2 * len(ends) > len(stamps):
        return _without_teeth(stamps, ends, firsts, stated)
    long = np.append(True, stamps[firsts[1:]] - stamps[firsts[1:] - 1] > _LONG_WAITS * wait)
    if long.all():
        return firsts
    apart, whole = _slope(stamps, ends, firsts), _slope(stamps, ends, firsts[long])
    if whole.scatter > wait or not apart.period > 0 < whole.period:
        return firsts
    off_apart, off_whole = (_oddness(1 / fit.period, stated) for fit in (apart, whole))
    many = len(ends) < 20 * len(firsts) and apart.scatter > 0.2 * whole.scatter
    return firsts[long] if many or (off_whole < 2e-3 and off_apart > 3 * off_whole + 1e-3) else firsts


def _without_teeth(stamps: Stamps, ends: np.ndarray, firsts: np.ndarray, stated: float | None) -> np.ndarray:
    """The same where each sample has a stamp, counted back from its packet's arrival, so that the delay is a sawtooth.

    Its teeth are alike and evenly spaced. Losses seldom are, and then the rate between them is a usual one.
    """
    if len(firsts) <= _FEWEST_TEETH or not (apart := _slope(stamps, ends, firsts)).period > 0:
        return firsts
    steps = stamps[firsts[1:]] - stamps[firsts[1:] - 1] - apart.period
    tooth = float(np.median(steps))
    low, usual, high = np.quantile(np.diff(firsts), [0.25, 0.5, 0.75])
    if not 0 < tooth < _LONGEST_TURN_SECONDS or high - low > 0.6 * usual:
        return firsts
    # A packet that is only late makes a high step too, but the delay then falls back.
    kept = firsts[np.append(True, steps > 1.4 * tooth)]
    for _ in range(2):
        jumps = _jumps(stamps, kept, _slope(stamps, ends, kept).period, 4 * int(usual))
        kept = kept[np.append(True, jumps > 0.9 * tooth)]
    whole = _slope(stamps, ends, kept)
    if whole.scatter > 0.8 * tooth or not whole.period > 0:
        return firsts
    off_apart, off_whole = (_oddness(1 / fit.period, stated) for fit in (apart, whole))
    exact = apart.scatter < 0.02 * tooth  # No radio is that punctual.
    if stated or exact or len(firsts) < 5 * _FEWEST_TEETH:
        return kept if off_whole < off_apart - 1e-4 else firsts
    return firsts if off_whole > 3 * off_apart + 1e-3 else kept


def _jumps(stamps: Stamps, firsts: np.ndarray, period: float, reach: int) -> Float[np.ndarray, " gap"]:
    """How much later the samples after each gap are than those before it."""
    delay = stamps - np.arange(len(stamps)) * period
    edges = zip(firsts[:-1], firsts[1:], [*firsts[2:], len(stamps)], strict=False)
    return np.array([delay[at:stop][:reach].mean() - delay[first:at][-reach:].mean() for first, at, stop in edges])


def _without_wander(stamps: Stamps, firsts: np.ndarray, period: float, wait: float) -> np.ndarray:
    """Drop the small gaps of a clock that wanders, as a loop that sleeps between samples does.

    It shows in gaps that are shorter than a sample, which no loss can be.
    """
    jumps = _jumps(stamps, firsts, period, _NEAR)
    if np.sum(jumps < 0.7 * period) < max(3, 0.1 * len(jumps)):
        return firsts
    return firsts[np.append(True, jumps > _LONG_WAITS * wait)]


def _oddness(rate: float, stated: float | None) -> float:
    """How far a rate is from the stated one, or from those that devices are built for."""
    step = 5 if rate > 20 else 1
    usual = [stated] if stated else [step * round(rate / step), 2 ** round(np.log2(rate)), *_WATCH_CRYSTAL_RATES]
    return min(abs(other / rate - 1) for other in usual)


def _lines(stamps: Stamps, ends: np.ndarray, firsts: np.ndarray, period: float, stated: float | None) -> Clock:
    slope, uncertainty, _ = _slope(stamps, ends, firsts)
    measured, tolerance = 1 / (slope or period), 3 * uncertainty / period + 1e-6
    likely = (stated or round(measured), round(measured), *_WATCH_CRYSTAL_RATES)
    fs = next((float(rate) for rate in likely if isclose(rate, measured, rel_tol=tolerance)), 0.0)
    believed = stated is not None and _bears_out(stamps, ends, firsts, measured, stated)
    fs = float(stated) if stated and believed else fs or roundest(measured, tolerance)
    stretches, error = [], 0.0
    for first, stop in pairwise([*firsts.tolist(), len(stamps)]):
        rate, own = fs, ends[np.searchsorted(ends, first) : np.searchsorted(ends, stop)]
        if len(firsts) > 1 and len(own) > 1000 and not believed:  # Enough to show a rate of its own.
            slope, uncertainty, _ = _slope(stamps, own, firsts[:1])
            rate = 1 / slope if abs(slope - 1 / fs) > max(3 * uncertainty, 1 / fs / (stop - first)) else fs
        offsets = stamps[first:stop] - np.arange(stop - first) / rate
        start = float(offsets.mean())
        error = max(error, float(np.abs(offsets - start).max()))
        stretches.append(Stretch(first, stop - first, start, rate))
    nominal = stated if stated and isclose(stated, fs, rel_tol=0.02) else roundest(fs, 1e-3)
    return Clock(tuple(stretches), fs, error, nominal)


def _bears_out(stamps: Stamps, ends: np.ndarray, firsts: np.ndarray, measured: float, stated: float) -> bool:
    """Whether the stated rate drifts from the stamps by no more than they jitter, or than is harmless."""
    drift = np.diff(firsts, append=len(stamps)).max() / 2 * abs(1 / stated - 1 / measured)
    jitter = 3 * _slope(stamps, ends, firsts).scatter
    return isclose(stated, measured, rel_tol=0.1) and drift <= max(jitter, HARMLESS_SECONDS)


def counted(counter: np.ndarray, fs: float, wrap: float) -> Clock:
    """A clock from a sample counter. Where it skips, samples were lost; at least that many, since it wraps round."""
    lost = (np.diff(counter) - 1) % wrap
    after = np.flatnonzero(lost) + 1
    if 2 * len(after) > len(counter):  # It does not count samples.
        return steady(len(counter), fs)
    resumes = (after + np.cumsum(lost[after - 1])) / fs
    return steady(len(counter), fs, dict(zip(after.tolist(), resumes.tolist(), strict=True)))


def roundest(rate: float, tolerance: float) -> float:
    """The simplest rate within this relative tolerance: 256, not 255.98."""
    simpler = (round(rate, places) for places in range(6))
    return float(next((simple for simple in simpler if isclose(simple, rate, rel_tol=tolerance)), rate))
