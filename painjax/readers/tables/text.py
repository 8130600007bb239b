"""From a file's bytes, plain or packed, to UTF-8, and from its first lines to the header of its table."""

import csv
import gzip
import io
import os
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Collection
from functools import lru_cache
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from painjax.console import warn
from painjax.errors import PainjaxError, require
from painjax.readers import limits
from painjax.readers.damage import NoSamples, reading
from painjax.readers.tables.preamble import is_statement

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_WORKBOOK = "xl/workbook.xml"

HEAD_BYTES = 1 << 20
_HEAD_LINES = 100
_SEPARATORS = "\t;,|"
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_NAME_THE_PAGE = "Export it again as UTF-8, or name its code page, as in PAINJAX_ENCODING=cp1251."
_CELL_ENDS = re.compile(r"[\r\n\t;,|]")
_NUMBER = re.compile(r"[+\-−]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MOMENT = re.compile(
    r"([\d/.-]+[T_ ]+)?\d\d?:\d\d[\d:.,]*\s*([AP]M|Z|UTC|[+-][\d:]+)?|\d{8}[T_ ][\d.]{6,}", re.IGNORECASE
)
_COMMENTS = ("#", "%", "//")


def read_bytes(path: Path, most: int | None = None) -> bytes:
    """A file's content, or its first `most` bytes, unpacked if it is gzip."""
    with path.open("rb") as stream:
        if stream.read(2) != GZIP:
            if most is None:
                limits.check_table(path, path.stat().st_size)
            stream.seek(0)
            return stream.read(most)
    with reading(path, "gzip"), gzip.open(path) as unpacked:
        if most is None:
            limits.check_gzip(path)
        return unpacked.read(most)


def members_of(path: Path) -> list[str]:
    """The names in a zip archive; none if it is no such thing."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return []


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm") or _WORKBOOK in members_of(path)


def read_workbook(path: Path, most_rows: int | None = None) -> bytes | None:
    """The first sheet that holds a table, as tab-separated UTF-8. None if the file is no workbook."""
    if not is_workbook(path):
        return None
    openpyxl = require("openpyxl", "devices")
    text = io.StringIO()
    with reading(path, "a workbook"), path.open("rb") as stream:
        limits.check_zip(path, zipfile.ZipFile(stream))
        sheets = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # Some programs state them wrongly.
        tables = [sheet for sheet in sheets if _has_rows(sheet)] or sheets
        if len(tables) > 1 and most_rows is None:
            warn(f"{path} has {len(tables)} sheets. Only the first, {tables[0].title!r}, is read.")
        rows = list(islice(tables[0].iter_rows(values_only=True), most_rows))
        width = max(map(len, rows), default=0)
        limits.check_table(f"{path}, unpacked,", len(rows) * width)
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
            [*row, *[None] * (width - len(row))] for row in rows
        )
    return text.getvalue().encode()


def _has_rows(sheet: object) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), 100)  # type: ignore[attr-defined]
    return any(cell is not None and not isinstance(cell, str) for row in rows for cell in row)


class Header(NamedTuple):
    line: int  # Counted from 1.
    separator: str
    names: list[str]  # One a field of the rows below; "" where a column has no name.
    named: bool = True  # If not, the table has no header, and `line` is the one above its first row.


def tidy(text: str) -> str:
    """Without outer or doubled spaces, and with accents composed."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "").split())


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """What two spellings of one name share."""
    return re.sub(r"[ _]", "", tidy(name).casefold())


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def read_utf8(path: Path, head_only: bool = False) -> bytes:
    """The file as UTF-8 with LF line ends and no byte-order mark. Gzip is unpacked, and a workbook gives its cells."""
    data = read_bytes(path, HEAD_BYTES if head_only else None)
    if data.startswith(ZIP) and (cells := read_workbook(path, _HEAD_LINES if head_only else None)) is not None:
        return cells
    return to_utf8(path, data, head_only)


def to_utf8(path: Path, data: bytes, head_only: bool = False) -> bytes:
    if data.startswith((ZIP, b"\xd0\xcf\x11\xe0", GZIP)):
        raise PainjaxError(f"{path} is an archive or an old kind of workbook. Save it as CSV or .xlsx, or unpack it.")
    data = data.removesuffix(b"\x1a")
    if not data.isascii() or b"\0" in data:
        data = decoded(data, None if head_only else path).encode()
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise PainjaxError(f"{path}, line {line}: this is binary data, not text. Copy or export the file again.")
    return data


