"""BIOPAC AcqKnowledge files, through bioread."""

import re
from math import ceil
from pathlib import Path
from typing import Any

from painjax.data.recording import LeftOut, Marker, Recording, named_signals
from painjax.errors import require
from painjax.memory import check_memory
from painjax.readers.clock import steady
from painjax.readers.damage import damaged, logged_errors, reading
from painjax.readers.formats.format import Format


def read(path: Path) -> Recording:
    reader = require("bioread.reader", "devices").Reader
    with reading(path, "AcqKnowledge"), logged_errors("bioread"), path.open("rb") as stream:
        # bioread goes on after an error in the headers. The markers come last, so they show that all is there.
        headers = reader.read_headers(stream).datafile
        if headers is None or headers.event_markers is None or not headers.channels:
            raise damaged(path, "its headers or markers cannot be read")
        size = sum(channel.point_count * (channel.sample_size + 8) for channel in headers.channels)
        check_memory(path, size, "Split it into shorter recordings.")
        stream.seek(0)
        return _recording(path, reader.read(stream).datafile)


def _recording(path: Path, file: Any) -> Recording:
    fs = file.samples_per_second
    if not fs > 0 or any(len(channel.data) != channel.point_count for channel in file.channels):
        raise damaged(path, "its samples disagree with its header")
    length = max(channel.point_count * channel.frequency_divider for channel in file.channels)
    placed, notes = _placed(path, file.event_markers, length)
    joins = [at for at, marker in placed if _begins_a_segment(marker) and 0 < at < length]
    signals = []
    for channel in file.channels:
        rate, firsts = channel.samples_per_second, [ceil(at / channel.frequency_divider) for at in joins]
        clock = steady(channel.point_count, rate, {first: first / rate for first in firsts})
        signals += [(channel.name, clock.signal(channel.data, channel.units.strip()))] * bool(channel.point_count)
    markers = tuple(Marker(at / fs, marker.text.strip() or marker.type) for at, marker in placed)
    # Segments lie end to end, as AcqKnowledge shows them, so a date holds only for a file that has one.
    began = [marker.date_created_utc for at, marker in placed if _begins_a_segment(marker) and not at and not joins]
    left_out = [(f"the channel {one.name}", "it has no samples") for one in file.channels if not one.point_count]
    if outside := len(file.event_markers) - len(placed):
        left_out.append((f"{outside} markers", "they lie outside the recording"))
    return Recording(
        named_signals(signals),
        markers,
        started=next(iter(began), None),
        notes=notes,
        left_out=tuple(LeftOut(*one, str(path)) for one in left_out),
    )


def _begins_a_segment(marker: Any) -> bool:
    """Files from before version 4 do not give a marker's type."""
    return marker.type_code == "apnd" if marker.type_code else bool(re.match(r"Segment \d+", marker.text))


def _placed(path: Path, markers: list[Any], length: int) -> tuple[list[tuple[int, Any]], tuple[str, ...]]:
    """The markers that lie inside the recording, each with its sample."""
    samples = [(marker.sample_index + 2**31) % 2**32 - 2**31 for marker in markers]
    notes = []
    # Some compressed files count all markers from a later sample. The first segment's shows from which.
    if markers and samples[0] < 0 and _begins_a_segment(markers[0]) and max(samples) - samples[0] <= length:
        notes.append(f"{path}: its first segment's marker lay {-samples[0]} samples early, so all were moved by that.")
        samples = [at - samples[0] for at in samples]
    placed = [(at, marker) for at, marker in zip(samples, markers, strict=True) if 0 <= at <= length]
    return placed, tuple(notes)


FORMAT = Format(
    "AcqKnowledge", read, suffixes=".acq", start=rb"\0\0([\x1e-\xb0]\0\0\0..\0\0|\0\0\0[\x1e-\xb0]\0\0..)(.\0|\0.)"
)
