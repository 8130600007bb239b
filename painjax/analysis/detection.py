"""A detection run's alarms along the tested recordings, scored as events, and what those scores mean."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from painjax.analysis.report.wording import interval, number
from painjax.analysis.scores.results import Results
from painjax.analysis.scores.scoring import Scored, gain_with_interval, is_clear, summarise
from painjax.data.checks.finding import Finding
from painjax.data.detection import RECORDING, Detection, Sliding
from painjax.data.labels import natural_order
from painjax.data.targets import Scores, range_of
from painjax.training.alarms import (
    ALARMS,
    BUDGETS,
    DELAY,
    FALSE_ALARMS,
    HITS,
    TIME_DETECTED,
    AlarmRule,
    Tally,
    Track,
    by_subject,
    delays,
    rates,
    rule_of,
    smoothed,
    tally,
    tally_when_moved,
    tracks_of,
)
from painjax.training.checkpoints import Arrays
from painjax.training.stage import Job

_JUDGED = (HITS, TIME_DETECTED)
_OF_WINDOWS = ("accuracy", "auc")
_SILENT = AlarmRule(1.0, 1, 1)
CHANCES = {
    "moved": "the same alarms moved in time",
    "others": "other subjects' alarms at the same times since the start",
}
_MOST_OTHERS = 16
_MOST_TO_DRAW = 1200  # Windows.

_OVER_BUDGET = 1.25


class _Tested(NamedTuple):
    track: Track
    model: Arrays | None  # Of its fold's alarm stage. A fold that diverged raises no alarm.

    def rule(self, budget: float = 1.0) -> AlarmRule:
        return rule_of([self.model], budget) if self.model else _SILENT


def with_event_scores(results: Results, job: Job, detection: Detection) -> Results:
    """`results` score single windows. Events take the lead, and the predictions get their alarms."""
    tested, rules = [], []
    for fold in results.folds:
        trained, outputs = job.trained(ALARMS, fold), np.full(len(job.windows), np.nan)
        outputs[fold.test], model = trained.output[:, 1], None if trained.diverged else trained.model
        tested += [_Tested(track, model) for track in tracks_of(job.windows, detection, outputs)]
        rules.append({"fold": fold.index, **_in_seconds(tested[-1].rule(), detection.step)})
    alarm = np.zeros(len(job.windows), int)
    waits: dict[str, list[float]] = {}
    for one in tested:
        alarm[one.track.rows] = begins = one.track.alarms(one.rule())[0]
        waits.setdefault(one.track.subject, []).extend(delays(one.track, begins))

    tables = {budget: _scores(tested, budget, detection.step) for budget in BUDGETS}
    chance = {name: max(CHANCES, key=lambda kind, name=name: tables[1.0][kind][name].mean()) for name in _JUDGED}  # type: ignore[misc]
    at_budgets = {budget: (table["own"], table[chance[HITS]]) for budget, table in tables.items()}
    own, moved = at_budgets[1.0]
    moved[TIME_DETECTED] = tables[1.0][chance[TIME_DETECTED]][TIME_DETECTED]
    own[DELAY] = pd.Series(
        {subject: pd.Series(values, dtype=float).dropna().median() for subject, values in waits.items()}
    )
    names = [HITS, FALSE_ALARMS, DELAY, *[TIME_DETECTED] * bool(own[TIME_DETECTED].notna().any())]
    of_windows, before = results.scored.subjects, results.metrics
    scores = {
        "metrics": {name: summarise(own[name].dropna(), range_of(name), job.shares_training) for name in names}
        | {name: before["metrics"][name] for name in _OF_WINDOWS},
        "subjects": {
            subject: _plain(own.loc[subject, names]) | {name: of_windows[subject][name] for name in _OF_WINDOWS}
            for subject in natural_order(own.index)
        },
        "headline": HITS,
        "across_subjects": False,
    }
    table = results.scored.predictions
    labels = table["label"].eq(detection.classes[1]).groupby(table["subject"]).mean().mean()
    metrics = before | scores
    metrics |= {
        "stages": {ALARMS: before["stages"][ALARMS] | scores},
        "guessing": _plain(moved.mean().reindex(names)) | {"accuracy": max(labels, 1 - labels), "auc": 0.5},
        "over_guessing": {
            name: _gain(own[name] - moved[name], job.shares_training) for name in names if name in _JUDGED
        },
        "detection": {
            "events": sum(len(one.track.spans.onset) for one in tested),
            "events_hash": _events_hash([one.track for one in tested]),
            "chance": chance[HITS],
            "recordings": len(tested),
            "minutes": sum(len(one.track.stop) for one in tested) * detection.step / 60,
            "rules": rules,
            "curve": [
                {"budget": share * detection.false_alarms, **_point(found), "guessing": _point(guessed)}
                for share, (found, guessed) in at_budgets.items()
            ],
            "example": _example(tested, own[HITS], job),
        },
    }
    rows = np.concatenate([fold.test for fold in results.folds])
    scored = Scored(table.assign(alarm=alarm[rows]), job.windows.target, job.shares_training)
    return replace(results, scored=scored, metrics=metrics)


def _scores(tested: Sequence[_Tested], budget: float, step: float) -> dict[str, pd.DataFrame]:
    """A row a subject: of their `own` alarms, and of each of the `CHANCES`."""
    tracks = [one.track for one in tested]
    marks = [(one.track.spans, *one.track.alarms(one.rule(budget))) for one in tested]

    def table(tallies: list[Tally]) -> pd.DataFrame:
        each = {subject: rates(counts, step) for subject, counts in by_subject(tracks, tallies).items()}
        return pd.DataFrame(each).T.map(np.ndarray.item)

    def of_others(number: int) -> Tally:
        """Alarms that follow only the time since a recording began hit these events as often as its own do."""
        track, others = tracks[number], list[tuple[np.ndarray, np.ndarray]]()
        for at in np.random.default_rng(number).permutation(len(tracks)):
            if tracks[at].subject != track.subject and len(others) < _MOST_OTHERS:
                others.append(_at_the_times_of(track, tracks[at], marks[at][1:], step))
        if not others:
            return moved[number]
        # Where another's recording has no window, the alarms of one that has stand in.
        stacked, has = np.array([own for own, _ in others]), np.array([own for _, own in others])
        source = np.array(
            [(first + np.roll(has, -first, axis=0).argmax(axis=0)) % len(has) for first in range(len(has))]
        )
        begins, over = np.take_along_axis(stacked, source[:, None], axis=0).swapaxes(0, 1)
        return Tally._make(
            np.mean(one, keepdims=True) if np.ndim(one) else one for one in tally(track.spans, begins, over)
        )

    moved = [tally_when_moved(*one) for one in marks]
    return {
        "own": table([tally(spans, begins[None], over[None]) for spans, begins, over in marks]),
        "moved": table(moved),
        "others": table(list(map(of_others, range(len(tracks))))),
    }


def _at_the_times_of(
    track: Track, other: Track, marks: Sequence[np.ndarray], step: float
) -> tuple[np.ndarray, np.ndarray]:
    """The other's marks at each of the track's windows, and whether it has a window there."""
    wanted, given = (np.round((one.stop - one.stop[0]) / step) for one in (track, other))
    nearest = np.minimum(given.searchsorted(wanted), len(given) - 1)
    has = given[nearest] == wanted
    return np.array(marks)[:, nearest] & has, has


def _events_hash(tracks: Sequence[Track]) -> str:
    """Runs that agree in it were tested on the same events, whatever their windows."""
    events = sorted((track.subject, track.name, track.spans.onset.round(6).tolist()) for track in tracks)
    return hashlib.sha256(json.dumps(events).encode()).hexdigest()[:16]


def _plain(scores: pd.Series) -> Scores:
    return {str(name): None if np.isnan(value) else float(value) for name, value in scores.items()}


def _point(scores: pd.DataFrame) -> Scores:
    return _plain(scores[[HITS, FALSE_ALARMS]].mean())


def _in_seconds(rule: AlarmRule, step: float) -> dict[str, float]:
    return {"threshold": rule.threshold, "smoothing": rule.smoothing * step, "pause": rule.pause * step}


def _gain(gains: pd.Series, shared_training: bool) -> dict[str, Any]:
    return gain_with_interval(gains.mean(), gains.sem(), gains.count(), shared_training)


def _example(tested: Sequence[_Tested], hit_rates: pd.Series, job: Job) -> dict[str, Any]:
    """What the report draws: a recording of the subject with the median hit rate, so neither the best nor the worst."""
    ranked = hit_rates.fillna(-1).sort_values(kind="stable").tail(max(1, hit_rates.count())).index
    theirs = [one for one in tested if one.track.subject == ranked[(len(ranked) - 1) // 2]]
    one = max(theirs, key=lambda one: len(one.track.spans.onset) > 0)
    track, rule = one.track, one.rule()
    first = max(0, int(np.argmax(track.spans.expected)) - _MOST_TO_DRAW // 4)
    rows = slice(first, first + _MOST_TO_DRAW)
    levels = np.concatenate([smoothed(track.outputs[own], rule.smoothing) for own in track.stretches])
    stop, begins = track.stop[rows], track.alarms(rule)[0][rows]
    assert isinstance(job.windows, Sliding)
    events = job.windows.events
    events = events[(events[RECORDING] == track.name) & (events["onset"] <= stop[-1])]
    return {
        "recording": track.name,
        "subject": track.subject,
        "threshold": rule.threshold,
        "events": events[["onset", "duration"]].to_numpy().tolist(),
        "stop": stop.round(3).tolist(),
        "output": levels[rows].round(3).tolist(),
        "expected": track.spans.in_span[rows].astype(int).tolist(),
        "alarms": np.flatnonzero(begins).tolist(),
    }


def detection_verdict(detection: Detection, results: dict[str, Any]) -> Iterator[Finding]:
    gains, rate = results["over_guessing"], results["metrics"][FALSE_ALARMS]
    hits, guess = results["metrics"][HITS]["mean"], number(results["guessing"][HITS])
    score, ahead = f"The hit rate of {number(hits)}", (gains[HITS]["gain"] or 0) > 1e-9
    by_the_clock = results["detection"].get("chance") == "others"
    chance = CHANCES["others" if by_the_clock else "moved"]
    if hits is None:
        yield Finding("no events", "No tested subject has an event, so only the false alarms could be scored.")
    elif ahead and gains[HITS]["ci95"] is None:
        text = f"{score} may be luck: {chance} hit {guess}, and one subject gives no interval."
        yield Finding("no interval", text, warning=False)
    elif not any(map(is_clear, gains.values())):
        paired = f" (the gain's 95% interval is {interval(gains[HITS])})" * (gains[HITS]["ci95"] is not None)
        cause = (
            "Training diverged. Lower learning_rate."
            if results["diverged"]
            else "Check the events' timing, and that --hit and --length cover the response."
        )
        if by_the_clock:
            cause += " If events come at the same times in every recording, a clock does as well as any response."
        text = f"{score} is {'not clearly' if ahead else 'no'} better than the chance level: {chance}"
        yield Finding("no better than guessing", f"{text} hit {guess}{paired}. {cause}")
    elif not is_clear(gains[HITS]):
        yield Finding(
            "hits say little",
            f"{score} is not clearly better than the {guess} of {chance}. What is above chance is "
            f"the share of the events' time detected: {number(results['metrics'][TIME_DETECTED]['mean'])} against "
            f"{number(results['guessing'][TIME_DETECTED])}.",
            warning=False,
        )
    if rate["mean"] > _OVER_BUDGET * detection.false_alarms:
        yield Finding(
            "over the budget",
            f"The tested subjects had {rate['mean']:.3g} false alarms a minute, against a budget of "
            f"{detection.false_alarms:g}. The threshold did not carry over from the training subjects, which inflates "
            "the hit rate. More subjects make it steadier.",
        )
