"""Where a study's windows lie, and cutting them from signals of any rates and starts. No window spans a break."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from math import ceil, floor
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float

from painjax.data.labels import as_text
from painjax.data.recording import Recording, Signal, Stretch
from painjax.errors import PainjaxError
from painjax.memory import check_memory
from painjax.readers.options import CuttingOptions
from painjax.readers.study.events import Event
from painjax.readers.tables import samples
from painjax.readers.tables.text import fold
from painjax.signal.sampling import is_at, sample_at, shape_of

_SAMPLES_AT_ONCE = 1 << 18

_SLACK = 1e-6
Span = tuple[float, float]


class Cuts(NamedTuple):
    X: Float[np.ndarray, "kept time channel"]
    kept: list[int]
    outside: list[int]  # Windows that begin before a signal or end after it.
    broken: list[int]  # Windows that touch a break.


def rate_of(signals: Sequence[Signal]) -> float:
    """The rate that loses nothing: the fastest signal's."""
    return max(signal.nominal_fs or signal.fs for signal in signals)


def window_size(name: str, length: float, fs: float) -> int:
    if (size := round(length * fs)) < 2:
        raise PainjaxError(f"{name}: {length:g} s at {fs:g} Hz is under two samples. Raise --length.")
    return size


def cut(name: str, signals: Sequence[Signal], starts: Sequence[float], size: int, fs: float) -> Cuts:
    """A window of `size` samples from each start. A signal that is at `fs` gives its own samples."""
    check_memory(name, 4 * len(starts) * size * len(signals), "Cut fewer or shorter windows, or --resample them.")
    X = np.empty((len(starts), size, len(signals)), dtype=np.float32)
    cuts = Cuts(X, [], [], [])
    # Signals that share a clock share the work of placing a window.
    clocks = {signal.stretches: np.array([part.start for part in signal.stretches]) for signal in signals}
    which = [list(clocks).index(signal.stretches) for signal in signals]
    for number, start in enumerate(starts):
        places = (int(np.searchsorted(firsts, start + 0.5 / fs, side="right")) for firsts in clocks.values())
        parts = [own[max(at - 1, 0)] for own, at in zip(clocks, places, strict=True)]
        if native := next((part for part in parts if is_at(part.fs, fs, size)), None):
            start = native.start + round((start - native.start) * native.fs) / native.fs
        if all(_holds(part, start, size, fs) for part in parts):
            with np.errstate(over="ignore"):
                for position, (signal, clock) in enumerate(zip(signals, which, strict=True)):
                    X[len(cuts.kept), :, position] = _samples(signal, parts[clock], start, size, fs)
            cuts.kept.append(number)
        elif all(own[0].start - 0.5 / fs <= start <= own[-1].stop - (size - 0.5) / fs for own in clocks) and any(
            len(own) > 1 for own in clocks
        ):
            cuts.broken.append(number)
        else:
            cuts.outside.append(number)
    return cuts._replace(X=X[: len(cuts.kept)])


def _holds(part: Stretch, start: float, size: int, fs: float) -> bool:
    if is_at(part.fs, fs, size):
        return 0 <= round((start - part.start) * part.fs) <= part.count - size
    return part.start - 0.5 / fs <= start and start + (size - 0.5) / fs <= part.stop


def _samples(signal: Signal, part: Stretch, start: float, size: int, fs: float) -> np.ndarray:
    values, first = signal.values[part.first : part.first + part.count], (start - part.start) * part.fs
    if is_at(part.fs, fs, size):
        return values[round(first) : round(first) + size]
    step, shape = part.fs / fs, shape_of(signal.sensor, signal.fs)
    most = max(1, int(_SAMPLES_AT_ONCE / max(step, 1)))
    parts = (sample_at(values, first + at * step, step, min(most, size - at), shape) for at in range(0, size, most))
    return np.concatenate([part.astype(np.float32) for part in parts])


class Planned(NamedTuple):
    start: float
    event: Event  # With the window's class as its label.
    kind: Literal["event", "baseline", "block"] = "event"


def events_in(recording: Recording) -> list[Event]:
    """A recording's markers; or, if it is cut into epochs, those that name them."""
    rows = recording.epochs.markers if recording.epochs else recording.markers.itertuples(index=False)
    facts = iter(recording.epochs.facts if recording.epochs else ())
    events = []
    for onset, label, duration, channel, code, *_ in rows:
        meta = {str(key).casefold(): value for key, value in next(facts, {}).items()}
        who = next((str(meta.pop(key)) for key in samples.SUBJECT if key in meta), None)
        aliases = tuple(filter(None, (channel, code, code and f"{channel}/{code}")))
        place = f"{recording.name}, marker {label!r} at {onset:g} s"
        events.append(Event(onset, label, meta, place, None, who, None, aliases, recording.started, duration))
    return events


def label_of(event: Event) -> str:
    return event.label if isinstance(event.label, str) else str(as_text(np.array([event.label], dtype=object))[0])


@lru_cache(maxsize=4096)
def _plain(name: str) -> str:
    return re.sub(r"^(\d+)\.0$", r"\1", re.sub(r"^#(\*|\d+) ", "", name)).replace(" ", "").casefold()


