"""Scoring alarms against events."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from painjax.data.detection import RECORDING, STOP, STRETCH, Detection, Spans, recordings_in, runs_of
from painjax.data.windows import Windows
from painjax.training.alarms.rule import AlarmRule, Alarms, Marks, Outputs

HITS, FALSE_ALARMS, DELAY, TIME_DETECTED = "hit_rate", "false_alarms_per_minute", "delay", "time_detected"
PerThreshold = Float[np.ndarray, " threshold"]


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
