"""From outputs along a recording to alarms: the rule, its scores against events, and the stage that chooses it.

On folds within each fold's training subjects, that stage finds the threshold, the smoothing and the pause that hit
the most events within a budget of false alarms.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from painjax.data.detection import RECORDING, STOP, STRETCH, Detection, Spans, recordings_in, runs_of
from painjax.data.labels import natural_order
from painjax.data.splits import Fold
from painjax.data.windows import Windows
from painjax.errors import PainjaxError
from painjax.training.checkpoints import Arrays
from painjax.training.stage import Job, Stage, Trained

ALARMS = "alarms"  # The stage that holds the rule.
# Times the budget of false alarms. A rule is chosen for each, so that the report's curve is as honest as its score.
BUDGETS = (0.125, 0.25, 0.5, 0.7, 1.0, 1.4, 2.0, 4.0)

Outputs = Float[np.ndarray, " window"]  # The probability of an event.
Marks = Bool[np.ndarray, "threshold window"]

HITS, FALSE_ALARMS, DELAY, TIME_DETECTED = "hit_rate", "false_alarms_per_minute", "delay", "time_detected"
PerThreshold = Float[np.ndarray, " threshold"]

_MOST_BLOCKS, _FEWEST_TO_PAIR, _PARTS = 5, 4, 3

# In lengths of a response. A longer pause would learn the rhythm of the study's stimuli.
_SMOOTHINGS, _PAUSES = (0.0, 0.2, 0.4, 0.6, 0.8), (0.5, 1.0, 1.5)
_THRESHOLDS = 200
_MOST_RAISED = 0.5  # Of the time without events. With a long pause, a threshold of zero could meet the budget.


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


class InnerFolds(NamedTuple):
    folds: list[Fold]
    serving: dict[int, list[Fold]]  # By outer fold: those that never trained on anyone whom it tests.


def inner_folds(windows: Windows, outer: Sequence[Fold]) -> InnerFolds:
    """The outer folds are merged into five blocks at most. A model that leaves out two blocks serves both.

    So ten models do for any split, and leaving one subject out costs no more than five folds.
    """

    def people(rows: np.ndarray) -> frozenset[str]:
        return frozenset(windows.subject[rows].tolist())

    everyone = frozenset(windows.subjects)
    paired = len(outer) >= _FEWEST_TO_PAIR and all(people(one.train) | people(one.test) == everyone for one in outer)
    count = min(len(outer), _MOST_BLOCKS) if paired else len(outer)
    blocks = [outer[first::count] for first in range(count)]
    tested = [people(np.concatenate([fold.test for fold in block])) for block in blocks]
    tests: dict[frozenset[str], frozenset[str]] = {}  # By who trains.
    needs: dict[int, list[frozenset[str]]] = {}
    for block, own in zip(blocks, tested, strict=True):
        training = people(block[0].train) - own
        if len(training) < 2:
            raise PainjaxError(
                f"--detect sets its threshold on training subjects left out in turn, and the fold that tests "
                f"{block[0].name} has only one. Give more subjects, or more folds."
            )
        names = natural_order(training)
        thirds = [frozenset(names[first::_PARTS]) for first in range(min(_PARTS, len(names)))]
        parts = [other for other in tested if other is not own] if paired else thirds
        tests |= {training - part: tests.get(training - part, frozenset()) | part for part in parts}
        needs |= {fold.index: [training - part for part in parts] for fold in block}
    usable = np.unique(np.concatenate([fold.train for fold in outer]))
    folds = {
        training: Fold(
            index,
            f"inner fold {index}",
            usable[np.isin(windows.subject[usable], list(training))],
            np.flatnonzero(np.isin(windows.subject, list(test))),
        )
        for index, (training, test) in enumerate(tests.items())
    }
    return InnerFolds(list(folds.values()), {index: [folds[key] for key in keys] for index, keys in needs.items()})


def candidates(detection: Detection) -> tuple[list[int], list[int]]:
    """The smoothings and the pauses to try, in windows."""
    smoothings, pauses = (
        np.unique(np.maximum(1, np.round(np.array(shares) * detection.response / detection.step))).astype(int).tolist()
        for shares in (_SMOOTHINGS, _PAUSES)
    )
    return smoothings, pauses


def choose_rules(tracks: Sequence[Track], detection: Detection) -> Arrays:
    """For each of `BUDGETS` and each pair of smoothing and pause, the best `threshold` and its `merit`."""
    smoothings, pauses = candidates(detection)
    if detection.hit:  # A second alarm in an event that outlasts its span is false, so a pause may cover the event.
        pauses.append(max(pauses[-1], ceil(max(one.spans.longest for one in tracks) / detection.step)))
    pairs, chosen = [], []
    for smoothing in smoothings:
        levels = [np.concatenate([smoothed(one.outputs[rows], smoothing) for rows in one.stretches]) for one in tracks]
        thresholds = _thresholds(np.concatenate(levels), np.concatenate([one.spans.expected for one in tracks]))
        found = {}
        for pause in set(pauses):
            tallies = [_tally(track, own, thresholds, pause) for track, own in zip(tracks, levels, strict=True)]
            merit, false_alarms = _merit_and_cost(list(by_subject(tracks, tallies).values()), detection.step)
            best = [_best(merit, false_alarms <= share * detection.false_alarms) for share in BUDGETS]
            found[pause] = thresholds[best], merit[best]
        pairs += [(smoothing, pause) for pause in pauses]
        chosen += [found[pause] for pause in pauses]
    names, columns = (
        ("threshold", "merit", "smoothing", "pause"),
        (*np.transpose(chosen, (1, 2, 0)), *np.transpose(pairs)),
    )
    return dict(zip(names, map(np.ascontiguousarray, columns), strict=True))


def _thresholds(levels: Outputs, expected: np.ndarray) -> PerThreshold:
    """Falling, from one that nothing passes. They lie closest where false alarms are few."""
    quiet = levels if expected.all() else levels[~expected]
    tail = np.quantile(quiet, 1 - np.geomspace(min(1 / len(quiet), _MOST_RAISED), _MOST_RAISED, _THRESHOLDS))
    return np.unique(np.r_[tail, np.linspace(quiet.max(), levels.max(), _THRESHOLDS // 10)])[::-1]


def _tally(track: Track, levels: Outputs, thresholds: PerThreshold, pause: int) -> Tally:
    over = levels > thresholds[:, None]
    return tally(track.spans, np.hstack([beginnings(over[:, rows], pause) for rows in track.stretches]), over)


def _merit_and_cost(subjects: Sequence[Tally], step: float) -> tuple[PerThreshold, PerThreshold]:
    """Means over subjects, as a run is scored. A lasting state adds its time detected, less other time taken for it.

    The false alarms get their standard error added. Without it, new people would exceed the budget half of the time.
    """

    def mean(values: list[PerThreshold]) -> PerThreshold:
        return np.mean([own for own in values if not np.isnan(own[0])] or [np.zeros_like(values[0])], axis=0)

    scores = [rates(counts, step) for counts in subjects]
    hits, detected = (mean([own[name] for own in scores]) for name in (HITS, TIME_DETECTED))
    false_alarms = np.array([own[FALSE_ALARMS] for own in scores])
    if any(counts.lasting for counts in subjects):
        hits = hits + detected - mean([counts.raised / (counts.quiet or np.nan) for counts in subjects])
    return hits, false_alarms.mean(axis=0) + false_alarms.std(axis=0) / np.sqrt(max(1, len(subjects) - 1))


def _best(merit: PerThreshold, affordable: np.ndarray) -> int:
    """Of several as good, the middle one, which leaves a margin to either side."""
    allowed = merit[np.logical_and.accumulate(affordable)]
    tied = np.flatnonzero(allowed >= allowed.max() - 1e-12)
    return int(tied[len(tied) // 2]) if allowed.max() > 0 else 0


class AlarmStage(Stage):
    """It passes the method's outputs on. The rule comes from outputs for training subjects that a model never saw.

    The method's stages must have been trained on `job` and, while any of its folds lacks a rule, on `inner`.
    """

    def __init__(self, stages: Sequence[Stage], detection: Detection, job: Job) -> None:
        self._last, self._outer = stages[-1], job
        self.name, self.settings, self.reads = ALARMS, detection, (*self._last.reads, self._last.name)
        folds, self._serving = inner_folds(job.windows, job.folds)
        self.inner = replace(job, folds=folds, checkpoints=job.checkpoints.scratch(ALARMS))

    def fit(self, job: Job, folds: Sequence[Fold]) -> Iterator[tuple[Fold, Trained]]:
        for fold in folds:
            own, outputs = job.trained(self._last.name, fold), self._held_out(fold)
            tracks = list(tracks_of(self._outer.windows, self.settings, outputs))
            model = choose_rules(tracks, self.settings) if tracks else {}
            job.advance(1, {})
            yield fold, Trained(model, own.output, own.parameters, diverged=own.diverged or not tracks)

    def _held_out(self, fold: Fold) -> np.ndarray:
        """For the fold's training subjects, and NaN for the rest. The model of all subjects can use the run's tests."""
        job, others = (self.inner, self._serving[fold.index]) if len(fold.test) else (self._outer, self._outer.folds)
        outputs, subject = np.full(len(job.windows), np.nan), job.windows.subject
        for other in others:
            if not (trained := job.trained(self._last.name, other)).diverged:
                outputs[other.test] = trained.output[:, 1]
        own = fold.train[fold.train < len(subject)]  # Without another study's windows.
        return np.where(np.isin(subject, subject[own]), outputs, np.nan)
