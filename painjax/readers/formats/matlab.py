"""The MATLAB exports of AcqKnowledge and LabChart, and a check of any MATLAB file's structure."""

import math
import struct
import warnings
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import datetime, timedelta
from itertools import count, takewhile
from pathlib import Path

import numpy as np
import scipy

from painjax.data.recording import LeftOut, Marker, Recording, Signal, named_signals
from painjax.errors import PainjaxError
from painjax.memory import check_memory, host_bytes
from painjax.readers.clock import roundest
from painjax.readers.combine import in_sequence
from painjax.readers.damage import damaged, reading
from painjax.readers.formats.format import Format
from painjax.readers.tables.timing import unit_of

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # Numbers and text.
_SPARSE, _OF_VALUES, _COMPLEX = 5, range(4, 16), 0x800  # Classes of a matrix, and a flag.
REMEDY = "Export fewer channels, or a shorter selection."

_OF_ACQ = ("data", "labels", "units", "isi", "start_sample")

Variables = Mapping[str, np.ndarray]
_OF_LABCHART = ("data", "titles", "range", "unit", "blocktimes", "tick", "samplerate", "firstsample", "com", "scale")
_DAYS_BEFORE_YEAR_ONE = 367  # MATLAB counts from a year 0.

_BYTES_A_VALUE = 24  # As it is loaded, scaled and joined.
_LARGEST_TRIED = 10**7  # Values.


def strings(array: np.ndarray) -> list[str]:
    """The rows of a matrix of characters, which are padded to one length, or the cells of a cell array."""
    return ["".join(map(str, np.ravel(cell))).strip("\0 ") for cell in np.ravel(array)]


def check_elements(path: Path) -> None:
    """Version 4, which has no header, has no such elements, nor has 7.3."""
    with path.open("rb") as stream:
        order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(stream.read(_HEADER)[-4:])
        if order:
            check_memory(path, 2 * path.stat().st_size, REMEDY)
            _check(path, memoryview(stream.read()), order)


