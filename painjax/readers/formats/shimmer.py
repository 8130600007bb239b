"""Shimmer's CSV exports: a line of names (three in older software), a line of units, and time stamps but no rate."""

import re
from dataclasses import replace
from pathlib import Path

from painjax.data.recording import LeftOut, Recording
from painjax.data.sensors import kind_of
from painjax.readers.damage import damaged
from painjax.readers.formats.format import Format
from painjax.readers.formats.table import from_table
from painjax.readers.tables.table import filled_cells, head_lines, rows_after, separator_in
from painjax.readers.tables.text import is_number, read_utf8

_STAMP = re.compile(r"time_?stamp", re.IGNORECASE)
_RAW = re.compile(r"_(UNCAL|RAW)$", re.IGNORECASE)


def read(path: Path, fs: float | None = None) -> Recording:
    data = read_utf8(path)
    lines = head_lines(data, 20)
    at = next((at for at, line in enumerate(lines) if _STAMP.search(line)), 0)
    separator = separator_in(lines[at])
    below = [
        (number, cells)
        for number, line in enumerate(lines, 1)
        if number > at and (cells := filled_cells(line, separator))
    ]
    (last, names), *below = below or [(0, [])]
    if below and set(below[0][1]) <= {"CAL", "RAW", "UNCAL"}:
        last, kinds = below.pop(0)
        names = [f"{name}_{kind}" for name, kind in zip(names, kinds, strict=False)]
    names = _without_misleading_device(names)
    units: list[str] = []
    if below and not any(map(is_number, below[0][1])):
        last, units = below[0]
    if not (clocks := [name for name in names if _STAMP.search(name)]):
        raise damaged(path, "its header names no time stamp")
    rows = rows_after(path, data, last, names, separator)
    rows.units = {
        name: "" if re.fullmatch("no.?units?", unit, re.IGNORECASE) else unit
        for name, unit in zip(names, units, strict=False)
    }
    time = min(clocks, key=lambda name: (bool(_RAW.search(name)), not re.search("unix|system", name, re.IGNORECASE)))
    rows.units.setdefault(time, "ms")
    recording = from_table(rows, fs, time, ignore=clocks)
    twins = [name for name in recording.signals if _RAW.search(name) and _RAW.sub("_CAL", name) in names]
    raw = {name: replace(recording.signals[name], sensor="housekeeping") for name in twins}
    others = [
        LeftOut(f"the column {name}", f"the column {time} gives the time", str(path)) for name in clocks if name != time
    ]
    return replace(recording, signals=recording.signals | raw, left_out=(*recording.left_out, *others))


def _without_misleading_device(names: list[str]) -> list[str]:
    """Names begin with the device's, and one that is called `GSR` would make all its channels look like EDA."""
    devices = [name[: match.start()] for name in names if (match := _STAMP.search(name))]
    device = next((device for device in devices if kind_of(device)), "")
    return [name.removeprefix(device) for name in names] if len(set(devices)) == 1 else names


FORMAT = Format(
    "Shimmer",
    read,
    text=r"\A(.*\n){0,4}.*Time_?stamp\w*_(UN)?CAL\b|Timestamp.*\n(CAL|RAW)\W(CAL|RAW)",
    takes_fs=True,
)
