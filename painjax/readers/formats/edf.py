"""EDF, EDF+ and BDF, through edfio, which keeps each channel at its own rate."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import UInt8

from painjax.data.recording import LeftOut, Marker, Recording, Signal, named_signals
from painjax.errors import require
from painjax.memory import check_memory
from painjax.readers.clock import steady
from painjax.readers.damage import damaged, logged_errors, reading
from painjax.readers.formats.format import Format, starts_otherwise
from painjax.readers.tables.text import GZIP, decoded, read_bytes

_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
_TRIGGER_BITS = 0xFFFF  # BioSemi uses the bits above for the amplifier's state.
_NEW_EPOCH = 1 << 16  # Set when recording starts, or resumes after a pause.
_NUMBERS_AS_EDFIO_READS_THEM = bytes.maketrans(b",\0", b". ")


def read(path: Path) -> Recording:
    edfio = require("edfio", "eeg")
    check_memory(path, 7 * path.stat().st_size, "Split it into shorter recordings.")
    with path.open("rb") as stream:
        data = bytearray(read_bytes(path) if stream.read(2) == GZIP else path.read_bytes())
    is_bdf = data.startswith(b"\xff")
    with reading(path, "BDF" if is_bdf else "EDF"), logged_errors("edfio"):
        _respell_header(path, data)
        starts, markers = _annotations(_annotation_signals(path, data, 3 if is_bdf else 2))
        file = (edfio.read_bdf if is_bdf else edfio.read_edf)(data, header_encoding="latin-1")
        zero = starts[0] if starts else 0.0
        resumes = _resumes(path, file, starts)
        channels = [one for one in file.signals if one.samples_per_data_record]
        status = next((one for one in channels if one.label.strip().casefold() == "status"), None)
        word = None if status is None else _status_word(status, is_bdf)
        pauses = _pauses(word) / status.sampling_frequency if status and word is not None and is_bdf else np.zeros(0)
        signals = [
            (_text(one.label), _signal(one, resumes, pauses, word if one is status else None)) for one in channels
        ]
        empty = [_text(one.label) for one in file.signals if not one.samples_per_data_record]
    return Recording(
        named_signals(signals),
        tuple(marker._replace(onset=round(marker.onset - zero, 9)) for marker in markers),
        # The file does not say how long a pause was, so what follows one has no time of day.
        started=None if len(pauses) else _started(bytes(data[168:184]), zero),
        left_out=tuple(LeftOut(f"the channel {name}", "it has no samples", str(path)) for name in empty),
    )


def _respell_header(path: Path, data: bytearray) -> None:
    """Some devices write decimal commas, or pad with zeros."""
    count = int(data[252:256].strip(b"\0 "))
    size = 256 * (count + 1)
    if count < 1 or len(data) < size:
        raise damaged(path, "its header is not whole")
    data[256:size] = data[256:size].replace(b"\0", b" ")
    for numbers in (slice(184, 256), slice(256 + 104 * count, 256 + 136 * count)):
        data[numbers] = data[numbers].translate(_NUMBERS_AS_EDFIO_READS_THEM)


def _annotation_signals(path: Path, data: bytearray, sample_bytes: int) -> list[UInt8[np.ndarray, "record byte"]]:
    """Their bytes, which edfio does not give. A file of the wrong size is refused."""
    count = int(data[252:256])
    size, at = 256 * (count + 1), 256 + 216 * count
    widths = [sample_bytes * int(data[at + 8 * signal : at + 8 * signal + 8]) for signal in range(count)]
    record = sum(widths)
    stated, (whole, spare) = int(data[236:244]), divmod(len(data) - size, record)
    # A count of -1 means that the recorder did not go back to fill it in.
    if not whole or (spare if stated == -1 else whole != stated):
        expected = "whole records" if stated == -1 else f"{stated} records"
        raise damaged(path, f"it should hold {expected}, and holds {whole + spare / record:.6g}")
    records = np.frombuffer(data, np.uint8, whole * record, size).reshape(whole, record)
    columns = np.split(records, np.cumsum(widths[:-1], dtype=int), axis=1)
    return [own for at, own in enumerate(columns) if data[257 + 16 * at : 271 + 16 * at] == b"DF Annotations"]


def _text(latin: str) -> str:
    """The standard says ASCII, and devices write what they like. Japanese ones write µ in Shift JIS."""
    return (latin if latin.isascii() else decoded(f"{latin} ".encode("latin-1"))).replace("ƒÊ", "µ").strip()


def _annotations(signals: list[UInt8[np.ndarray, "record byte"]]) -> tuple[list[float], list[Marker]]:
    """When each record starts, which edfio does not tell, and the markers."""
    starts, markers = [], []
    for position, signal in enumerate(signals):
        for record in signal:
            lists = _ANNOTATION.findall(record.tobytes())
            if position == 0 and lists and lists[0][2].startswith(b"\x14"):
                starts.append(float(lists[0][0]))
            for onset, duration, texts in lists:
                labels = filter(None, map(_text, texts.decode("latin-1").split("\x14")))
                markers += [Marker(float(onset), label, float(duration or 0)) for label in labels]
    return starts, markers


def _resumes(path: Path, file: Any, starts: list[float]) -> dict[int, float]:
    """The start of each record that does not follow on from the one before."""
    if len(starts) != file.num_data_records:
        if file.reserved[3:5] == "+D":
            raise damaged(path, "some of its records do not give their time")
        return {}
    seconds = file.data_record_duration
    slack = max(0.5 / max((one.sampling_frequency for one in file.signals), default=1), 1e-3)
    resumes, first = {}, 0
    for record, start in enumerate(starts):
        late = start - starts[first] - (record - first) * seconds
        if late > slack:
            resumes[first := record] = start - starts[0]
        elif late < -seconds / 2 and file.reserved[3:5] == "+D":
            raise damaged(path, f"record {record + 1} starts before the last one has ended")
    return resumes


def _physical(channel: Any) -> np.ndarray:
    gain = ((channel.physical_max - channel.physical_min) or 1) / ((channel.digital_max - channel.digital_min) or 1)
    return channel.digital * gain + (channel.physical_min - channel.digital_min * gain)


def _status_word(channel: Any, is_bdf: bool) -> np.ndarray | None:
    """The physical values, unless the channel has the scaling of a voltage, which makes fractions of its codes."""
    values = _physical(channel)
    whole = values.round()
    if np.abs(values - whole).max() > 0.02 or np.count_nonzero(np.diff(whole)) < np.count_nonzero(np.diff(values)):
        return channel.digital.astype(np.int32)
    return whole.astype(np.int64) if is_bdf else None


def _pauses(word: np.ndarray) -> np.ndarray:
    """The samples at which BioSemi resumes. A code that changes its sign flips all the upper bits, not this one."""
    flipped = word[1:] ^ word[:-1]
    return np.flatnonzero((flipped & word[1:] & _NEW_EPOCH > 0) & (flipped >> 16 & 0xF != 0xF)) + 1


def _signal(channel: Any, resumes: dict[int, float], pauses: np.ndarray, word: np.ndarray | None) -> Signal:
    values, size, fs = _physical(channel), channel.samples_per_data_record, channel.sampling_frequency
    if not 0 < fs < np.inf:
        raise ValueError(f"the rate of {channel.label} is {fs}")
    starts = {size * at: start for at, start in resumes.items()}
    paused = np.ceil(pauses * fs - 1e-6).astype(int)
    times = steady(len(values), fs, starts).signal(values).times(paused)
    clock = steady(len(values), fs, dict(zip(paused.tolist(), times.tolist(), strict=True)) | starts)
    signal = clock.signal(values, _text(channel.physical_dimension))
    if word is None:
        return signal
    codes = word & _TRIGGER_BITS
    # Lines that nothing is plugged into stay high.
    return replace(signal, codes=codes & ~(np.bitwise_and.reduce(codes) & 0xFF00))


def _started(field: bytes, seconds: float) -> datetime | None:
    with suppress(ValueError, OverflowError):
        day, month, year, hour, minute, second = (int(field[at : at + 2]) for at in (0, 3, 6, 8, 11, 14))
        return datetime(year + (2000 if year < 85 else 1900), month, day, hour, minute, second) + timedelta(0, seconds)
    return None


FORMAT = Format(
    "EDF or BDF",
    read,
    suffixes=".edf .bdf",
    start=rb"(0[ \0]{7}|\xffBIOSEMI).{160}[\d .:/-]{16}\d",
    is_other=lambda path: (
        path.suffix.lower() in (".edf", ".bdf") and starts_otherwise(path, b"0", b"\xffBIOSEMI")
    ),  # As EyeLink's are.
)
