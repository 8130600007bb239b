"""Events and windows that do not fit their recording, and the likely cause."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from painjax.data.recording import Recording
from painjax.errors import listing
from painjax.readers.options import UnclearCutting
from painjax.readers.study.cutting import Cuts, Planned
from painjax.readers.study.events import Event
from painjax.readers.tables.dates import DAY, UNDATED, as_written

_MOST_LISTED = 5
_HOUR = 3600
# The hours between two zones' clocks, the likeliest first.
_ZONES = sorted((quarter / 4 for quarter in range(-56, 57) if quarter), key=lambda at: (at % 1 > 0, at % 0.5, abs(at)))


class EventsOutside(UnclearCutting):
    """Most of a table's events miss their recording. `timezone` would bring them in, if it is set."""

    timezone: str | None = None


def _share_inside(onsets: np.ndarray, recording: Recording) -> float:
    first, last = recording.span
    return float(np.mean((first <= onsets) & (onsets < last)))


def _hours_that_fit(onsets: np.ndarray, recording: Recording, tried: Sequence[float]) -> list[float]:
    """Of these hours by which the events may be ahead of the recording, those that bring the most inside."""
    shares = [_share_inside(onsets - _HOUR * hours, recording) for hours in tried]
    return [hours for hours, share in zip(tried, shares, strict=True) if share == max(shares) > 0.5]


def _zone(recording: Recording, clock: datetime | str, hours: float) -> str | None:
    """The --timezone that closes this gap, where one of the two is local time and the other is not."""
    assert recording.started
    own, theirs = recording.started.utcoffset(), clock.utcoffset() if isinstance(clock, datetime) else None
    if (own is None) == (theirs is None) or recording.started.year == UNDATED.year:
        return None
    offset = own + timedelta(hours=hours) if own is not None else (theirs or timedelta()) - timedelta(hours=hours)
    minutes = round(offset / timedelta(minutes=1))
    return (
        f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}" if abs(minutes) <= 840 else None
    )


def likely_cause(strays: Sequence[Event], recording: Recording, most: bool) -> tuple[str, str | None]:
    """Why these events lie outside the recording, and any --timezone that mends it. `most` says that most do."""
    onsets, (first, last) = np.array([event.onset for event in strays]), recording.span
    if _share_inside(onsets, recording) > 0.5:
        return "Check --offset and --length, and that all of its signals cover the same time.", None
    early = "The recording may have begun late or been stopped early."
    if not most and _share_inside((onsets - (first + last) / 2) / 3 + (first + last) / 2, recording) == 1:
        return early, None
    if (clock := strays[0].clock) and recording.started:
        began = f"It began at {as_written(recording.started)}"
        if _hours_that_fit(onsets, recording, (-12, 12)):
            return f"{began}, and they fit 12 hours away, as on a 12-hour clock. Write 13:09:00 or 1:09:00 PM.", None
        if most and (fitting := _hours_that_fit(onsets, recording, _ZONES)):
            zone = _zone(recording, clock, hours := fitting[0])
            remedy = f"Give --timezone, such as {zone}." if zone else "If one of the clocks is in UTC, give --timezone."
            fit = f"They fit {abs(hours):g} h {'earlier' if hours > 0 else 'later'}"
            return f"{began}; mind the time zone. {fit}. {remedy}", zone
        if (days := round(np.median(onsets) / DAY)) and _share_inside(onsets - days * DAY, recording) > 0.5:
            return f"{began}, and they fit {abs(days)} days away. Check the date, and the order of day and month.", None
        return f"{began}, and the first is {onsets.min() - first:.0f} s from that. They may be on another clock.", None
    if most and not 0 < np.ptp(onsets) < last - first and (units := _units_that_fit(onsets, recording)):
        fit = f"They would fit as {' or '.join(units)}. For milliseconds, name the column onset_ms."
        return f"{fit} Or {early.lower()}", None
    return f"They may count from the zero of another clock, such as the stimulus computer's. Or {early.lower()}", None


def _units_that_fit(onsets: np.ndarray, recording: Recording) -> list[str]:
    """Any large unit brings them inside, but only the right one spreads them over the recording."""
    units = {"milliseconds": 1000.0, "sample numbers": max(signal.fs for signal in recording.signals.values())}
    least, most = 0.05 * recording.span[1], recording.span[1]
    return [name for name, per in units.items() if onsets.min() >= 0 and least < onsets.max() / per < most]


def doubt_of_zone(events: Sequence[Event], recording: Recording) -> list[str]:
    """A long recording in UTC holds local times as well as its own, so that nothing shows the mistake."""
    local = [event for event in events if event.clock and not getattr(event.clock, "tzinfo", None)]
    if not local or not recording.started or recording.started.tzinfo != UTC:
        return []
    onsets = np.array([event.onset for event in local])
    if _share_inside(onsets, recording) <= 0.5 or not _hours_that_fit(onsets, recording, (-1, 1)):
        return []
    return [
        "The events' times name no zone, and are taken to be in UTC, as the recordings are. If they are local times, "
        "give --timezone, as in Europe/Berlin; otherwise --timezone UTC. `inspect` and `prepare` take it."
    ]


def left_out(
    recording: Recording, planned: Sequence[Planned], cuts: Cuts, seconds: float, from_table: bool
) -> list[str]:
    """Notes on the windows that did not fit. If most of a table's events do not, that is an error."""
    first, last = recording.span
    outside = [planned[at] for at in cuts.outside]
    problems = [
        f"{event.place}: the window from {start:g} to {start + seconds:g} s is outside {recording.name}, "
        f"{f'which lasts {last:g} s' if not first else f'which runs from {first:g} to {last:g} s'}"
        f"{', or outside one of its signals' * (first <= start <= last - seconds)}."
        for start, event, _ in outside
    ]
    every, missed = (Counter(one.event.place for one in own if one.kind != "baseline") for own in (planned, outside))
    events = {window.event.place: window.event for window in planned if window.kind != "baseline"}
    strays = [event for place, event in events.items() if 2 * missed[place] > every[place]]
    most = 2 * len(strays) > len(events)
    cause, zone = likely_cause(strays, recording, most) if strays else ("", None)
    if from_table and most:
        error = EventsOutside(
            f"{problems[0]} So are {len(strays)} of its {len(events)} events. Onsets are seconds from the first "
            f"sample, or clock times. {cause}"
        )
        error.timezone = zone
        raise error
    notes = [f"{problem} Left out." for problem in problems[:_MOST_LISTED]]
    if len(problems) > _MOST_LISTED:
        notes.append(f"{recording.name}: in all, {len(problems)} of {len(planned)} windows are outside it.")
    if strays:
        notes.append(f"{recording.name}: {len(strays)} of {len(events)} events do not fit. {cause}")
    if cuts.broken:
        starts = listing((f"{planned[at].start:g}" for at in cuts.broken), _MOST_LISTED)
        notes.append(
            f"{recording.name}: left out {len(cuts.broken)} of {len(planned)} windows, which touch a break "
            f"in time. They start at {starts} s."
        )
    return notes
