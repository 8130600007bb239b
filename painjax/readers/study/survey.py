"""What recordings hold, before they are cut."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from painjax.data.recording import LeftOut, Marker, Recording, Signal
from painjax.readers.channels import chosen_channels, unused_channels
from painjax.readers.study.contents import Study, StudyRecording
from painjax.readers.study.design import events_in, label_of
from painjax.readers.study.events import on_clock
from painjax.readers.study.outside import doubt_of_zone, likely_cause
from painjax.readers.study.suggestion import Seen
from painjax.readers.tables.dates import as_written

Facts = dict[str, Any]
_NEAR = 1.0  # Seconds. A device may mark its own start before its first sample.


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
