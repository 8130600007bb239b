"""The rule that turns successive outputs into alarms, and their scores against events."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from painjax.data.detection import RECORDING, STOP, STRETCH, Detection, Spans, recordings_in, runs_of
from painjax.data.windows import Windows
from painjax.training.checkpoints import Arrays

ALARMS = "alarms"  # The stage that holds the rule.
# Times the budget of false alarms. A rule is chosen for each, so that the report's curve is as honest as its score.
BUDGETS = (0.125, 0.25, 0.5, 0.7, 1.0, 1.4, 2.0, 4.0)

Outputs = Float[np.ndarray, " window"]  # The probability of an event.
Marks = Bool[np.ndarray, "threshold window"]

HITS, FALSE_ALARMS, DELAY, TIME_DETECTED = "hit_rate", "false_alarms_per_minute", "delay", "time_detected"
PerThreshold = Float[np.ndarray, " threshold"]


class AlarmRule(NamedTuple):
    """An alarm begins where the mean of the last outputs is over the threshold, unless one began within the pause."""

    threshold: float
    smoothing: int  # In windows, like the pause.
    pause: int


def rule_of(models: Sequence[Arrays], budget: float = 1.0) -> AlarmRule:
    """From the alarm stage of one fold, or of several whose outputs are averaged."""
    at = BUDGETS.index(budget)
    threshold, merit = (np.mean([model[name][at] for model in models], axis=0) for name in ("threshold", "merit"))
    best = int(np.argmax(merit))
    return AlarmRule(float(threshold[best]), int(models[0]["smoothing"][best]), int(models[0]["pause"][best]))


class Alarms:
    """The rule along one stretch, given any number of outputs at a time."""

    def __init__(self, rule: AlarmRule) -> None:
        self._rule, self._earlier, self._wait = rule, np.zeros(rule.smoothing - 1), 0

    def push(self, outputs: Outputs) -> tuple[Bool[np.ndarray, " window"], Bool[np.ndarray, " window"]]:
        """Where an alarm begins, and where the smoothed output is over the threshold."""
        over = smoothed(outputs, self._rule.smoothing, self._earlier) > self._rule.threshold
        [begins] = beginnings(over[None], self._rule.pause, self._wait)
        ready = np.flatnonzero(begins)[-1] + self._rule.pause if begins.any() else self._wait
        self._earlier, self._wait = np.r_[self._earlier, outputs][len(outputs) :], max(0, int(ready) - len(outputs))
        return begins, over


def smoothed(outputs: Outputs, count: int, earlier: Outputs | None = None) -> Outputs:
    """Zeros come before a stretch, so that its first windows, on an unsettled scale, count for less."""
    joined = np.r_[np.zeros(count - 1) if earlier is None else earlier, outputs]
    return np.sum([joined[lag : lag + len(outputs)] for lag in range(count)], axis=0) / count


def beginnings(over: Marks, pause: int, wait: int = 0) -> Marks:
    """For many thresholds at once, by jumping from each alarm to the next."""
    count, length = over.shape
    places = np.where(over, np.arange(length, dtype=np.int32), np.int32(length))
    following = np.minimum.accumulate(places[:, ::-1], axis=1)[:, ::-1]
    begins, which, at = np.zeros_like(over), np.arange(count), np.full(count, wait)
    while (going := at < length).any():
        which = which[going]
        at = following[which, at[going]]
        begins[which[at < length], at[at < length]] = True
        at = at + pause
    return begins


class Track(NamedTuple):
    """One recording, with a model's outputs along it."""

    name: str
    subject: str
    rows: slice  # Among all windows.
    stop: Float[np.ndarray, " window"]
    stretches: list[slice]
    spans: Spans
    outputs: Outputs

    def alarms(self, rule: AlarmRule) -> tuple[Bool[np.ndarray, " window"], Bool[np.ndarray, " window"]]:
        """As `Alarms.push` gives them."""
        begins, over = zip(*(Alarms(rule).push(self.outputs[rows]) for rows in self.stretches), strict=True)
        return np.concatenate(begins), np.concatenate(over)


