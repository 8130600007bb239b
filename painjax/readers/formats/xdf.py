"""XDF files from Lab Streaming Layer, through pyxdf. Each stream has its own time stamps."""

import io
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from painjax.data.labels import as_text
from painjax.data.recording import LeftOut, Marker, Recording, Signal, free_name, named_signals, stated_sensor
from painjax.data.sensors import kind_of
from painjax.errors import require
from painjax.readers.clock import fit_clock
from painjax.readers.damage import damaged, logged_errors, reading
from painjax.readers.formats.format import Format
from painjax.readers.tables.text import read_bytes

# Seconds. Uneven stamps come from a sender's computer, which stalls for less without losing samples.
_SHORTEST_GAP = 0.1
_IDENTITY = ("name", "type", "source_id", "hostname")
_SLOWEST_TRIGGER = 10  # Hz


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
        recording = _recording(path, streams)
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


def _named(streams: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """Streams of one name are told apart by their sources, which unlike their order are the same in every file."""
    facts = [[_field(stream["info"], key) for key in _IDENTITY] for stream in streams]
    named: dict[str, dict[str, Any]] = {}
    for own, stream in sorted(zip(facts, streams, strict=True), key=lambda pair: pair[0]):
        alike = [other for other in facts if other[0] == own[0]]
        telling = [at for at in range(len(own)) if sum(other[at] == own[at] for other in alike) == 1]
        name = f"{own[0]} {own[telling[0]]}".strip() if telling and telling[0] else own[0]
        named[free_name(name, set(named))] = stream
    return named


def _holds_markers(stream: dict[str, Any], rate: float, kind: str | None) -> bool:
    """Senders declare any rate for markers. A trigger channel is one that does send at its rate, between events too."""
    stamps, values = stream["time_stamps"], stream["time_series"]
    if isinstance(values, list):
        return True
    lag = min(len(stamps) - 1, 100)  # Over more than a packet, and less than a pause.
    sends_steadily = lag and 0 < np.median(stamps[lag:] - stamps[:-lag]) * rate < 3 * lag
    if kind == "trigger":
        return not (sends_steadily and (rate >= _SLOWEST_TRIGGER or np.mean(values == 0) > 0.5))
    return not kind and values.dtype.kind == "i" and not sends_steadily


def _recording(path: Path, streams: list[dict[str, Any]]) -> Recording:
    signals: list[tuple[str, str, Signal]] = []
    markers, notes, left_out = [], [], []
    for name, stream in _named(streams).items():
        info, stamps, values = stream["info"], stream["time_stamps"], stream["time_series"]
        rate, kind = float(_field(info, "nominal_srate") or 0), stated_sensor(_field(info, "type"), "")
        if not len(stamps):
            left_out.append(LeftOut(f"the stream {name}", "it has no samples", str(path)))
            continue
        if not np.isfinite(stamps).all():
            raise damaged(path, f"the stream {name} has time stamps that are no numbers")
        if "footer" not in stream:
            notes.append(f"{path}: the stream {name} was not closed, so the recording may be cut short.")
        if _holds_markers(stream, rate, kind or ("trigger" if kind_of(name) == "trigger" and not rate else None)):
            labels = ["/".join(filter(None, as_text(np.array(row)).tolist())) for row in values]
            # A stream of text with a rate is blank between its events.
            padded = rate and any(labels)
            sent = [(at, label) for at, label in zip(stamps.tolist(), labels, strict=True) if label or not padded]
            markers += [Marker(at, label or name, channel=name, code=label) for at, label in sent]
        elif (rate or kind) and (clock := fit_clock(stamps, rate or None, _SHORTEST_GAP)):
            notes += clock.notes(f"{path}, stream {name}")
            for position, (label, unit, stated) in enumerate(_channels(info, name, values.shape[1], kind)):
                signals.append((name, label, replace(clock.signal(values[:, position], unit), stated=stated)))
        else:
            left_out.append(LeftOut(f"the stream {name}", "it has no steady rate", str(path)))
    uses = Counter(label for _, label in {(stream, label) for stream, label, _ in signals})
    named = named_signals((f"{stream} {label}" if uses[label] > 1 else label, one) for stream, label, one in signals)
    senders = Counter(label for _, label in {(one.channel, one.label) for one in markers})
    # A stimulus's 1 is not a key's 1.
    clashing = {one.channel for one in markers if senders[one.label] > 1}
    markers = [one._replace(label=f"{one.channel}/{one.label}") if one.channel in clashing else one for one in markers]
    return Recording(named, tuple(markers), notes=tuple(notes), left_out=tuple(left_out))


def _channels(info: dict[str, Any], stream: str, count: int, kind: str | None) -> list[tuple[str, str, str | None]]:
    """Each channel's name, its unit, and the sensor that its own type or its stream's gives."""
    listed = _field(info, "desc", "channels")
    described = listed.get("channel", []) if isinstance(listed, dict) else []
    channels = []
    for position, channel in enumerate(described if len(described) == count else [None] * count, 1):
        given = _field(channel, "label") or _field(channel, "name")
        # A device's stream has one type, and often other sensors beside that one. `C1` may be any kind of electrode.
        of_stream = kind if kind == "trigger" or kind_of(given) in (None, "eeg", kind) else None
        stated = stated_sensor(_field(channel, "type"), given) or of_stream
        channels.append((given or (f"{stream} {position}" if count > 1 else stream), _field(channel, "unit"), stated))
    return channels


FORMAT = Format("XDF", read, suffixes=".xdf .xdfz", start=rb"XDF:")