def decoded(data: bytes, path: Path | None = None) -> str:
    """Text in Unicode or in the user's code page. With `path`, damage is refused and a guessed code page is said."""
    import chardet

    stated = os.environ.get("PAINJAX_ENCODING")
    page = stated or "cp1252"
    try:
        found = chardet.detect(
            data, include_encodings=[*_UNICODE, page], no_match_encoding=page, max_bytes=len(data) or 1
        )
        encoding = found["encoding"] or "utf-8"
        text = data.decode(encoding, "strict" if path else "replace").removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise PainjaxError(
            f"{path}, line {line}: the text breaks in mid-character, or is in another code page. {_NAME_THE_PAGE}"
        ) from None
    except (LookupError, ValueError):
        raise PainjaxError(f"PAINJAX_ENCODING is {stated!r}, which is no encoding. Try one like cp1251.") from None
    foreign = re.search(r"[^\0-\x7f]", text) if path and not stated and encoding == "Windows-1252" else None
    if not foreign:
        return text
    at, line = foreign.start(), text.count("\n", 0, foreign.start()) + 1
    # Garbled names could make two subjects of one. Western words seldom have three accents in a row, and never pairs
    # of bytes that happen to be UTF-8.
    if re.search(rb"[\x80-\xff]{3}", data) or not data.decode(errors="ignore").isascii():
        raise PainjaxError(f"{path}, line {line}: this is not UTF-8, nor Windows-1252 throughout. {_NAME_THE_PAGE}")
    # No file says which code page it is in, so the user is shown what this one gave.
    cell = _CELL_ENDS.split(text[max(0, at - 30) : at])[-1] + _CELL_ENDS.split(text[at : at + 30])[0]
    warn(f"{path} is not UTF-8. Read as Windows-1252, line {line} has {cell!r}, which may be wrong. {_NAME_THE_PAGE}")
    return text


def find_header(
    path: Path, data: bytes, expect: Collection[str] = (), numbered: bool = False, as_written: bool = False
) -> Header:
    """The header, below any title.

    `expect` are names it may hold, `numbered` lets its names be numbers, and `as_written` lets there be none.
    """
    head = tuple(data[:HEAD_BYTES].split(b"\n", _HEAD_LINES)[:_HEAD_LINES])
    header = _header_in(path, head, tuple(expect), numbered, as_written)
    return header._replace(names=list(header.names))


@lru_cache(maxsize=64)
def _header_in(
    path: Path, head: tuple[bytes, ...], expect: tuple[str, ...], numbered: bool, as_written: bool
) -> Header:
    """Telling what a file is and reading it share one parse."""
    lines = {number: line.decode(errors="replace") for number, line in enumerate(head, 1) if line.strip(b' \t;,|"')}
    lines = {number: line for number, line in lines.items() if not line.startswith(("sep=", '"sep='))}
    if not lines:
        raise NoSamples(path, "it is empty", "It needs a header line and rows of values.")
    lines = {number: line for number, line in lines.items() if not is_statement(line)} or lines
    expected = {fold(name) for name in expect}
    text = "".join(lines.values())
    readings = [_read_with(mark, lines, expected, numbered) for mark in _SEPARATORS if mark in text or mark == "\t"]
    found = [reading for reading in readings if reading is not None and (as_written or reading[1].named)]
    if not found:
        raise PainjaxError(f"{path}, line {min(lines)}: there is no header. Export it with its columns' names.")
    header = max(found, key=lambda reading: reading[0])[1]
    rows = [line for number, line in lines.items() if number > header.line]
    if header.named or not _may_be_decimals(path, rows):
        return header
    return Header(next(number for number, line in lines.items() if is_number(line.strip())) - 1, "\t", [""], False)


