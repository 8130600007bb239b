"""What recordings hold before they are cut, and the command that `inspect` prints, which is tried on them first."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count, product
from math import floor, isclose
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from painjax.data.recording import LeftOut, Marker, Recording, Signal
from painjax.data.sensors import MAIN, counterparts, meaning_of
from painjax.errors import PainjaxError
from painjax.readers.channels import chosen_channels, default_channels, unused_channels
from painjax.readers.options import CuttingOptions, pairs_in
from painjax.readers.study.account import Account
from painjax.readers.study.contents import Study, StudyRecording
from painjax.readers.study.cutting import events_in, label_of
from painjax.readers.study.events import Event, on_clock
from painjax.readers.study.outside import EventsOutside, doubt_of_zone, likely_cause
from painjax.readers.study.windows import try_cutting
from painjax.readers.tables.dates import as_written, in_zone, zone_named
from painjax.settings import names_in

Flags = dict[str, str | float | bool]  # By the names of `CuttingOptions`.
_STRUCTURAL = re.compile(r"segment \d+|syncstatus.*|time 0/|bad.*|start|recording (starts|ends)", re.IGNORECASE)
_BEGINS, _ENDS = (re.compile(rf"(?<![a-z])({words})(?![a-z])", re.I) for words in ("start|begin|on", "stop|end|off"))
_USUAL_SECONDS, _BLOCK_WINDOW = 5.0, 10.0
_LONG_SECONDS = 60.0  # An event that lasts this long is a block.
_MOST_CLASSES = 4

Facts = dict[str, Any]
_NEAR = 1.0  # Seconds. A device may mark its own start before its first sample.


class Seen(NamedTuple):
    """A recording that has been read."""

    entry: StudyRecording
    outline: Recording  # Without its samples, and under its channels' new names.
    events: Sequence[Event]  # Its table's, on its clock; or else its markers.
    channels: Sequence[str]


class Suggestion(NamedTuple):
    command: str | None
    lost: dict[str, str]  # The subjects whom it gives no window, and why.
    problem: str = ""  # Why there is no command.


def suggest(path: Path, study: Study, seen: Sequence[Seen], given: Flags) -> Suggestion:
    """`given` are the flags that the study was read with."""
    errors = []
    for design in _designs(seen):
        named = set(pairs_in("--markers", str(design.get("markers", ""))))
        used = [one for one in seen if not named or named & set(map(label_of, one.events))]
        flags = design | _signal_flags(used)
        for _ in range(2):
            try:
                return Suggestion(_command(path, given | flags), _tried(study, seen, flags))
            except PainjaxError as error:
                errors.append(str(error))
                if not (isinstance(error, EventsOutside) and error.timezone and "timezone" not in given | flags):
                    break
                flags = flags | {"timezone": error.timezone}
    subjects = [name for one in seen for name in one.entry.subjects_in(one.outline)]
    return Suggestion(None, study.account.lost(subjects), errors[0])


def _tried(study: Study, seen: Sequence[Seen], flags: Flags) -> dict[str, str]:
    values: dict[str, Any] = dict(flags)
    values |= {"markers": pairs_in("--markers", values.get("markers"))}
    values |= {key: names_in(values.get(key)) for key in ("channels", "until")}
    options, zone = CuttingOptions(**values), zone_named(values.get("timezone"))
    entries = [
        one.entry._replace(read=partial(replace, one.outline, started=in_zone(one.outline.started, zone)))
        for one in seen
    ]
    trial = Study(study.name, study.place, entries, options, account=Account(at_risk=dict(study.account.at_risk)))
    return trial.account.lost(try_cutting(trial))


def _command(path: Path, flags: Flags) -> str:
    words = ["painjax", "prepare", "recordings", "--from", str(path)]
    for name, value in flags.items():
        words += [f"--{name}"] if value is True else [f"--{name}", value if isinstance(value, str) else f"{value:.10g}"]
    names = (f"windows{f'-{number}' * (number > 1)}.npz" for number in count(1))
    return shlex.join([*words, "--out", next(name for name in names if not Path(name).exists())])


def _designs(seen: Sequence[Seen]) -> Iterator[Flags]:
    """The likeliest first."""
    if all(one.outline.epochs for one in seen):
        yield {}
        return
    shortest = min(one.outline.span[1] - one.outline.span[0] for one in seen)
    tables = [one for one in seen if one.entry.events]
    labels = [] if tables else _labels(seen)
    chosen = [[event for event in one.events if tables or label_of(event) in labels] for one in tables or seen]
    durations = [event.duration for events in chosen for event in events]
    steps = np.concatenate([np.diff(np.unique([event.onset for event in events])) for events in chosen])
    gap = float(np.median(steps)) if len(steps) else np.inf
    blocks: Flags = {"blocks": True, "length": _BLOCK_WINDOW}
    classes: Flags = {"markers": _classes(labels)} if labels else {}
    ends = [label for label in labels if _ENDS.search(label) and _stem(label) in map(_stem, _begins(labels))]
    if ends and gap >= _LONG_SECONDS and not any("," in label for label in ends):
        begun = ",".join(
            f"{label}={_stem(label).removeprefix('marker').strip('_') or 'block'}" for label in _begins(labels)
        )
        yield {"markers": begun, "until": ",".join(ends)} | blocks
    if durations and np.median(durations) >= _LONG_SECONDS:
        yield classes | blocks
    room = min(gap, shortest / 4) / (2 if len(labels) == 1 else 1)
    lengths = dict.fromkeys([min(_USUAL_SECONDS, max(floor(2 * room) / 2, 0.5)), 0.5])
    designs: list[Flags] = [classes] if len(labels) > 1 or tables else []
    designs += [{"markers": f"{label}=stimulus", "baseline": "baseline"} for label in labels[:2]]
    yield from (design | {"length": length} for length, design in product(lengths, designs))
    if not tables:  # Windows without labels, through the whole of each recording.
        yield from (blocks | {"length": length} for length in (_BLOCK_WINDOW, 2.0, 0.5) if length < shortest)
        yield blocks | {"length": float(f"{shortest / 2:.2g}")}


def _labels(seen: Sequence[Seen]) -> list[str]:
    """The most widespread markers, of which no two mark one moment."""
    moments: dict[str, set[tuple[int, float]]] = {}
    for number, one in enumerate(seen):
        for event in one.events:
            moments.setdefault(label_of(event), set()).add((number, round(event.onset, 6)))
    spread = Counter({label: len({number for number, _ in own}) for label, own in moments.items()})
    usable = [label for label in moments if not _STRUCTURAL.fullmatch(label) and re.fullmatch(r"[^=\n]{1,59}", label)]
    labels: list[str] = []
    for label in sorted(usable, key=lambda label: (-spread[label], -len(moments[label]))):
        if len(labels) < _MOST_CLASSES and all(moments[label].isdisjoint(moments[other]) for other in labels):
            labels.append(label)
    return labels


def _classes(labels: Sequence[str]) -> str:
    names = {label: "_".join(re.split("[ ,/+]+", label.rpartition("/")[2] or label)) for label in sorted(labels)}
    return ",".join(map("=".join, names.items()))


def _begins(labels: Sequence[str]) -> list[str]:
    return [label for label in labels if _BEGINS.search(label)]


def _stem(label: str) -> str:
    """What `cold start` and `cold end` share."""
    return "_".join(re.findall(r"[^\W_]+", _BEGINS.sub("", _ENDS.sub("", label)))).casefold()


def _signal_flags(seen: Sequence[Seen]) -> Flags:
    """Every signal of the body that all recordings have, at a rate that all have."""
    main = [one for one in seen if {_sensors(one)[name] for name in one.channels} & set(MAIN)] or seen
    first = _sensors(main[0])
    shared = [name for name in main[0].channels if all(len(_matches(one, name, first[name])) == 1 for one in main)]
    shared = [name for name in shared if main[0].outline.signals[name].stated or not meaning_of(name).role] or shared
    own = [[_matches(one, name, first[name])[0] for name in shared] for one in main]
    flags: Flags = {}
    if shared and (len(main) < len(seen) or any(len(default_channels(one.outline)) != len(shared) for one in main)):

        def by_sensor(name: str) -> bool:
            """Whether the sensor's name finds, in each recording, just those of its channels that are shared."""
            sensor = first[name]
            return sensor is not None and all(
                {channel for channel in names if _sensors(one)[channel] == sensor}
                == set(_matches(one, sensor, None) or [key for key, kind in _sensors(one).items() if kind == sensor])
                for one, names in zip(main, own, strict=True)
            )

        flags["channels"] = ",".join(dict.fromkeys(str(first[name]) if by_sensor(name) else name for name in shared))
    rates = [
        max((one.outline.signals[name].fs for name in names), default=0) for one, names in zip(main, own, strict=True)
    ]
    return flags | ({} if isclose(min(rates), max(rates), rel_tol=0.01) else {"resample": float(f"{min(rates):.4g}")})


