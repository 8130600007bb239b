"""Empatica EmbracePlus raw data, through fastavro. A file holds about half an hour."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np

from painjax.data.recording import LeftOut, Marker, Recording, Signal, named_signals
from painjax.errors import PainjaxError, require
from painjax.memory import check_memory
from painjax.readers.clock import roundest
from painjax.readers.combine import on_one_clock
from painjax.readers.damage import damaged, reading
from painjax.readers.formats.format import Format
from painjax.readers.sidecars import stem_of

_UNITS = {"eda": "µS", "bvp": "nW", "temperature": "°C", "accelerometer": "counts", "gyroscope": "counts"}


def read(path: Path) -> Recording:
    fastavro = require("fastavro", "devices")
    # A sample takes a byte or two in the file, and 32 as a Python number.
    check_memory(path, 40 * path.stat().st_size, "Give the files as the portal exports them.")
    with reading(path, "EmbracePlus Avro"), path.open("rb") as stream:
        parts = [_recording(path, record) for record in fastavro.reader(stream)]
    if not parts:
        raise damaged(path, "it holds no record")
    return on_one_clock(parts, str(path))


def _recording(path: Path, record: dict[str, Any]) -> Recording:
    if "rawData" not in record:
        raise PainjaxError(
            f"{path} is an Avro file, but not from an EmbracePlus: it has no rawData. Export it as a table."
        )
    raw = record["rawData"]
    sensors = {name: raw[name] for name in _UNITS if raw.get(name) and raw[name]["samplingFrequency"] > 0}
    zero = min((sensor["timestampStart"] for sensor in sensors.values()), default=0)
    signals = named_signals(one for name, sensor in sensors.items() for one in _signals(name, sensor, zero))
    tags = tuple(Marker((at - zero) / 1e6, "tag") for at in (raw.get("tags") or {}).get("tagsTimeMicros", ()))
    started = datetime.fromtimestamp(zero / 1e6, timezone(timedelta(seconds=record.get("timezone") or 0)))
    others = [name for name, own in raw.items() if name not in (*_UNITS, "tags") and isinstance(own, dict)]
    left_out = tuple(
        LeftOut(f"the stream {name}", "the device has derived it from the signals", str(path.parent))
        for name in others
        if any(isinstance(values, list) and values for values in raw[name].values())
    )
    subject = (record.get("enrollment") or {}).get("participantID")
    return Recording(signals, tags, started=started, subject=subject, left_out=left_out)


def _signals(name: str, sensor: dict[str, Any], zero: int) -> Iterator[tuple[str, Signal]]:
    fs, start = sensor["samplingFrequency"], (sensor["timestampStart"] - zero) / 1e6
    for key in ("values", "x", "y", "z"):
        if sensor.get(key):
            values = np.array(sensor[key], dtype=np.float32)
            signal = Signal(values, fs, _UNITS[name], start=start, nominal_fs=roundest(fs, 2e-3))
            yield name if key == "values" else f"{name} {key}", signal


def side_folders(files: Sequence[Path]) -> set[Path]:
    """Beside the raw data lie its summaries, a row a minute."""
    exports = {folder.parent for path in files if path.suffix == ".avro" for folder in path.parents[:2]}
    return {export / name for export in exports for name in ("digital_biomarkers", "metadata")}


def recording_of(path: Path, kind: str) -> str | None:
    """A file is named for the participant, and then its start time."""
    match = re.fullmatch(r"(.+)_\d{10}", stem_of(path))
    return match[1] if match and kind == "embrace" else None


FORMAT = Format(
    "EmbracePlus",
    read,
    suffixes=".avro",
    start=rb"Obj\x01",
    side_folders=side_folders,
    recording_of=recording_of,
)
