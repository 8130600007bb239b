"""The one reader of tables, whoever saved them and however: as text, below a device's header, or with types."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from painjax.data.labels import as_text
from painjax.data.units import parse_unit
from painjax.errors import PainjaxError
from painjax.readers import limits
from painjax.readers.damage import NoSamples, damaged, reading
from painjax.readers.tables.columns import Table
from painjax.readers.tables.text import Header, cells_of, find_header, fold, read_utf8, tidy

PARQUET = b"PAR1"
FRAME = Path("DataFrame")  # Stands for the file in messages.

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".parquet", ".pq", ".gz")
_UNIT = re.compile(r"[(\[][^\d]+[)\]]|[µμumn]?[sSV]|sec|seconds|mm|Hz|bpm|°C|%|a\.u\.|years|-")
_AGAIN = "The line seems damaged. Copy or export the file again."
_SPACED = re.compile(rb" *(?:(?:[+-]?[\d.]+(?:e[+-]?\d+)?|nan) +)+(?:[+-]?[\d.]+(?:e[+-]?\d+)?|nan) *", re.IGNORECASE)

_HEAD_LINES = 2000
_FEWEST_ALIKE, _MOST_ALIKE = 8, 20  # Rows that show how a file writes its numbers.
_NUMBER_BYTES = [bytes([byte]) for byte in b"0123456789.-"]


def check_names(place: str, names: Sequence[str]) -> None:
    if len(names) > limits.MOST_COLUMNS:
        raise PainjaxError(
            f"{place}: {len(names):,} columns, and a table may have {limits.MOST_COLUMNS:,}. "
            "Write one row a sample and one column a channel."
        )
    seen: dict[str, str] = {}
    for name in filter(None, names):
        if fold(name) in seen:
            raise PainjaxError(f"{place}: the columns {seen[fold(name)]!r} and {name!r} have one name. Rename one.")
        seen[fold(name)] = name


def is_parquet(path: Path) -> bool:
    with path.open("rb") as stream:
        return path.suffix.lower() == ".parquet" or stream.read(5) == PARQUET + b"\x15"


def parquet_names(path: Path) -> list[str]:
    import pyarrow.parquet

    with reading(path, "Parquet"):
        return pyarrow.parquet.read_schema(path).names


def read_parquet(path: Path) -> Table:
    import pyarrow.parquet

    with reading(path, "Parquet"), pyarrow.parquet.ParquetFile(path, page_checksum_verification=True) as file:
        stated = file.metadata
        unpacked = sum(stated.row_group(group).total_byte_size for group in range(stated.num_row_groups))
        limits.check_table(f"{path}, unpacked,", max(unpacked, 8 * stated.num_rows * stated.num_columns))
        frame = file.read().to_pandas()
    return table_from_frame(frame, path)


def table_from_frame(frame: pd.DataFrame, path: Path = FRAME) -> Table:
    """A named index, or one of times, counts as columns."""
    if frame.empty:
        raise PainjaxError(f"{path} has no rows. Give it one row a sample.")
    if frame.index.names == [None] and frame.index.dtype.kind in "Mm":
        frame = frame.rename_axis("time")
    if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(levels)
    names = [tidy(" ".join(map(str, name)) if isinstance(name, tuple) else str(name)) for name in frame.columns]
    check_names(str(path), names)
    kept = {name: at for at, name in enumerate(names) if not re.fullmatch(r"|Unnamed: \d+", name)}
    columns = {name: pa.chunked_array([_cells(frame.iloc[:, at])]) for name, at in kept.items()}
    table = Table(path, None, columns, np.arange(len(frame)))
    for name, at in kept.items():
        if getattr(kind := frame.dtypes.iloc[at], "ordered", False):
            table.orders[name] = as_text(kind.categories.to_numpy()).tolist()
    return table


def _cells(column: pd.Series) -> pa.Array:
    """Numbers as they are, and anything else as the text that a CSV file would hold."""
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    if column.dtype.kind in "iuf":
        return pa.array(column, from_pandas=True)
    if column.dtype.kind == "M":
        return pc.fill_null(pc.cast(pa.array(column), pa.string()), "")
    codes, distinct = pd.factorize(column if column.dtype != object else column.map(str, na_action="ignore"))
    return pa.array([*map(str, distinct), ""], pa.string()).take(np.where(codes < 0, len(distinct), codes))


class RaggedRow(PainjaxError):
    """A row has another number of cells than the header."""


def read_header(path: Path, expect: Collection[str] = ()) -> list[str]:
    if is_parquet(path):
        return parquet_names(path)
    return open_table(path, expect, head_only=True, as_written=True)[1].names


def open_table(
    path: Path, expect: Collection[str], numbered: bool = False, head_only: bool = False, as_written: bool = False
) -> tuple[bytes, Header]:
    """A text table's bytes, or those of its first rows, and its header. The options are `find_header`'s."""
    data = _tabs_for_spaces(read_utf8(path, head_only))
    return data, find_header(path, data, expect, numbered, as_written)


def read_table(path: Path, expect: Collection[str] = (), numbered: bool = False) -> Table:
    """`expect` are names that tell the header from a title; `numbered` says that columns are named by numbers."""
    if is_parquet(path):
        return read_parquet(path)
    return table_below(path, *open_table(path, expect, numbered), numbered)


def _tabs_for_spaces(data: bytes) -> bytes:
    """For columns of numbers with only spaces between them, as `numpy.savetxt` writes them."""
    rows = data[: 1 << 16].split(b"\n", 40)[1:-1][-10:]
    if not rows or not all(_SPACED.fullmatch(row) for row in rows):
        return data
    return re.sub(rb" +", b"\t", re.sub(rb"(?m)^#? +| +$", b"", data))


def table_below(path: Path, data: bytes, header: Header, numbered: bool = False) -> Table:
    """The rows of `data` that follow the header's line."""
    check_names(f"{path}, line {header.line}", header.names)
    cells, lines = _parse(path, data, header)
    keep = ~_rows_equal(cells, [""] * len(header.names))
    if len(header.names) == 1 and b'""' in data:  # How pandas writes a missing value in a lone column.
        keep[:] = True
    if not numbered:
        keep &= ~_rows_equal(cells, header.names)  # Files that were joined end to end.
    units = {}
    if keep.any() and _holds_units(cells, first := int(keep.argmax())):
        stated = zip(header.names, cells.columns, strict=True)
        units = {name: column[first].as_py().strip(" ()[]-") for name, column in stated}
        keep[first] = False
    if not keep.all():
        cells, lines = cells.filter(keep), lines[keep]
    if not len(lines):
        raise NoSamples(path, f"it has a header, on line {header.line}, and no rows", "Export it again.")
    columns = {}
    for position, (name, column) in enumerate(zip(header.names, cells.columns, strict=True)):
        if name and not re.fullmatch(r"Unnamed: \d+", name):
            columns[name] = column
        elif (
            not position
            and re.match(r"[\d-]{10} \d\d:", column[0].as_py())
            and "datetime" not in map(fold, header.names)
        ):
            columns["datetime"] = column  # The index of a pandas time series.
        elif position and not name and any(map(str.strip, column.unique().to_pylist())):
            # A nameless first column is the row index of pandas or R.
            raise PainjaxError(f"{path}, line {header.line}: column {position + 1} has values but no name. Name it.")
    return Table(path, header.separator, columns, lines, units)


