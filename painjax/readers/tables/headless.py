"""The rows of a device's text file, whose own header says what the columns are."""

import re
from collections.abc import Sequence
from pathlib import Path

from painjax.errors import PainjaxError
from painjax.readers.damage import damaged
from painjax.readers.tables.columns import Table
from painjax.readers.tables.table import table_below
from painjax.readers.tables.text import Header, cells_of

_HEAD_LINES = 2000
_FEWEST_ALIKE, _MOST_ALIKE = 8, 20  # Rows that show how a file writes its numbers.
_NUMBER_BYTES = [bytes([byte]) for byte in b"0123456789.-"]


def head_lines(data: bytes, count: int = _HEAD_LINES) -> list[str]:
    return [line.decode(errors="replace") for line in data[: 1 << 20].split(b"\n", count)[:count]]


def separator_in(line: str) -> str:
    """Tabs and semicolons come first, since a comma beside them is a decimal mark."""
    unquoted = re.sub(r'"[^"]*"', "", line)
    return next((mark for mark in "\t;|," if mark in unquoted), "\t")


def filled_cells(line: str, separator: str) -> list[str]:
    """A line's cells, up to the last that holds something."""
    cells = [cell.strip() for cell in cells_of(line, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _ends_inside_a_number(data: bytes) -> bool:
    """Whether the last row has no line end, and fewer digits at its end than the rows above, which all agree."""
    *rows, last = data[-(1 << 14) :].split(b"\n")[-_MOST_ALIKE - 1 :]
    ends = [re.search(rb"([.,]?)(\d*)$", row.rstrip(b"\t; ")[-40:]) for row in (*rows, last)]
    *above, own = [(bool(end[1]), len(end[2])) for end in ends if end]
    return last[-1:] in _NUMBER_BYTES and len(above) >= _FEWEST_ALIKE and len(set(above)) == 1 and own < above[0]


def rows_after(path: Path, data: bytes, line: int, names: Sequence[str], separator: str, first_line: int = 0) -> Table:
    """The rows that follow `line` of `data`, which itself follows `first_line` of the file."""
    first = next((row for row in head_lines(data, line + 50)[line:] if filled_cells(row, separator)), None)
    if first is None:
        raise damaged(path, f"there are no samples after line {first_line + line}")
    if _ends_inside_a_number(data):
        raise damaged(path, "it ends in the middle of a number")
    # Blank lines in place of what came before keep the line numbers of messages right.
    data, line = b"\n" * first_line + data, line + first_line
    spare = [""] * (len(cells_of(first, separator)) - len(names))
    try:
        return table_below(path, data, Header(line, separator, [*names, *spare]))
    except PainjaxError:
        # Some rows end in a separator and others do not.
        mark = re.escape(separator).encode()
        even = re.sub(
            rb"(?m)^((?:[^%b\n]*%b){%d}[^%b\n]*)(?:[ %b]|\"\")+$" % (mark, mark, len(names) - 1, mark, mark),
            rb"\1",
            data,
        )
        return table_below(path, even, Header(line, separator, list(names)))
