"""LabChart's text export: blocks of samples, each under its own header, with comments at the ends of rows."""

import re
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from painjax.data.recording import LeftOut, Marker, Recording, named_signals
from painjax.readers.clock import roundest
from painjax.readers.combine import in_sequence
from painjax.readers.damage import damaged, reading
from painjax.readers.formats.format import Format
from painjax.readers.formats.table import own_rate
from painjax.readers.tables.columns import Table
from painjax.readers.tables.table import filled_cells, head_lines, rows_after, separator_in
from painjax.readers.tables.text import read_utf8
from painjax.readers.tables.timing import unit_of

_BLOCK = re.compile(rb'^"?Interval\s*=', re.MULTILINE | re.IGNORECASE)
_FIELD = re.compile(r'"?([A-Za-z]+) *=')
_COMMENT = re.compile(rb'"?#(?:\*|-?\d+) ?[^\n]*')
_QUANTITY = re.compile(r"([+-]?[\d.,]+(?:e[+-]?\d+)?)?\s*(.*)")
_EXCEL_ZERO = datetime(1899, 12, 30)


def read(path: Path) -> Recording:
    data = read_utf8(path)
    starts = [match.start() for match in _BLOCK.finditer(data)]
    if not starts:
        raise damaged(path, "it has no line `Interval=`")
    blocks, line = [], data.count(b"\n", 0, starts[0])
    for start, stop in pairwise([*starts, len(data)]):
        with reading(path, "LabChart text"):
            blocks.append(_block(path, data[start:stop], line))
        line += data.count(b"\n", start, stop)
    return in_sequence(blocks, str(path))


def _block(path: Path, data: bytes, first_line: int) -> Recording:
    lines = head_lines(data, 100)
    separator = separator_in(next((line for line in lines if "channeltitle" in line.lower()), lines[0]))
    fields, size = {}, 0
    for size, line in enumerate(lines):  # noqa: B007
        if match := _FIELD.match(line):
            name, *cells = filled_cells(line, separator)
            fields[match[1].lower()] = [*filter(None, [name.partition("=")[2].strip()]), *cells]
        elif filled_cells(line, separator):
            break
    titles = fields.get("channeltitle")
    number, unit = _quantity(" ".join(fields["interval"]))
    scale = 3600 if unit in ("h", "hr") else unit_of(unit or "s")
    if not titles or not number or not scale:
        raise damaged(path, f"the header on line {first_line + 1} does not give the interval and the channels")
    fs = roundest(1 / (number * scale), 1e-5)
    header = sum(len(line) + 1 for line in data.split(b"\n", size)[:size])
    body, comments = _without_comments(data[header:], separator)
    # The time and the date, which have no titles, come first if they were exported.
    leading = max(len(filled_cells(line, separator)) for line in head_lines(body, 200)) - len(titles)
    if not 0 <= leading <= 3:
        raise damaged(path, f"line {first_line + size + 1} does not have the {len(titles)} channels of its header")
    names = [f"column {number}" for number in range(1, leading + len(titles) + 1)]
    rows = rows_after(path, body, 0, names, separator, first_line + size)
    firsts = [_first_time(rows, name, fs, scale) for name in names[:leading] if rows.holds_numbers(name)]
    channels = zip(titles, names[leading:], _units(fields, len(titles)), strict=True)
    signals = [(title, own_rate(rows.numbers(name), fs, unit)) for title, name, unit in channels]
    markers = [
        Marker(float(np.searchsorted(rows.lines, first_line + size + at + 1)) / fs, text) for at, text in comments
    ]
    started = None
    if days := _quantity(next(iter(fields.get("exceldatetime", [])), ""))[0]:
        from_block = "".join(fields.get("timeformat", [])).lower() == "startofblock"
        started = _EXCEL_ZERO + timedelta(days, firsts[0] if from_block and firsts else 0)
    recorded = [(title, signal) for title, signal in signals if not np.isnan(signal.values).all()]
    if not recorded:
        raise damaged(path, f"the block on line {first_line + 1} has no samples")
    empty = [title for title, signal in signals if np.isnan(signal.values).all()]
    why = f"it has no samples in the block on line {first_line + 1}"
    left_out = tuple(LeftOut(f"the channel {title}", why, str(path)) for title in empty)
    return Recording(named_signals(recorded), tuple(markers), started=started, left_out=left_out)


def _first_time(rows: Table, name: str, fs: float, scale: float) -> float:
    """Where the time column starts. It must agree with the interval, or rows were lost or thinned out."""
    times = rows.numbers(name, complete=True)
    if np.isclose(np.ptp(times[:1000]) * scale * fs, len(times[:1000]) - 1, rtol=0.2):  # In the interval's unit.
        times = times * scale
    # Times have seven digits or so, which late in a long block is coarser than a sample.
    off = np.abs(times - times[0] - np.arange(len(times)) / fs) > 0.6 / fs + 2e-5 * np.abs(times)
    if off.any():
        problem = f"the time does not follow the interval of {1 / fs:g} s. Export it again, with each block's header."
        raise rows.error(int(off.argmax()), problem, name)
    return float(times[0])


def _quantity(text: str) -> tuple[float | None, str]:
    match = _QUANTITY.match(text.strip())
    assert match
    return float(match[1].replace(",", ".")) if match[1] else None, match[2].strip()


def _units(fields: dict[str, list[str]], count: int) -> list[str]:
    """A `*` stands for the unit of the channel's range."""
    ranges = [*fields.get("range", []), *[""] * count]
    names = [*fields["unitname"], *[""] * count] if "unitname" in fields else ["*"] * count
    return [_quantity(ranges[at])[1] if names[at] == "*" else names[at] for at in range(count)]


def _without_comments(body: bytes, separator: str) -> tuple[bytes, list[tuple[int, str]]]:
    """The rows alone, and each comment with its line among them."""
    kept, comments, line, done = [], [], 0, 0
    for match in _COMMENT.finditer(body):
        line += body.count(b"\n", done, match.start())
        kept.append(body[done : match.start()].rstrip(b" ").removesuffix(separator.encode()))
        done = match.end()
        texts = re.split(r'(?:^|[\s"])#(?:\*|-?\d+)(?: |$)', match[0].decode())[1:]
        comments += [(line, text.strip(f'" \t{separator}') or "comment") for text in texts]
    return b"".join([*kept, body[done:]]), comments


FORMAT = Format("LabChart text", read, text=r'^"?(Interval|ChannelTitle)\s*=')