def _elements(path: Path, data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        # Up to four bytes lie within the tag itself.
        kind, size, start = (kind & 0xFFFF, kind >> 16, at + 4) if kind >> 16 else (kind, size, at + 8)
        if start + size > len(data) or kind not in (*_PLAIN, _MATRIX, _COMPRESSED):
            raise damaged(path, "one of its variables is not whole")
        yield kind, data[start : start + size]
        at = start + size + (at - start - size) % 8 * (kind != _COMPRESSED)


def _check(path: Path, data: memoryview, order: str) -> None:
    for kind, content in _elements(path, data, order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(content, host_bytes() // 3 + 1)
            check_memory(f"{path}, unpacked,", 3 * len(unpacked), REMEDY)
            _check(path, memoryview(unpacked), order)
        elif kind == _MATRIX and len(content) >= 16:
            (flags,) = struct.unpack_from(f"{order}I", content, 8)
            if flags & 0xFF not in _OF_VALUES:  # Cells and structures hold further matrices.
                _check(path, content, order)
                continue
            parts = [own for own, _ in _elements(path, content, order)]
            needed = 4 + bool(flags & _COMPLEX) + 2 * (flags & 0xFF == _SPARSE)
            if len(parts) < needed or not set(parts) <= _PLAIN:
                raise damaged(path, "one of its variables is not whole")


def _is_acq(names: Collection[str]) -> bool:
    return {"data", "labels", "units", "isi", "isi_units"} <= set(names)


def _from_acq(path: Path, variables: Mapping[str, np.ndarray]) -> Recording:
    labels, units, data = strings(variables["labels"]), strings(variables["units"]), variables["data"]
    axis = "".join(strings(variables["isi_units"]))
    if (scale := unit_of(axis)) is None:
        raise PainjaxError(f"{path} has its samples along {axis!r}, and not over time. Export the recorded graph.")
    seconds = float(variables["isi"].item()) * scale
    rows = data.T if data.shape[1] == len(labels) else data
    if not 0 < seconds < np.inf or rows.ndim != 2 or len(rows) != len(labels) or not rows.size:
        raise damaged(path, f"its samples do not fit its interval and its {len(labels)} labels")
    fs = roundest(1 / seconds, 1e-7)
    described = zip(labels, rows, units if len(units) == len(labels) else [""] * len(labels), strict=True)
    return Recording(named_signals((label, Signal(row.astype(float), fs, unit)) for label, row, unit in described))


def _is_labchart(names: Collection[str]) -> bool:
    standard = {"data", "datastart", "dataend", "titles", "samplerate"}
    return standard <= set(names) or {"data_block1", "ticktimes_block1", "titles_block1"} <= set(names)


def _from_labchart(path: Path, variables: Variables) -> Recording:
    if "datastart" not in variables:
        numbers = takewhile(lambda number: f"data_block{number}" in variables, count(1))
        return in_sequence([_simple_block(path, variables, number) for number in numbers], str(path))
    for one, other in (("scaleunits", "scaleoffset"), ("com", "comtext"), ("unittext", "unittextmap")):
        if (one in variables) != (other in variables):
            raise damaged(path, f"it has only one of {one} and {other}")
    blocks = [_block(path, variables, block) for block in range(variables["datastart"].shape[1])]
    if not any(block.signals for block in blocks):
        raise damaged(path, "it has no samples")
    return in_sequence([block for block in blocks if block.signals], str(path))


def _block(path: Path, variables: Variables, block: int) -> Recording:
    data, units = variables["data"].ravel(), strings(variables.get("unittext", np.zeros(0)))

    def entry(name: str, channel: int, default: float = 0.0) -> float:
        return float(variables[name][channel, block]) if name in variables else default

    signals, left_out = [], []
    for channel, title in enumerate(strings(variables["titles"])):
        first, last, fs = (entry(name, channel) for name in ("datastart", "dataend", "samplerate"))
        if first == -1:
            left_out.append(LeftOut(f"the channel {title} in block {block + 1}", "it has no samples", str(path)))
            continue
        if not (1 <= first <= last <= len(data) and 0 < fs < np.inf):
            raise damaged(path, f"{title} in block {block + 1} has no rate, or lies outside the samples")
        values = (data[int(first) - 1 : int(last)].astype(float) + entry("scaleoffset", channel)) * entry(
            "scaleunits", channel, 1
        )
        unit = units[at - 1] if (at := int(entry("unittextmap", channel))) > 0 else ""
        signals.append((title, Signal(values, roundest(fs, 1e-7), unit)))
    markers = []
    for _, own, tick, _, text in variables.get("com", np.zeros(0)).reshape(-1, 5).tolist():
        if own == block + 1:
            label = strings(variables["comtext"])[int(text) - 1]
            markers.append(Marker(tick / float(variables["tickrate"].ravel()[block]), label or "comment"))
    days = float(variables["blocktimes"].ravel()[block]) if "blocktimes" in variables else 0
    started = datetime.min + timedelta(days - _DAYS_BEFORE_YEAR_ONE) if days > 700_000 else None
    return Recording(named_signals(signals), tuple(markers), started=started, left_out=tuple(left_out))


def _simple_block(path: Path, variables: Variables, number: int) -> Recording:
    """In the older, simple layout each block has variables of its own, and all channels one rate."""
    data, times, titles, units, ticks, texts = (
        variables.get(f"{name}_block{number}", np.zeros(0))
        for name in ("data", "ticktimes", "titles", "units", "comtick", "comtext")
    )
    names, stated = strings(titles), strings(units)
    if data.shape != (len(names), times.size) or not np.ptp(times) > 0 or ticks.size != texts.size:
        raise damaged(path, f"the samples of block {number} do not fit its titles, times and comments")
    fs = roundest((times.size - 1) / float(np.ptp(times)), 1e-5)
    described = zip(names, data, stated if len(stated) == len(names) else [""] * len(names), strict=True)
    signals = named_signals((name, Signal(row.astype(float), fs, unit)) for name, row, unit in described)
    comments = zip(ticks.ravel().tolist(), strings(texts), strict=True)
    return Recording(signals, tuple(Marker((tick - 1) / fs, text or "comment") for tick, text in comments))


def _reader(names: Collection[str]) -> Callable[..., Recording] | None:
    if _is_acq(names):
        return _from_acq
    return _from_labchart if _is_labchart(names) else None


def is_export(path: Path) -> bool:
    """Whether a MATLAB file is one of these, or what is left of one. Any other may be a task's log."""
    with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
        try:
            shapes = {name: shape for name, shape, _ in scipy.io.whosmat(stream)}
            # Hardly any other program writes version 4.
            if _reader(shapes) or ("data" in shapes and not scipy.io.matlab.matfile_version(stream)[0]):
                return True
            if not shapes or not all(name.startswith(_OF_ACQ + _OF_LABCHART) for name in shapes):
                return not shapes
            if math.prod(shapes[last := list(shapes)[-1]]) > _LARGEST_TRIED:
                return True
            check_elements(path)
            scipy.io.loadmat(stream, variable_names=[last])
        except NotImplementedError:  # Version 7.3, which neither program writes.
            return False
        except Exception:
            return True
    return "data" in shapes and len(shapes) > 1


def read(path: Path) -> Recording:
    with reading(path, "MATLAB"), warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
        shapes = {name: shape for name, shape, _ in scipy.io.whosmat(stream)}
        size = _BYTES_A_VALUE * sum(map(math.prod, shapes.values()))
        check_memory(f"{path}, unpacked,", size, REMEDY)
        check_elements(path)
        variables = scipy.io.loadmat(stream)
        reader = _reader(variables)
        if reader is None:
            raise damaged(
                path, "it lacks the variables with which AcqKnowledge and LabChart give the rate and channels"
            )
        return reader(path, variables)


FORMAT = Format(
    "AcqKnowledge's or LabChart's MATLAB export",
    read,
    suffixes=".mat",
    copy_rank=1,
)
