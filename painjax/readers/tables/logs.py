"""Tables as devices and loggers write them: with a preamble, with repeated names or none, and with short rows."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from painjax.data.recording import free_name
from painjax.errors import PainjaxError, listing
from painjax.readers.tables import dates, samples
from painjax.readers.tables.columns import Table
from painjax.readers.tables.preamble import Preamble, is_statement, read_preamble
from painjax.readers.tables.table import (
    RaggedRow,
    filled_cells,
    head_lines,
    is_parquet,
    open_table,
    read_parquet,
    table_below,
)
from painjax.readers.tables.text import HEAD_BYTES, Header, cells_of, fold, is_number

COUNTER = "sample index"


class Log(NamedTuple):
    table: Table
    preamble: Preamble = Preamble()
    notes: tuple[str, ...] = ()
    uncounted: tuple[str, ...] = ()  # Columns without a name, beyond the channels that the preamble counts.


def read_log(path: Path, expect: Collection[str] = (), head_only: bool = False) -> Log:
    if is_parquet(path):
        return Log(read_parquet(path))
    data, header = open_table(path, expect, head_only=head_only, as_written=True)
    if head_only:
        data = b"\n".join(data[:HEAD_BYTES].split(b"\n", 200)[:-1]) or data
    above = head_lines(data, header.line)
    preamble = read_preamble(above[: -1 if header.named else None])
    if header.named:
        return Log(_table(path, data, header)[0], preamble)
    # A separator at the end of every row makes a column of nothing.
    rows = head_lines(data, header.line + 20)[header.line :]
    width = max(len(filled_cells(row, header.separator)) for row in rows)
    for names in (_stated_names(preamble, above, header.separator, width), []):
        table, nameless = _table(path, data, header._replace(names=[*names, *header.names[len(names) :]]))
        if len(preamble.units) == len(table.names):
            table.units = dict(zip(table.names, preamble.units, strict=True))
        log = _named_by_content(table, preamble, nameless)
        # A list of names that is one short fits only if the first column turns out to be the time.
        if not names or names[0] or not log.table.find("column 1"):
            break
    if above and 2 * sum(map(is_number, cells := filled_cells(above[-1], header.separator))) >= len(cells) > 0:
        note = f"{path}, line {header.line}: this row is not whole, so it is not taken for a sample."
        return log._replace(notes=(*log.notes, *[note] * (not is_statement(above[-1]))))
    return log


def _table(path: Path, data: bytes, header: Header) -> tuple[Table, list[str]]:
    """The rows under distinct names, and the columns that had none."""
    given = [name or f"column {at}" for at, name in enumerate(header.names, 1)]
    # A nameless first column is the row index of pandas or R.
    names = _distinct([header.names[0] if header.named else given[0], *given[1:]])
    table = _rows(path, data, header._replace(names=names))
    nameless = [own for own, name in zip(names, header.names, strict=True) if own and not name]
    empty = [name for name in nameless if table.filled(name).null_count == len(table)]
    return _renamed(table, dict.fromkeys(empty)), [name for name in nameless if name not in empty]


def _renamed(table: Table, names: dict[str, str | None]) -> Table:
    """With these columns under new names, or without them."""
    kept = {new: old for old in table.names if (new := names.get(old, old))}
    units = {new: table.units[old] for new, old in kept.items() if old in table.units}
    columns = {new: table.text(old) for new, old in kept.items()}
    return Table(table.path, table._separator, columns, table.lines, units)


def _stated_names(preamble: Preamble, above: Sequence[str], separator: str, width: int) -> list[str]:
    """From a list in the preamble, which may leave out the time, or from a comment just above the rows."""
    comment = [line.lstrip("#%/ ") for line in above if line.strip()][-1:]
    spaced = preamble.names[0].split() if len(preamble.names) == 1 else []
    for names in (preamble.names, spaced):
        if names and 0 <= width - len(names) <= 1:
            return [""] * (width - len(names)) + list(names)
    cells = [cell for line in comment for cell in filled_cells(line, separator)]
    fits = len(cells) == width > 1 and all(re.fullmatch(r"[^\d:=][^:=]{0,39}", cell) for cell in cells)
    return cells if fits else []


def _distinct(names: Sequence[str]) -> list[str]:
    taken: set[str] = set()
    return [name and free_name(name, taken, fold) for name in names]


def _rows(path: Path, data: bytes, header: Header) -> Table:
    try:
        return table_below(path, data, header)
    except RaggedRow:
        if (even := _evened(data, header)) is None:
            raise
        return table_below(path, even, header)


def _evened(data: bytes, header: Header) -> bytes | None:
    """With the blank cells that a logger leaves off the ends of most rows. A row that is shorter still is damaged."""
    lines, mark, width = data.split(b"\n"), header.separator.encode(), len(header.names)
    sizes = {
        at: len(cells_of(line.decode(), header.separator)) if b'"' in line else line.count(mark) + 1
        for at, line in enumerate(lines)
        if at >= header.line and line.strip(b' \t;,|"') and not line.startswith(b"#")
    }
    usual = Counter(sizes.values()).most_common(1)[0][0]
    # If no row is whole, it may be any column that the rows lack.
    lacking = header.names[usual:] * (max(sizes.values()) < width)
    first, second = (list(sizes.values()) * 2)[:2]
    least = min(usual, first) if first == second else usual  # A column may be filled only after a while.
    if least < 2 or any(map(samples.is_known_signal, lacking)):
        return None
    for at, size in sizes.items():
        lines[at] += mark * (width - size) * (size >= least)
        lines[at] = lines[at].removesuffix(mark * (size - width))
    return b"\n".join(lines)


def wrap_of(values: np.ndarray) -> float | None:
    """The count at which a sample counter starts again, which is infinite if it never does; None if it is none."""
    steps = np.diff(values)
    if len(steps) < 2 or not np.isfinite(values).all() or (values % 1).any() or np.mean(steps == 1) < 0.8:
        return None
    return float(np.ptp(values) + 1) if (steps < 0).any() else np.inf


def _named_by_content(table: Table, preamble: Preamble, nameless: Sequence[str]) -> Log:
    """Without a header, times and counters are told by their values. The other columns are channels."""
    names: dict[str, str | None] = {}
    clocks, channels = [], []
    for name in nameless:
        values = table.numbers(name) if table.holds_numbers(name) else None
        if dates.holds_moments(table, name) or (values is not None and _is_unix(values)):
            clocks.append(name)
        elif values is None:
            continue
        elif name == table.names[0] and len(table.names) > 1 and wrap_of(values[1:]):
            names[name] = COUNTER
        elif name == table.names[0] and len(table.names) > 1 and _advances(values):
            clocks.append(name)
        else:
            channels.append(name)
    # Unix times give the date, which times of day do not.
    clocks.sort(key=lambda name: not (table.holds_numbers(name) and _is_unix(table.numbers(name))))
    names |= {name: "timestamp" if not at else f"timestamp {at + 1}" for at, name in enumerate(clocks)}
    uncounted = channels[preamble.count :] if preamble.count else []
    if preamble.word and (preamble.count or len(channels) == 1):
        names |= {name: f"{preamble.word} Channel {at}" for at, name in enumerate(channels[: preamble.count])}
    names = {old: new for old, new in names.items() if not table.find(str(new))}
    if not channels and len(nameless) == len(table.names):
        raise PainjaxError(f"{table.path}, line {table.lines[0]}: there is no header, and no column of samples.")
    unknown = [name for name in channels if name not in (*names, *uncounted)]
    notes = [f"{table.path} has no header, so its channels are called {listing(unknown, 4)}. Name them with --rename."]
    return Log(_renamed(table, names), preamble, tuple(notes * bool(unknown)), tuple(uncounted))


def _is_unix(values: np.ndarray) -> bool:
    return bool(dates.unix_scale(values)) and _advances(values[1:], 0)


def _advances(values: np.ndarray, least: float = 0.9) -> bool:
    steps = np.diff(values)
    return bool(len(steps) > 1 and np.mean(steps >= 0) > 0.95 and np.mean(steps > 0) > least)
