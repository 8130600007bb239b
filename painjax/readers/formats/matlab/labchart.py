"""LabChart's export: `data` holds each channel of each block in turn, and matrices of (channel, block) say where."""

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from painjax.data.recording import LeftOut, Marker, Recording, Signal, named_signals
from painjax.readers.clock import roundest
from painjax.readers.combine import in_sequence
from painjax.readers.damage import damaged
from painjax.readers.formats.matlab.text import strings

Variables = Mapping[str, np.ndarray]
VARIABLES = ("data", "titles", "range", "unit", "blocktimes", "tick", "samplerate", "firstsample", "com", "scale")
_DAYS_BEFORE_YEAR_ONE = 367  # MATLAB counts from a year 0.


def wrote(names: Collection[str]) -> bool:
    standard = {"data", "datastart", "dataend", "titles", "samplerate"}
    return standard <= set(names) or {"data_block1", "ticktimes_block1", "titles_block1"} <= set(names)


def from_variables(path: Path, variables: Variables) -> Recording:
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
