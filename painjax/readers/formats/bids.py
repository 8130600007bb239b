"""BIDS physiological recordings: a table without a header, which JSON files beside or above it describe."""

import json
from collections.abc import Sequence
from dataclasses import replace
from math import isfinite
from pathlib import Path
from typing import Any

from painjax.data.recording import LeftOut, Recording, Signal, named_signals, stated_sensor
from painjax.errors import PainjaxError, listing
from painjax.readers import sidecars
from painjax.readers.damage import reading
from painjax.readers.formats import table
from painjax.readers.formats.format import Format
from painjax.readers.tables.table import filled_cells, head_lines, read_table, rows_after, separator_in
from painjax.readers.tables.text import fold, read_utf8
from painjax.readers.tables.timing import is_clock

SIDE_TABLES = ".*_(channels|electrodes|scans|sessions|stim|physioevents).tsv.*"


def read(path: Path, fs: float | None = None) -> Recording:
    """Zero is the start of the scan or task, so the signals begin at `StartTime`, which is often before it."""
    data = read_utf8(path)
    at, first = next(((at, line) for at, line in enumerate(head_lines(data, 50)) if line.strip()), (0, ""))
    described = _described(path)
    separator = separator_in(first) if described and len(described["Columns"]) > 1 else "\t"
    cells = filled_cells(first, separator)
    has_header = any(cell[:1].isalpha() and cell.lower() not in ("n/a", "nan", "na", "inf") for cell in cells)
    if not described:
        if has_header:
            return table.read(path, fs)
        raise PainjaxError(f"{path} needs its _physio.json, which names its columns and rate. Put that beside it.")
    names = cells if has_header else described["Columns"]
    if not has_header and len(cells) != len(names):
        raise PainjaxError(
            f"{path} has {len(cells)} columns, and its JSON file names {len(names)}. Check that they belong together."
        )
    columns = [f"column {number}" for number in range(1, len(names) + 1)]
    rows = rows_after(path, data, at + has_header, columns, separator)
    rate, start = described["SamplingFrequency"], described["StartTime"]
    signals = [
        (name, Signal(rows.numbers(column), rate, _unit(described.get(name)), start=start))
        for name, column in zip(names, columns, strict=True)
        if not is_clock(name)
    ]
    clocks = [
        LeftOut(f"the column {name}", "the JSON file gives the rate", str(path)) for name in names if is_clock(name)
    ]
    return Recording(named_signals(signals), left_out=tuple(clocks))


def with_channels_table(recording: Recording, path: Path) -> Recording:
    """With the types, the bad channels and any missing units that the `channels.tsv` of this file gives."""
    tables = sidecars.inherited(path, "channels.tsv") if sidecars.run_of(path) else []
    if not tables or sidecars.is_physio(path):
        return recording
    try:
        rows = read_table(tables[-1], ("name", "type", "units", "status"))
        names = rows.coded("name").by_row()
    except PainjaxError as error:
        why = f"it cannot be read ({str(error).rstrip('.')})"
        return replace(recording, left_out=(*recording.left_out, LeftOut(tables[-1].name, why, str(path))))
    columns = [
        ["" if cell.casefold() == "n/a" else cell for cell in rows.coded(key).by_row()]
        if rows.find(key)
        else [""] * len(rows)
        for key in ("type", "units", "status", "status_description")
    ]
    described = dict(zip(map(fold, names), zip(*columns, strict=True), strict=True))
    signals = {}
    for name, signal in recording.signals.items():
        kind, unit, status, reason = described.pop(fold(name), ("", "", "", ""))
        stated = stated_sensor(kind, name) or signal.stated
        bad = f"{tables[-1].name} marks it as bad" + f" ({reason})" * bool(reason)
        signals[name] = replace(
            signal,
            sensor=stated or signal.sensor,
            stated=stated,
            unit=signal.unit or unit,
            bad=bad if status.casefold() == "bad" else signal.bad,
        )
    unmatched = [name for name in names if fold(name) in described]
    note = f"{tables[-1]} describes {listing(unmatched)}, which {path.name} does not have."
    return replace(recording, signals=signals, notes=(*recording.notes, *[note] * bool(unmatched)))


def _described(path: Path) -> dict[str, Any]:
    found: dict[str, Any] = {}
    files = sidecars.inherited(path, "physio.json")
    if not files:
        return {}
    for file in files:
        with reading(file, "JSON"):
            found |= json.loads(read_utf8(file))
    for key in ("SamplingFrequency", "StartTime"):
        try:
            found[key] = float(found[key])
        except (KeyError, TypeError, ValueError):
            found[key] = float("nan")
        if not isfinite(found[key]) or (key == "SamplingFrequency" and found[key] <= 0):
            raise PainjaxError(f"{files[-1]} gives no usable {key}, which BIDS requires. Add it, as a number.")
    if not isinstance(found.get("Columns"), list) or not found["Columns"]:
        raise PainjaxError(f"{files[-1]} gives no Columns, which BIDS requires. Add the list of their names.")
    return found | {"Columns": [str(name) for name in found["Columns"]]}


def _unit(column: Any) -> str:
    unit = str(column.get("Units", "")) if isinstance(column, dict) else ""
    return "" if unit == "n/a" else unit


def side_folders(files: Sequence[Path]) -> set[Path]:
    """A dataset's folders that hold no raw recordings."""
    tops = [path.parent for path in files if path.name == "dataset_description.json"]
    return {top / name for top in tops for name in ("derivatives", "sourcedata", "code", "stimuli", "phenotype")}


def files_of(path: Path) -> list[Path]:
    """The physio files of the run that this one belongs to."""
    run, beside = sidecars.run_of(path), sorted(path.parent.iterdir())
    return [other for other in beside if sidecars.run_of(other) == run and sidecars.is_physio(other)]


def recording_of(path: Path, kind: str) -> str | None:
    """A run's EEG, in whatever format, goes with its physio files."""
    run = sidecars.run_of(path)
    return run if run and (kind == "bids" or (kind != "table" and run.startswith("sub-"))) else None


FORMAT = Format(
    "BIDS physio",
    read,
    takes_fs=True,
    side_folders=side_folders,
    recording_of=recording_of,
    files_of=files_of,
)
