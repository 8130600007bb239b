"""OpenSignals text files, from BITalino and biosignalsplux. The header is a line of JSON, with an entry a device."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from painjax.data.recording import Recording, Signal, named_signals
from painjax.data.sensors import kind_of
from painjax.readers.clock import counted
from painjax.readers.damage import damaged, reading
from painjax.readers.formats.format import Format
from painjax.readers.tables.table import head_lines, rows_after, separator_in
from painjax.readers.tables.text import read_utf8


def read(path: Path) -> Recording:
    data = read_utf8(path)
    lines = head_lines(data, 50)
    end = next((number for number, line in enumerate(lines, 1) if "endofheader" in line.lower()), None)
    described = next((line for line in lines[:end] if "{" in line), None)
    if end is None or described is None:
        raise damaged(path, "its header is not whole")
    with reading(path, "OpenSignals text"):
        header = json.loads(described[described.index("{") : described.rindex("}") + 1])
        devices = sorted(header.values(), key=lambda device: device.get("position", 0))
        names = [f"{column} of device {at}" for at, device in enumerate(devices, 1) for column in device["column"]]
        separator = separator_in(next(filter(str.strip, lines[end:]), ""))
        rows = rows_after(path, data, end, names, separator)
        columns = (rows.numbers(name, complete=True) for name in names)
        signals = [
            one for device in devices for one in _signals(device, {name: next(columns) for name in device["column"]})
        ]
    return Recording(named_signals(signals), started=_started(devices[0]))


def _signals(device: dict[str, Any], columns: dict[str, np.ndarray]) -> list[tuple[str, Signal]]:
    fs, count = float(device["sampling rate"]), len(next(iter(columns.values())))
    if not 0 < fs < np.inf:
        raise ValueError(f"its sampling rate is {fs:g}")
    counter = columns.pop("nSeq", np.arange(count))
    if (counter % 1).any():
        raise ValueError("its sample counter has fractions")
    clock = counted(counter, fs, wrap=2 ** np.ceil(np.log2(max(counter.max() + 1, 16))))  # A BITalino's is 16.
    labels, sensors = device.get("label", []), device.get("sensor", [])
    lines = [name for name in columns if re.fullmatch(r"[IO]\d|D[IO]\d?", name) and name not in labels]
    analog = [name for name in columns if name not in lines]
    unit = "" if device.get("convertedValues") else "ADC counts"
    signals = []
    for at, column in enumerate(analog):
        label = labels[at] if len(labels) == len(analog) else column
        sensor = kind_of(sensors[at]) if len(sensors) == len(analog) else None
        signals.append((label, replace(clock.signal(columns[column], unit), stated=sensor)))
    return signals + [(name, clock.signal(columns[name], "", "trigger")) for name in lines]


def _started(device: dict[str, Any]) -> datetime | None:
    with suppress(KeyError, ValueError):
        time = str(device["time"])
        return datetime.strptime(f"{device['date']} {time}{'' if '.' in time else '.0'}", "%Y-%m-%d %H:%M:%S.%f")
    return None


FORMAT = Format("OpenSignals", read, text=r"^\W*OpenSignals Text File")