def tracks_of(windows: Windows, detection: Detection, outputs: Outputs) -> Iterator[Track]:
    """`outputs` has a value a window, which is NaN in the recordings to pass over."""
    for rows, spans in recordings_in(windows, detection):
        if not np.isnan(outputs[rows.start]):
            name, subject = str(windows.meta[RECORDING][rows.start]), str(windows.subject[rows.start])
            stretches = runs_of(windows.meta[STRETCH][rows])
            yield Track(name, subject, rows, windows.meta[STOP][rows], stretches, spans, outputs[rows])


class Tally(NamedTuple):
    """Counts, which add up over a subject's recordings."""

    hits: PerThreshold
    events: int
    false_alarms: PerThreshold
    windows: int
    detected: PerThreshold
    lasting: int
    raised: PerThreshold  # Windows over the threshold where no alarm is expected.
    quiet: int


def tally(spans: Spans, begins: Marks, over: Marks) -> Tally:
    before = np.pad(np.cumsum(begins, axis=1, dtype=np.int32), ((0, 0), (1, 0)))
    quiet, (first, end) = ~spans.expected, spans.hit
    return Tally(
        hits=(before[:, end] > before[:, first]).sum(axis=1),
        events=len(first),
        false_alarms=begins[:, ~spans.in_span].sum(axis=1),
        windows=len(quiet),
        detected=over[:, spans.lasting].sum(axis=1),
        lasting=int(spans.lasting.sum()),
        raised=over[:, quiet].sum(axis=1),
        quiet=int(quiet.sum()),
    )


def tally_when_moved(spans: Spans, begins: Bool[np.ndarray, " window"], over: Bool[np.ndarray, " window"]) -> Tally:
    """The mean over every rotation of the alarms round their recording, which keeps their number and their spacing."""
    counts, places, length = tally(spans, begins[None], over[None]), np.flatnonzero(begins), len(begins)
    gaps = np.sort(np.diff(places, append=places[:1] + length))
    # A span of w windows holds an alarm in min(gap, w) of the rotations that put its start in that gap.
    widths = spans.hit[1] - spans.hit[0]
    shorter = gaps.searchsorted(widths)
    hits = (np.r_[0, np.cumsum(gaps)][shorter] + widths * (len(gaps) - shorter)).sum() / length
    return counts._replace(
        hits=np.array([hits]),
        false_alarms=np.array([len(places) * np.mean(~spans.in_span)]),
        detected=np.array([over.mean() * counts.lasting]),
        raised=np.array([over.mean() * counts.quiet]),
    )


def by_subject(tracks: Sequence[Track], tallies: Sequence[Tally]) -> dict[str, Tally]:
    own: dict[str, list[Tally]] = {}
    for track, counts in zip(tracks, tallies, strict=True):
        own.setdefault(track.subject, []).append(counts)
    return {subject: Tally._make(map(sum, zip(*parts, strict=True))) for subject, parts in own.items()}


def rates(counts: Tally, step: float) -> dict[str, PerThreshold]:
    """One subject's scores. They are NaN where there was nothing to find."""
    return {
        HITS: counts.hits / (counts.events or np.nan),
        FALSE_ALARMS: counts.false_alarms / (counts.windows * step / 60),
        TIME_DETECTED: counts.detected / (counts.lasting or np.nan),
    }


def delays(track: Track, begins: Bool[np.ndarray, " window"]) -> Float[np.ndarray, " event"]:
    """From each onset to the first alarm that hits it. NaN for a miss."""
    places, (first, end) = np.r_[np.flatnonzero(begins), len(begins)], track.spans.hit
    found = places[places.searchsorted(first)]
    return np.where(found < end, np.r_[track.stop, np.nan][found] - track.spans.onset, np.nan)
