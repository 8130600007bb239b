"""A table that has been read. Cells stay text until a column is asked for, as numbers or as names."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from jaxtyping import Float, Int, Shaped

from painjax.errors import PainjaxError, listing
from painjax.files import unguard_cell
from painjax.readers.tables.text import fold, is_number, tidy

_BLANKS = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "<na>")
_BLANK_NUMBERS = pa.array([*_BLANKS, "none", "-", "."])


class Coded(NamedTuple):
    """A column as its distinct values, in order of appearance, and each row's index into them."""

    values: Shaped[np.ndarray, " distinct"]
    codes: Int[np.ndarray, " row"]

    def by_row(self) -> list[Any]:
        return self.values[self.codes].tolist()


class Table:
    def __init__(
        self,
        path: Path,
        separator: str | None,
        columns: dict[str, pa.ChunkedArray],
        lines: np.ndarray,
        units: dict[str, str] | None = None,
    ) -> None:
        self.path = path
        self.names = list(columns)
        self.lines = lines  # Each row's line in the file.
        self.units = units or {}  # By column, from a row of units.
        self.orders: dict[str, list[str]] = {}  # The values in order, of a column that is an ordered Categorical.
        self._separator = separator  # None where the columns have types, as in Parquet.
        self._columns = columns
        self._spelling = {fold(name): name for name in columns}

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return f"{self.path}, {'line' if self._separator else 'row'} {self.lines[row]}"

    def error(self, row: int, problem: str, column: str | None = None) -> PainjaxError:
        return PainjaxError(self.place(row) + (f", column {column!r}" if column else "") + f": {problem}")

    def rows(self, start: int, stop: int | None = None) -> "Table":
        columns = {name: cells[start:stop] for name, cells in self._columns.items()}
        return Table(self.path, self._separator, columns, self.lines[start:stop], self.units)

    def taken(self, rows: np.ndarray) -> "Table":
        columns = {name: cells.take(rows) for name, cells in self._columns.items()}
        return Table(self.path, self._separator, columns, self.lines[rows], self.units)

    def text(self, name: str) -> pa.ChunkedArray:
        cells = self._columns[name]
        return cells if cells.type == pa.string() else pc.fill_null(pc.cast(cells, pa.string()), "")

    def filled(self, name: str) -> pa.ChunkedArray:
        """A column's cells without outer spaces, and null where they are blank."""
        cells = pc.utf8_trim_whitespace(self.text(name))
        return pc.if_else(pc.is_in(pc.utf8_lower(cells), _BLANK_NUMBERS), None, cells)

    def find(self, *names: str) -> str | None:
        """The column with the first of these names that is present, in any letter case and spacing."""
        return next((self._spelling[key] for key in map(fold, names) if key in self._spelling), None)

    def need(self, *names: str) -> str:
        if (found := self.find(*names)) is None:
            raise PainjaxError(
                f"{self.path} has no column {names[0]!r}; its header has {listing(self.names)}. Add or rename one."
            )
        return found

    def coded(self, name: str) -> Coded:
        encoded = pc.dictionary_encode(self.text(self.need(name))).combine_chunks()
        position: dict[str, int] = {}
        cells = (unguard_cell(tidy(cell)) for cell in encoded.dictionary.to_pylist())
        merged = np.array([position.setdefault(cell, len(position)) for cell in cells], dtype=np.int32)
        return Coded(np.array(list(position), dtype=str), merged[encoded.indices.to_numpy()])

    def identifiers(self, name: str) -> Coded:
        """A column that every row must fill, kept as it is written."""
        values, codes = self.coded(name)
        if all(re.fullmatch(r"\d+\.0", value) for value in values.tolist()):  # Whole numbers saved as floats.
            values = np.array([value.removesuffix(".0") for value in values.tolist()])
        first: dict[str, str] = {}
        for code, value in enumerate(values.tolist()):
            other = first.setdefault(value.casefold(), value)
            if not value or other != value:
                problem = f"{value!r} and {other!r} differ only in letter case. Spell them alike, or rename one."
                row = int(np.argmax(codes == code))
                raise self.error(row, problem if value else "the cell is empty. Fill it in on every row.", name)
        return Coded(values, codes)

    def categories(self, name: str) -> Coded:
        """Labels or metadata: numbers if all cells are, otherwise text with one spelling a value."""
        values, codes = self.coded(name)
        values = np.where(np.isin(np.char.lower(values), _BLANKS), "", values)
        if all(is_number(value) or not value for value in values.tolist()):
            numbers, codes = np.unique(self.numbers(name), return_inverse=True)
            return Coded(numbers, codes)
        values, merged = np.unique(one_spelling(values.tolist(), np.bincount(codes).tolist()), return_inverse=True)
        return Coded(values, merged[codes])

    def holds_numbers(self, name: str) -> bool:
        """Whether most filled cells are numbers, so that a slip in one cell does not turn a column into text."""
        if self._columns[name].type != pa.string():
            return True
        cells = pc.utf8_lower(pc.utf8_trim_whitespace(self._columns[name][:: max(1, len(self) // 500)]))
        filled = cells.filter(pc.invert(pc.is_in(cells, _BLANK_NUMBERS)))
        if not len(filled):  # A sparse column, such as one of markers.
            filled = pc.utf8_lower(self.filled(name).drop_null()[:500])
        numeric = pc.match_substring_regex(filled, r"^[+\-−]?(inf|[.,]?\d[\d.,\x{a0}\x{202f}]*(e[+-]?\d+)?)$")
        return 2 * (pc.sum(numeric).as_py() or 0) >= len(filled)

    def numbers(self, name: str, complete: bool = False) -> Float[np.ndarray, " row"]:
        """A column as float64. An empty cell is NaN, or an error if the column must be `complete`."""
        name = self.need(name)
        cells = self._columns[name]
        # A semicolon suggests a country where 1.234 may be a thousand.
        values = None if self._separator == ";" else _cast(cells)
        if values is None:
            values = self._spelled_otherwise(name)
        if complete and not np.isfinite(values).all():
            raise self.error(int(np.argmin(np.isfinite(values))), "there is no number here. Fill it in.", name)
        return values

    def signals(self, names: Sequence[str]) -> Float[np.ndarray, "row channel"]:
        samples = np.empty((len(self), len(names)), dtype=np.float32)
        with np.errstate(over="ignore"):
            for position, name in enumerate(names):
                samples[:, position] = self.numbers(name)
        return samples

    def _spelled_otherwise(self, name: str) -> np.ndarray:
        cells = pc.replace_substring(pc.utf8_trim_whitespace(self._columns[name]), "−", "-")
        for space in ("\u00a0", "\u202f"):  # Between thousands, in French and other locales.
            cells = pc.replace_substring(cells, space, "")
        cells = pc.if_else(pc.is_in(pc.ascii_lower(cells), _BLANK_NUMBERS), "nan", cells)
        decimal = self._decimal_mark(name, cells)
        group = "," if decimal == "." else "."
        if _any(pc.match_substring(cells, group)):
            grouped = pc.match_substring_regex(cells, rf"^[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{decimal}\d*)?$")
            stray = pc.and_not(pc.match_substring(cells, group), grouped)
            cells = pc.if_else(stray, "?", pc.replace_substring(cells, group, ""))
        cells = pc.replace_substring(cells, ",", ".")
        if (values := _cast(cells)) is not None:
            return values
        row = _first_failure(cells)
        cell = self._columns[name][row].as_py()[:40]
        problem = f"{cell!r} is not a number" + (" with the decimal mark of the other rows" * is_number(cell.strip()))
        raise self.error(row, f"{problem}. Correct it, or leave the cell empty if the value is missing.", name)

    def _decimal_mark(self, name: str, cells: pa.ChunkedArray) -> str:
        used = [mark for mark in ",." if _any(pc.match_substring(cells, mark))]
        counts = {mark: _count_decimals(cells, mark) if len(used) > 1 else _shows(cells, mark) for mark in used}
        if not used or any(counts.values()):
            return max(counts, key=counts.__getitem__, default=".")
        # Every value here is like 1,234 or 1.234, so only the rest of the file can tell.
        texts = [column for column in self._columns.values() if column.type == pa.string()]
        shown = [mark for mark in ",." if any(_shows(column, mark) for column in texts)]
        usual = shown or (["."] if used == ["."] else [","] if self._separator == ";" else [])
        doubtful = pc.match_substring_regex(cells, r"^[+-]?\d+[.,]\d{3}$")
        if used == usual or not _any(doubtful):
            return used[0]
        row = pc.index(doubtful, True).as_py()
        raise self.error(
            row,
            f"{cells[row].as_py()!r} could be a decimal or thousands. "
            "Save the file with one decimal mark and no thousands separators.",
            name,
        )


def one_spelling(values: Sequence[str], counts: Iterable[int]) -> list[str]:
    """Each value in the commonest spelling among those that differ from it only in case and spacing."""
    usual: dict[str, str] = {}
    for _, value in sorted(zip(counts, values, strict=True), key=lambda pair: -pair[0]):
        usual.setdefault(fold(value), value)
    return [usual[fold(value)] for value in values]


def _any(mask: pa.ChunkedArray) -> bool:
    return bool(pc.any(mask).as_py())


def _count_decimals(cells: pa.ChunkedArray, mark: str) -> int:
    """Cells in which `mark` cannot be a thousands separator."""
    other = "," if mark == "." else "."
    decimal = pc.match_substring_regex(cells, rf"^\s*[+-]?[\d{other}]*\{mark}\d+([eE][+-]?\d+)?\s*$")
    thousands = pc.match_substring_regex(cells, rf"^\s*[+-]?[1-9]\d{{0,2}}\{mark}\d{{3}}\s*$")
    return pc.sum(pc.and_not(decimal, thousands)).as_py() or 0


def _shows(cells: pa.ChunkedArray, mark: str) -> int:
    """As `_count_decimals`, but content with the first rows if they settle it."""
    return _count_decimals(cells[:100], mark) or _count_decimals(cells, mark)


def _cast(cells: pa.ChunkedArray) -> np.ndarray | None:
    try:
        return pc.cast(cells, pa.float64(), safe=False).to_numpy()
    except pa.ArrowInvalid:
        return None


def _first_failure(cells: pa.ChunkedArray) -> int:
    low, high = 0, len(cells)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if _cast(cells[low:middle]) is None else (middle, high)
    return low
