"""BrainVision files. MNE reads the samples, but keeps neither every unit nor the segments' times."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from painjax.data.recording import Epochs, Marker, Recording, named_signals
from painjax.errors import PainjaxError, require
from painjax.memory import check_memory
from painjax.readers.clock import Clock, steady
from painjax.readers.damage import damaged, logged_errors, reading
from painjax.readers.formats.format import Format
from painjax.readers.tables.text import decoded

_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_PADDING = ("DataOffset", "SegmentHeaderSize", "TrailerSize")  # Bytes that MNE would take for samples.
_FREE_TEXT = r"\[(?:Comment|Coordinates)\]"
_OVERHANG_SECONDS = 0.1  # A last marker may be written just after the last sample.


class Entry(NamedTuple):
    kind: str
    text: str
    sample: int
    size: int
    date: datetime | None

    @property
    def label(self) -> str:
        return f"{self.kind}/{self.text}"


class File(NamedTuple):
    raw: Any  # MNE's, with the samples still on disk.
    header: dict[str, str]
    entries: list[Entry]
    stored: np.ndarray | None  # (channel, time) on disk, where MNE would misread it.

    def samples(
        self, channels: list[str], start: int = 0, stop: int | None = None
    ) -> Float[np.ndarray, "channel time"]:
        """In the file's own units. MNE keeps the factor by which it made them volts as a channel's range."""
        picks = [self.raw.ch_names.index(name) for name in channels]
        if self.stored is not None:
            resolutions = np.array([self.raw.info["chs"][pick]["cal"] for pick in picks])
            return (self.stored[picks, start:stop] * resolutions[:, None]).astype(np.float32)
        factors = np.array([self.raw.info["chs"][pick]["range"] for pick in picks])
        return (self.raw.get_data(picks, start, stop, verbose="error") / factors[:, None]).astype(np.float32)


def open_file(path: Path) -> File:
    mne = require("mne", "eeg")
    with reading(path, "BrainVision"), logged_errors("mne"), TemporaryDirectory() as scratch:
        header = _settings(text := _text(path))
        # Renaming the three files leaves the old names in the header.
        samples, markers = (
            _named(path, header.get(key), suffix) for key, suffix in (("datafile", ".eeg"), ("markerfile", ".vmrk"))
        )
        # MNE gets the header in one encoding, and without the free text below it, which it would parse too.
        plain = Path(scratch) / f"header{'.ahdr' if path.suffix.lower() == '.ahdr' else '.vhdr'}"
        plain.write_text(re.sub("(?im)^Codepage *=.*", "Codepage=UTF-8", text), encoding="utf-8")
        names = {"data_fname": samples.absolute(), "marker_fname": False}
        raw = mne.io.read_raw_brainvision(plain, overrides=names, verbose="error")
        entries = _entries(markers) if header.get("markerfile") else []
        frame = _SAMPLE_BYTES.get(header.get("binaryformat", ""), 0) * int(header["numberofchannels"])
        stated, fs = int(header.get("datapoints") or 0), raw.info["sfreq"]
        if frame and (key := next((key for key in _PADDING if int(header.get(key.lower()) or 0)), None)):
            raise PainjaxError(f"{path} has {key}, which painjax does not read. Export it again without, or as EDF.")
        stored = _big_endian(samples, header, int(raw.n_times)) if frame and raw.n_times else None
    last = max((entry.sample for entry in entries), default=0)
    partial = frame and path.suffix.lower() == ".vhdr" and samples.stat().st_size % frame
    if not raw.n_times or partial or raw.n_times < stated or last > raw.n_times + _OVERHANG_SECONDS * fs:
        raise damaged(path, f"the samples end at {raw.n_times / fs:g} s, which disagrees with its header or markers")
    return File(raw, header, entries, stored)


def _big_endian(path: Path, header: dict[str, str], count: int) -> np.ndarray | None:
    """The samples, if their most significant byte comes first. MNE ignores that setting."""
    if header.get("usebigendianorder", "").upper() != "YES":
        return None
    kind = header["binaryformat"]
    flat: np.ndarray = np.memmap(path, f">{'i' if kind.startswith('INT') else 'f'}{_SAMPLE_BYTES[kind]}", "r")
    if flat.dtype.kind == "f":
        # Not all writers apply the setting to floats. The byte with the exponent takes the fewest values.
        first, *_, last = np.array(flat[:: max(1, len(flat) // 10_000)]).view(np.uint8).reshape(-1, 4).T
        if len(np.unique(first)) > len(np.unique(last)) > 1 or not first.any():
            return None
    flat = flat[: len(flat) // count * count]
    vectorized = header.get("dataorientation", "").upper() == "VECTORIZED"
    return flat.reshape(-1, count) if vectorized else flat.reshape(count, -1).T


def read(path: Path) -> Recording:
    file = open_file(path)
    names, count, fs = file.raw.ch_names, int(file.raw.n_times), file.raw.info["sfreq"]
    check_memory(path, 20 * len(names) * count, "Split it into shorter recordings.")
    with reading(path, "BrainVision"):
        values = file.samples(names)
        length = int(file.header.get("segmentdatapoints") or 0) * (
            file.header.get("segmentationtype", "NOTSEGMENTED") != "NOTSEGMENTED"
        )
    segments = dict.fromkeys(range(0, count, length or count)) | {
        entry.sample: entry.date for entry in file.entries if entry.kind == "New Segment"
    }
    clock, started = _clock(count, fs, segments)
    units = [
        [*file.header.get(f"ch{number}", "").split(","), "", "", ""][3].strip() or "µV"
        for number in range(1, len(names) + 1)
    ]
    signals = named_signals(
        (name, clock.signal(row, unit)) for name, row, unit in zip(names, values, units, strict=True)
    )
    entries = [entry for entry in file.entries if entry.kind != "New Segment"]
    onsets = clock.signal(values[0]).times(np.array([entry.sample for entry in entries], dtype=int)).tolist()
    markers = [
        Marker(onset, one.label, one.size / fs * (one.size > 1)) for one, onset in zip(entries, onsets, strict=True)
    ]
    return Recording(signals, tuple(markers), started=started, epochs=_epochs(entries, markers, length, fs))


def _text(path: Path) -> str:
    # The free text at the end may be in another encoding than the settings.
    text = decoded(re.split(_FREE_TEXT.encode(), path.read_bytes())[0])
    return re.sub(r"\r\n?", "\n", re.split(_FREE_TEXT, text)[0])


def _settings(text: str) -> dict[str, str]:
    return {key.lower(): value.strip() for key, value in re.findall(r"^(\w+) *=(.*)", text, re.MULTILINE)}


def _named(header: Path, name: str | None, suffix: str) -> Path:
    stated = header.parent / (name or "").replace("$b", header.stem)
    own = header.with_suffix(stated.suffix or suffix)
    return next(filter(Path.is_file, (stated, own, own.with_suffix(own.suffix.upper()))), stated)


def _entries(path: Path) -> list[Entry]:
    text = _text(path)
    last = text.rpartition("\n")[2]
    if "[marker infos]" not in text.lower() or (last.startswith("M") and last.count(",") < 4):
        raise damaged(path, "its list of markers is not whole")
    return [_entry(value) for key, value in _settings(text).items() if re.fullmatch(r"mk\d+", key)]


def _entry(line: str) -> Entry:
    kind, text, position, size, _, stamp, *_ = (cell.replace(r"\1", ",") for cell in [*line.split(","), "", "", ""])
    date = None
    with suppress(ValueError):
        date = datetime.strptime(stamp.strip(), "%Y%m%d%H%M%S%f")
    return Entry(kind, text, max(int(position) - 1, 0), int(size) if size.isdecimal() else 0, date)


def _clock(count: int, fs: float, segments: dict[int, datetime | None]) -> tuple[Clock, datetime | None]:
    """Segments lie as far apart as their dates say. If those are absent or overlap, they lie end to end."""
    firsts, zero = sorted(first for first in segments if first < count), segments[0]
    starts = np.array(
        [(date - zero).total_seconds() if (date := segments[first]) and zero else np.nan for first in firsts]
    )
    if len(firsts) == 1 or (np.diff(starts) * fs > np.diff(firsts) - 1).all():
        return steady(count, fs, dict(zip(firsts, starts.tolist(), strict=True))), zero
    return steady(count, fs, {first: first / fs for first in firsts}), None


def _epochs(entries: list[Entry], markers: list[Marker], length: int, fs: float) -> Epochs | None:
    """Each epoch has a `Time 0` marker, and is named by the marker that shares its sample."""
    zeros = {entry.sample: marker for entry, marker in zip(entries, markers, strict=True) if entry.kind == "Time 0"}
    if not length or not zeros:
        return None
    for entry, marker in zip(entries, markers, strict=True):
        if entry.sample in zeros and zeros[entry.sample].label.startswith("Time 0"):
            zeros[entry.sample] = marker
    return Epochs(-(min(zeros) % length) / fs, length / fs, tuple(zeros.values()))


FORMAT = Format(
    "BrainVision",
    read,
    suffixes=".vhdr .ahdr",
    text=r"\ABrain ?Vision.* Header File",
    companions=".eeg .vmrk .dat .seg",
)
