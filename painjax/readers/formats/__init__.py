"""The formats of recordings, a module each, and how a file's format is told."""

import re
from pathlib import Path

from painjax.errors import PainjaxError
from painjax.readers import sidecars
from painjax.readers.formats import (
    acq,
    acq_text,
    bids,
    brainvision,
    e4,
    edf,
    eeglab,
    embrace,
    fif,
    labchart,
    matlab,
    opensignals,
    shimmer,
    table,
    wfdb,
    xdf,
)
from painjax.readers.formats.format import Format
from painjax.readers.tables.table import PARQUET, SUFFIXES
from painjax.readers.tables.text import ZIP, is_workbook, members_of, read_bytes, to_utf8

_HEAD_BYTES = 1 << 14
# In the order in which they are tried.
_MODULES = (
    edf,
    acq,
    xdf,
    embrace,
    fif,
    eeglab,
    matlab,
    wfdb,
    brainvision,
    acq_text,
    labchart,
    opensignals,
    shimmer,
    e4,
    bids,
    table,
)
FORMATS: dict[str, Format] = {module.__name__.rpartition(".")[2]: module.FORMAT for module in _MODULES}


def format_of(path: Path) -> str | None:
    """The module that reads this file, told by its content where that can tell, and otherwise by its name."""
    suffix = path.suffix.lower()
    by_suffix = next((name for name, known in FORMATS.items() if suffix in known.suffixes.split()), None)
    try:
        head = read_bytes(path, _HEAD_BYTES)
    except PainjaxError:  # Its reader says what is wrong with it.
        head = b""
    for name, known in FORMATS.items():
        if known.start and re.match(known.start, head, re.DOTALL) and (name != "acq" or not suffix or not by_suffix):
            return name
    if by_suffix == "matlab" or (not by_suffix and head.startswith(b"MATLAB ")):
        return "matlab" if matlab.is_export(path) else None
    if by_suffix:
        return by_suffix
    if head.startswith(ZIP) and not is_workbook(path):
        is_e4 = any(re.search(r"(EDA|BVP)\.csv$", name, re.IGNORECASE) for name in members_of(path))
        if is_e4 or suffix not in SUFFIXES:
            return "e4" if is_e4 or (suffix == ".zip" and not members_of(path)) else None
    if head.startswith((ZIP, PARQUET)):
        return "table"
    if sidecars.is_physio(path):
        return "bids"
    try:
        text = to_utf8(path, head, head_only=True).decode()
    except PainjaxError:
        text = ""
    for name, known in FORMATS.items():
        if known.text and re.search(known.text, text, re.MULTILINE | re.IGNORECASE):
            return name
    inner = Path(path.stem).suffix.lower() if suffix == ".gz" else suffix
    lines = text.splitlines()[-20:-1]
    numeric = len(lines) > 3 and all(re.match(r"[^\d<{]{0,40}\d[^<>{}=]*$", line) for line in lines)
    return "table" if inner in SUFFIXES or (numeric and inner not in (".json", ".md", ".log")) else None


def header_of(path: Path) -> Path | None:
    """The file that describes this one, if it holds only samples or markers."""
    owners = (known for known in FORMATS.values() if path.suffix.lower() in known.companions.split())
    return next(filter(Path.is_file, (path.with_suffix(known.suffixes.split()[0]) for known in owners)), None)


def unknown_format(path: Path) -> str:
    titles = ", ".join(known.title for name, known in FORMATS.items() if name != "table")
    return (
        f"{path} was found, but it is in no format that painjax reads. It reads {titles}, and tables as text, "
        "gzip, .xlsx or Parquet. Export it as one of those."
    )
