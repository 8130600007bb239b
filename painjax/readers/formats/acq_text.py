"""AcqKnowledge's text export: the interval, each channel's name and unit, a row of counts, then the samples."""

import re
from contextlib import suppress
from datetime import datetime
from math import ceil, log2
from pathlib import Path

import numpy as np

from painjax.data.recording import LeftOut, Recording, Signal, named_signals
from painjax.readers.clock import roundest, steady
from painjax.readers.damage import damaged
from painjax.readers.formats.format import Format
from painjax.readers.tables.table import filled_cells, head_lines, rows_after, separator_in
from painjax.readers.tables.text import is_number, read_utf8
from painjax.readers.tables.timing import unit_of

_INTERVAL = re.compile(r"\W*?(\d*[.,]?\d+(?:e-?\d+)?) *([mu]?)sec/sample", re.IGNORECASE)
_SECONDS = {"": 1.0, "m": 1e-3, "u": 1e-6}


def read(path: Path) -> Recording:
    data = read_utf8(path)
    lines = head_lines(data)
    at, interval = next(((at, match) for at, line in enumerate(lines) if (match := _INTERVAL.match(line))), (0, None))
    stated = re.search(r"\d+", "".join(lines[at + 1 : at + 2]))
    if (
        not interval
        or not stated
        or not (seconds := float(interval[1].replace(",", ".")) * _SECONDS[interval[2].lower()])
    ):
        raise damaged(path, "its header does not give the interval and the number of channels")
    count = int(stated[0])
    described = [line.rstrip("\t;, ").strip('" ') for line in lines[at + 2 : at + 2 + 2 * count]]
    rest = [(number, line) for number, line in enumerate(lines) if number >= at + 2 + 2 * count and line.strip("\t;, ")]
    if len(rest) < 2:
        raise damaged(path, "there are no samples after its header")
    separator = separator_in(rest[0][1])
    columns = filled_cells(rest[0][1], separator)
    if len(columns) not in (count, count + 1) or any(map(is_number, columns)):
        raise damaged(path, f"line {rest[0][0] + 1} should name its {count} channels")
    counts = _counts(filled_cells(rest[1][1], separator), len(columns), count)
    names = [f"column {number}" for number in range(1, len(columns) + 1)]
    rows = rows_after(path, data, rest[bool(counts)][0] + 1, names, separator)
    if counts and abs(len(rows) - max(counts)) > 1:  # A selection may count one of its ends.
        raise damaged(path, f"line {rest[1][0] + 1} states {max(counts)} samples, and {len(rows)} follow")
    fs = roundest(1 / seconds, 1e-5)
    scale = unit_of(columns[0]) if len(columns) > count else None
    resumes = _resumes(rows.numbers(names[0], complete=True) * scale, fs) if scale else {}
    if len(resumes) > max(10, len(rows) / 20):
        raise rows.error(min(resumes), f"the time does not follow the interval of {1 / fs:g} s. Export it again.")
    signals = [
        (name, _signal(rows.numbers(column), own, fs, unit, resumes))
        for name, unit, column, own in zip(
            described[::2], described[1::2], names[-count:], counts or [len(rows)] * count, strict=True
        )
        if own
    ]
    empty = [name for name, own in zip(described[::2], counts, strict=False) if not own]
    left_out = tuple(LeftOut(f"the channel {name}", "it has no samples", str(path)) for name in empty)
    return Recording(named_signals(signals), started=_started(lines[:at]), left_out=left_out)


def _counts(cells: list[str], width: int, channels: int) -> list[int]:
    """Each channel's number of samples, if this row gives them. It has only whole numbers."""
    found = [re.fullmatch(r"(\d+)( samples?)?", cell, re.IGNORECASE) for cell in cells if cell]
    counts = [int(match[1]) for match in found if match]
    counts_the_time = len(counts) == width > channels and counts[0] == max(counts[1:]) > 1
    return counts[-channels:] if all(found) and (len(counts) == channels or counts_the_time) else []


def _resumes(times: np.ndarray, fs: float) -> dict[int, float]:
    """The rows at which the time starts again, as it does in a new segment, or skips."""
    late = np.diff(times) - 1 / fs
    # Times have six digits, which late in a long file is coarser than a sample.
    after = np.flatnonzero(np.abs(late) > 0.6 / fs + 2e-5 * np.abs(times[:-1])) + 1
    return dict(zip(after.tolist(), (after / fs + np.cumsum(np.maximum(late[after - 1], 0))).tolist(), strict=True))


def _signal(values: np.ndarray, count: int, fs: float, unit: str, resumes: dict[int, float]) -> Signal:
    """A slower channel is repeated to fill every row, spread among blank cells, or ends early."""
    filled, divider = values[~np.isnan(values)], 1
    if count < len(values) and (len(filled) == count or not np.nan_to_num(values[count:]).any()):
        values, divider = filled[:count], 2 ** round(log2(len(values) / count))
    own = {ceil(row / divider): time + -row % divider / fs for row, time in resumes.items()}
    return steady(len(values), fs / divider, own).signal(values, unit)


def _started(lines: list[str]) -> datetime | None:
    with suppress(ValueError):
        if match := re.search(r"Recording on: *([\d-]+ [\d:.]+)", "\n".join(lines)):
            return datetime.fromisoformat(match[1])
    return None


FORMAT = Format(
    "AcqKnowledge text",
    read,
    text=r'^\W*[\d.,]+ *[mu]?sec/sample.*\n\s*"?\d+ channel',
    copy_rank=2,
)