@lru_cache(maxsize=1 << 16)
def _closeness(key: str, label: str, aliases: tuple[str, ...]) -> int:
    """How well a name that the user gave fits a marker: as its label, a part of that or an alias, or a pattern."""
    if key == label:
        return 5
    wanted, whole = _plain(key), _plain(label)
    if wanted == whole or fold(wanted) == fold(whole):
        return 4
    tail, others = whole.rpartition("/")[2], [*whole.split("/"), *map(_plain, aliases)]
    if wanted == tail or wanted in map(_plain, aliases[1:]):
        return 3
    if wanted in others:
        return 2
    pattern = ".*".join(map(re.escape, re.sub(r"\*+", "*", wanted).split("*")))
    return int("*" in wanted and any(re.fullmatch(pattern, name, re.DOTALL) for name in (whole, *others)))


def keys_for(events: Sequence[Event], keys: Iterable[str]) -> list[str | None]:
    """For each event, the key that fits it best, if any. `tag#2` fits only the second `tag`."""
    numbered = {key: re.fullmatch(r"(.+?) *#(\d+)", key) for key in keys}
    seen: Counter[str] = Counter()
    found = []
    for event in events:
        label, scores = label_of(event), {}
        for key, nth in numbered.items():
            scores[key] = float(_closeness(key, label, event.aliases))
            if nth and not scores[key] and _closeness(nth[1], label, event.aliases):
                seen[key] += 1
                scores[key] = 6.0 * (seen[key] == int(nth[2]))
        best = max(scores, key=scores.__getitem__, default=None)
        found.append(best if best is not None and scores[best] else None)
    return found


def classified(events: Sequence[Event], markers: Mapping[str, str]) -> list[Event | None]:
    """Each event with its class as its label, or None if it has none. A marker that is written twice counts once."""
    found: list[Event | None] = []
    taken: dict[float, Event] = {}
    for event, key in zip(events, keys_for(events, markers), strict=True):
        own = None if key is None else event._replace(label=markers[key], meta=event.meta | {"marker": label_of(event)})
        if own and (other := taken.setdefault(round(own.onset, 6), own)) is not own:
            if other.label != own.label:
                raise PainjaxError(
                    f"{own.place}: this moment is both {other.label} ({other.meta['marker']!r}) and {own.label}. "
                    "Leave one of them out of --markers."
                )
            own = None
        found.append(own)
    return found


def plan(
    events: Sequence[Event], options: CuttingOptions, length: float, offset: float, span: Span, notes: list[str]
) -> list[Planned]:
    """The windows to cut from one recording, which lasts for `span`. Some lie outside that, to be reported."""
    begin, end = span
    chosen = [event for event in (classified(events, options.markers) if options.markers else events) if event]
    stops = [event.onset + offset + length for event in chosen]
    if options.blocks:
        stops = _block_ends(events, chosen, options.until, end)
    windows = []
    spans = np.array([[min(event.onset, event.onset + offset) for event in chosen], stops])
    overlapping = 0
    for number, (event, stop) in enumerate(zip(chosen, stops, strict=True)):
        if options.baseline:
            start = event.onset + (
                min(offset, 0) - length if options.baseline_offset is None else options.baseline_offset
            )
            if ((spans[0] < start + length - _SLACK) & (start < spans[1] - _SLACK)).any():
                overlapping += 1
            else:
                windows.append(Planned(start, event._replace(label=options.baseline.strip()), "baseline"))
        if options.blocks:
            first, step = event.onset + offset, options.step or length
            count = floor((min(stop, end) - first - length) / step + _SLACK) + 1
            block = event._replace(meta=event.meta | {"block": float(number + 1)})
            # One that begins years early needs only enough windows to show that most are outside.
            early = min(max(ceil((begin - first) / step), 0), count)
            places = range(1) if first >= end else range(max(2 * early - count - 1, 0), count)
            windows += [Planned(first + at * step, block, "block") for at in places]
            if count < 1 and first < end:
                notes.append(
                    f"{event.place}: its block ends after {max(min(stop, end) - event.onset, 0):.3g} s, "
                    "before one window does. Left out."
                )
            elif first < end < stop - length:
                notes.append(f"{event.place}: the recording ends {stop - end:.4g} s before this block does.")
        else:
            windows.append(Planned(event.onset + offset, event))
    if overlapping:
        name = chosen[0].place.rpartition(", marker")[0] or chosen[0].place
        notes.append(f"{name}: left out {overlapping} of {len(chosen)} baselines, which overlap an event's window.")
    return windows


def _block_ends(events: Sequence[Event], blocks: Sequence[Event], until: Sequence[str], end: float) -> list[float]:
    """A block lasts its stated duration, or up to the next marker; with `until`, up to the next of those or block."""
    enders = [event for event, key in zip(events, keys_for(events, until), strict=True) if key] if until else events
    onsets = np.array([*sorted(event.onset for event in (*enders, *blocks)), np.inf])
    following = onsets[np.searchsorted(onsets, [block.onset + _SLACK for block in blocks])].tolist()
    return [
        block.onset + block.duration if not until and block.checked_duration() else min(stop, end)
        for block, stop in zip(blocks, following, strict=True)
    ]
