"""The one reader of tables, whoever saved them and however."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from painjax.data.units import parse_unit
from painjax.errors import PainjaxError
from painjax.readers.damage import NoSamples
from painjax.readers.tables import typed
from painjax.readers.tables.columns import Table
from painjax.readers.tables.text import Header, find_header, fold, read_utf8

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".parquet", ".pq", ".gz")
_UNIT = re.compile(r"[(\[][^\d]+[)\]]|[µμumn]?[sSV]|sec|seconds|mm|Hz|bpm|°C|%|a\.u\.|years|-")
_AGAIN = "The line seems damaged. Copy or export the file again."
_SPACED = re.compile(rb" *(?:(?:[+-]?[\d.]+(?:e[+-]?\d+)?|nan) +)+(?:[+-]?[\d.]+(?:e[+-]?\d+)?|nan) *", re.IGNORECASE)


class RaggedRow(PainjaxError):
    """A row has another number of cells than the header."""


def read_header(path: Path, expect: Collection[str] = ()) -> list[str]:
    if typed.is_parquet(path):
        return typed.parquet_names(path)
    return open_table(path, expect, head_only=True, as_written=True)[1].names


def open_table(
    path: Path, expect: Collection[str], numbered: bool = False, head_only: bool = False, as_written: bool = False
) -> tuple[bytes, Header]:
    """A text table's bytes, or those of its first rows, and its header. The options are `find_header`'s."""
    data = _tabs_for_spaces(read_utf8(path, head_only))
    return data, find_header(path, data, expect, numbered, as_written)


def read_table(path: Path, expect: Collection[str] = (), numbered: bool = False) -> Table:
    """`expect` are names that tell the header from a title; `numbered` says that columns are named by numbers."""
    if typed.is_parquet(path):
        return typed.read_parquet(path)
    return table_below(path, *open_table(path, expect, numbered), numbered)


def _tabs_for_spaces(data: bytes) -> bytes:
    """For columns of numbers with only spaces between them, as `numpy.savetxt` writes them."""
    rows = data[: 1 << 16].split(b"\n", 40)[1:-1][-10:]
    if not rows or not all(_SPACED.fullmatch(row) for row in rows):
        return data
    return re.sub(rb" +", b"\t", re.sub(rb"(?m)^#? +| +$", b"", data))


def table_below(path: Path, data: bytes, header: Header, numbered: bool = False) -> Table:
    """The rows of `data` that follow the header's line."""
    typed.check_names(f"{path}, line {header.line}", header.names)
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
