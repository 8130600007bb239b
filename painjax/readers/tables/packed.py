"""Tables that are packed: in gzip, or in a workbook."""

import csv
import gzip
import io
import zipfile
from itertools import islice
from pathlib import Path

from painjax.console import warn
from painjax.errors import require
from painjax.readers import limits
from painjax.readers.damage import reading

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_WORKBOOK = "xl/workbook.xml"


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