def _may_be_decimals(path: Path, rows: list[str]) -> bool:
    """Whether rows such as `5,25` are one number each, where no header shows how many columns there are."""
    pairs = [re.fullmatch(r"(-?\d+)(?:,(\d+))?", row.strip()) for row in rows]
    if not all(pairs) or not any("," in row for row in rows):
        return False
    whole, rest = ([pair[side] or "00" for pair in pairs if pair] for side in (1, 2))
    if any(len(digits) > 1 and digits.startswith("0") for digits in rest):
        return True
    if len(whole) > 2 and all(int(one) < int(other) for one, other in pairwise(whole)):  # Times, or a counter.
        return False
    raise PainjaxError(
        f"{path}: there is no header, so {rows[0].strip()!r} may be two columns or one with a decimal comma. "
        "Export it with its columns' names."
    )


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_MOMENT.fullmatch(cell))


def _is_spoilt_row(row: list[str]) -> bool:
    """Whether these are values with a slip among them. Numbers that name columns count upwards."""
    values = [cell for cell in map(str.strip, row) if _is_value(cell)]
    numbers = [float(cell) for cell in values if re.fullmatch(r"\d+(\.\d+)?", cell, re.ASCII)]
    names = len(numbers) == len(values) and all(one < other for one, other in pairwise(numbers))
    return 2 * len(values) >= len(row) and not (names and (len(values) > 1 or values[0].isdecimal()))


def _shape(row: list[str]) -> tuple[bool, ...]:
    """Which cells hold text."""
    return tuple(cell.lower() not in ("", "nan", "n/a") and not _is_value(cell) for cell in map(str.strip, row))


def _read_with(
    separator: str, lines: dict[int, str], expected: set[str], numbered: bool
) -> tuple[tuple[int, int, float], Header] | None:
    """The header if cells are split at `separator`, with a score for how well that fits."""
    rows = {number: cells_of(line, separator) for number, line in lines.items()}
    later = list(rows.values())[len(rows) // 2 :]
    width = Counter(map(len, later)).most_common(1)[0][0]
    shape = Counter(map(_shape, later[-5:])).most_common(1)[0][0]
    candidates: list[tuple[int, bool, bool, int]] = []
    first = None
    for number, row in rows.items():
        named = [cell for cell in map(tidy, row) if cell]
        hits = len(expected & {fold(cell) for cell in named})
        only_numbers = all(is_number(part.strip()) for cell in named for part in re.split("[,;|]", cell))
        if not numbered and (only_numbers or (not hits and _shape(row) == shape and any(map(_is_value, named)))):
            if len(row) < width and not candidates:  # A bare number above the header, or a row that was caught late.
                continue
            first = number
            break
        most = len(named) > width / 2 and not lines[number].startswith(_COMMENTS[: 3 if len(row) < width else 1])
        fits = most and len(named) <= width and not (width == 1 and lines[number].startswith(_COMMENTS))
        # A logger may leave the last cells off most rows.
        longer = most and 1 < width < len(named) <= 1.5 * width
        if hits or fits or longer or (len(named) == 1 and len(row) == width == 2 and not row[0].strip()):
            candidates.append((hits, not longer, numbered or not any(map(is_number, named)), -number))
        if fits and any(map(is_number, named)) and (numbered or hits or _shape(row) == shape):
            break  # The values have begun.
    if candidates and not numbered and not max(candidates)[0] and _is_spoilt_row(rows[line := -max(candidates)[-1]]):
        candidates, first = [], line
    if not candidates:
        if first is None:
            return None
        share = _share_of_values([row for number, row in rows.items() if number >= first][:5])
        return (0, 1 if share > 0.5 else -1, share + width / 1e6), Header(first - 1, separator, [""] * width, False)
    hits, *_, line = max(candidates)
    names = [tidy(cell) for cell in rows[-line]]
    names[0] = names[0].removeprefix("#").strip()  # As numpy.savetxt writes a header.
    while len(names) > width and not names[-1]:
        names.pop()
    below = [row for number, row in rows.items() if number > -line][:5]
    if below and all(not cell.strip() for row in below for cell in row[len(names) :]):
        names += [""] * (width - len(names))
    share = _share_of_values(below)
    # A reading without a header comes before one that finds a single column of text.
    rank = 3 if len(names) > 1 else 2 * (share > 0.5)
    return (hits, rank, share), Header(-line, separator if len(names) > 1 else "\t", names)


def _share_of_values(rows: list[list[str]]) -> float:
    cells = [cell for row in rows for cell in map(str.strip, row) if cell]
    return sum(map(_is_value, cells)) / max(len(cells), 1)


def cells_of(line: str, separator: str) -> list[str]:
    if '"' in line and len(line) < csv.field_size_limit():
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)