def _parse(path: Path, data: bytes, header: Header) -> tuple[pa.Table, np.ndarray]:
    start = 0
    for _ in range(header.line):
        start = data.find(b"\n", start) + 1 or len(data)
    names = [str(position) for position in range(len(header.names))]
    if start == len(data):
        return pa.table({name: pa.array([], pa.string()) for name in names}), np.arange(0)
    skipped: list[int] = []
    refused: list[pyarrow.csv.InvalidRow] = []

    def on_ragged(row: pyarrow.csv.InvalidRow) -> str:
        if not row.text.strip(' \t;,|"') or row.text.startswith("#"):
            skipped.append(row.number - 1)
            return "skip"
        refused.append(row)
        return "error"

    quoted = b'"' in data
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(
                delimiter=header.separator,
                newlines_in_values=quoted,
                ignore_empty_lines=False,
                invalid_row_handler=on_ragged,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid as error:
        if refused:
            raise _ragged(path, header, refused[0], data) from None
        raise PainjaxError(f"{path} cannot be read as a table ({error}). Check its quotes and line ends.") from None
    lines = header.line + 1 + np.delete(np.arange(len(cells) + len(skipped)), skipped)
    if quoted and len(cells) and "\n" in cells.columns[-1][-1].as_py() and data.count(b'"') % 2:
        raise PainjaxError(f"{path}, line {lines[-1]}: a quote opens here and never closes. Copy or export it again.")
    return cells, lines


def _ragged(path: Path, header: Header, row: pyarrow.csv.InvalidRow, data: bytes) -> PainjaxError:
    if row.actual_columns > row.expected_columns:
        commas = header.separator == ","
        remedy = (
            "With decimal commas, export it with semicolons or tabs; otherwise it seems damaged." if commas else _AGAIN
        )
    elif data.rstrip().endswith(row.text.rstrip().encode()):
        remedy = "The file seems cut short. Copy or export it again."
    else:
        remedy = f"Nothing shows which are missing. {_AGAIN}"
    return RaggedRow(
        f"{path}, line {header.line + row.number}: {row.actual_columns} cells, "
        f"but the header has {row.expected_columns}. {remedy}"
    )


def _holds_units(cells: pa.Table, row: int) -> bool:
    texts = [text for column in cells.columns if (text := column[row].as_py().strip())]
    return bool(texts) and all(_UNIT.fullmatch(text) or parse_unit(text) for text in texts)


def _rows_equal(cells: pa.Table, values: Sequence[str]) -> np.ndarray:
    same = np.ones(len(cells), dtype=bool)
    for column, value in zip(cells.columns, values, strict=True):
        if not same.any():
            break
        same &= pc.equal(pc.utf8_trim_whitespace(column), value).to_numpy()
    return same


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