def _sensors(one: Seen) -> dict[str, str | None]:
    return {name: signal.sensor for name, signal in one.outline.signals.items()}


def _matches(one: Seen, name: str, sensor: str | None) -> list[str]:
    return counterparts(name, sensor, _sensors(one))


def describe(seen: Seen) -> Facts:
    """Plain values, which can be saved as JSON."""
    recording = seen.outline
    first, last = recording.span
    onsets: dict[str, list[float]] = {}
    for event in seen.events:
        onsets.setdefault(label_of(event), []).append(event.onset)
    return {
        "name": recording.name,
        "format": recording.format,
        "seconds": last - first,
        "started": recording.started and as_written(recording.started),
        "signals": {
            name: {
                "sensor": signal.sensor,
                "unit": signal.unit,
                "fs": float(signal.fs),
                "samples": len(signal.values),
                "start": float(signal.start),
                "clock_error": signal.clock_error,
            }
            for name, signal in recording.signals.items()
        },
        "markers": {label: len(own) for label, own in onsets.items()},
        "onsets": onsets,
        "breaks": [list(pair) for pair in recording.breaks],
        "epochs": len(recording.epochs.markers) if recording.epochs else 0,
        "channels": list(seen.channels),
        "notes": list(recording.notes),
    }


def look_at(entry: StudyRecording, recording: Recording, wanted: Sequence[str], study: Study) -> Seen:
    """Add to the study's notes and account all that can be said of a recording before any design is chosen."""
    notes, unused = study.notes, study.account.unused
    channels = chosen_channels(recording, wanted)
    events = on_clock(entry.events, recording, notes) if entry.events else events_in(recording)
    notes += recording.notes
    unused += [*recording.left_out, *unused_channels(recording, channels)]
    if not wanted:
        bad = {name: why for name in channels if (why := recording.signals[name].bad)}
        unused += [LeftOut(f"the channel {name}", why, recording.name) for name, why in bad.items()]
    first, last = recording.span
    if strays := [event for event in events if not first - _NEAR <= event.onset <= last + _NEAR]:
        cause, _ = likely_cause(strays, recording, 2 * len(strays) > len(events))
        notes.append(f"{recording.name}: {len(strays)} of {len(events)} events lie outside its signals. {cause}")
    notes += doubt_of_zone(events, recording) if entry.events and not study.options.timezone else []
    return Seen(entry, _outline(recording), events, channels)


def _outline(recording: Recording) -> Recording:
    """It cuts as the recording does, and takes no memory: each signal is one usual value."""

    def level(signal: Signal) -> Signal:
        some = signal.values[:: max(1, len(signal.values) // 1000)]
        usual = np.median(some[np.isfinite(some)]) if signal.sensor == "eda" and np.isfinite(some).any() else 0
        return replace(signal, values=np.broadcast_to(np.float32(usual), signal.values.shape), codes=None)

    markers = tuple(Marker(*row) for row in recording.markers.itertuples(index=False))
    return replace(
        recording, signals={name: level(one) for name, one in recording.signals.items()}, annotations=markers
    )
