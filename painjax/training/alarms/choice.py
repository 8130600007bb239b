"""Choosing the threshold, the smoothing and the pause that hit the most events within a budget of false alarms."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from painjax.data.detection import Detection
from painjax.training.alarms.events import (
    FALSE_ALARMS,
    HITS,
    TIME_DETECTED,
    PerThreshold,
    Tally,
    Track,
    by_subject,
    rates,
    tally,
)
from painjax.training.alarms.rule import BUDGETS, Outputs, beginnings, smoothed
from painjax.training.checkpoints import Arrays

# In lengths of a response. A longer pause would learn the rhythm of the study's stimuli.
_SMOOTHINGS, _PAUSES = (0.0, 0.2, 0.4, 0.6, 0.8), (0.5, 1.0, 1.5)
_THRESHOLDS = 200
_MOST_RAISED = 0.5  # Of the time without events. With a long pause, a threshold of zero could meet the budget.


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
