"""XDF files from Lab Streaming Layer, through pyxdf. Each stream has its own time stamps."""

import io
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from painjax.data.recording import Marker, Recording, Signal, named_signals
from painjax.data.sensors import kind_of
from painjax.data.windows import as_text
from painjax.errors import require
from painjax.readers.clock import fit_clock
from painjax.readers.damage import damaged, logged_errors, reading
from painjax.readers.tables.packed import read_bytes

# Seconds. Uneven stamps come from a sender's computer, which stalls for less without losing samples.
_SHORTEST_GAP = 0.1


def read(path: Path) -> Recording:
    pyxdf = require("pyxdf", "devices")
    data = read_bytes(path)
    _check_chunks(path, data)
    with reading(path, "XDF"):
        with logged_errors("pyxdf") as errors:
            # pyxdf's own smoothing spreads a gap of under 500 samples over the whole stream.
            streams, _ = pyxdf.load_xdf(io.BytesIO(data), dejitter_timestamps=False)
        if errors:
            raise damaged(path, errors[0].partition(", scanning")[0])
        recording = _recording(path, sorted(streams, key=lambda stream: _field(stream["info"], "name")))
    return recording.shifted(-recording.span[0]) if recording.signals else recording


def _check_chunks(path: Path, data: bytes) -> None:
    at = len(b"XDF:")
    while at < len(data) and data[at] in (1, 4, 8):
        at += 1 + data[at] + int.from_bytes(data[at + 1 : at + 1 + data[at]], "little")
    if at != len(data):
        raise damaged(path, f"its chunks break off near byte {min(at, len(data)):,}")


def _field(element: Any, *names: str) -> Any:
    """pyxdf gives each XML element as a list of its occurrences."""
    for name in names:
        element = (element.get(name) or [None])[0] if isinstance(element, dict) else None
    return element or ""


def _recording(path: Path, streams: list[dict[str, Any]]) -> Recording:
    signals: list[tuple[str, str, Signal]] = []
    markers, notes = [], []
    for stream in streams:
        info, stamps, values = stream["info"], stream["time_stamps"], stream["time_series"]
        name, rate = _field(info, "name"), float(_field(info, "nominal_srate") or 0)
        kind = kind_of(_field(info, "type"))
        if not len(stamps):
            continue
        if not np.isfinite(stamps).all():
            raise damaged(path, f"the stream {name} has time stamps that are no numbers")
        if "footer" not in stream:
            notes.append(f"{path}: the stream {name} was not closed, so the recording may be cut short.")
        if isinstance(values, list) or (not rate and (kind == "trigger" or (not kind and values.dtype.kind == "i"))):
            labels = ("/".join(filter(None, as_text(np.array(row)).tolist())) for row in values)
            markers += [
                Marker(at, label or name, channel=name) for at, label in zip(stamps.tolist(), labels, strict=True)
            ]
        elif (rate or kind) and (clock := fit_clock(stamps, rate or None, _SHORTEST_GAP)):
            notes += clock.notes(f"{path}, stream {name}")
            for position, (label, unit, sensor) in enumerate(_channels(info, values.shape[1], kind)):
                signals.append((name, label, clock.signal(values[:, position], unit, sensor)))
        else:
            notes.append(f"{path}: left out the stream {name}, which has no steady rate.")
    uses = Counter(label for _, label, _ in signals)
    named = named_signals((f"{stream} {label}" if uses[label] > 1 else label, one) for stream, label, one in signals)
    return Recording(named, tuple(markers), notes=tuple(notes))


def _channels(info: dict[str, Any], count: int, kind: str | None) -> list[tuple[str, str, str | None]]:
    """Each channel's name, unit and sensor."""
    listed = _field(info, "desc", "channels")
    described = listed.get("channel", []) if isinstance(listed, dict) else []
    stream, channels = _field(info, "name"), []
    for position, channel in enumerate(described if len(described) == count else [None] * count, 1):
        label = _field(channel, "label") or _field(channel, "name") or (f"{stream} {position}" if count > 1 else stream)
        channels.append((label, _field(channel, "unit"), kind_of(label) or kind_of(_field(channel, "type")) or kind))
    return channels
