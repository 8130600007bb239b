"""The formats of recordings, a module each with a function `read(path)`, and how a file's format is told."""

import re
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from painjax.errors import PainjaxError
from painjax.readers import sidecars
from painjax.readers.tables import typed
from painjax.readers.tables.packed import ZIP, is_workbook, members_of, read_bytes
from painjax.readers.tables.table import SUFFIXES
from painjax.readers.tables.text import to_utf8

_HEAD_BYTES = 1 << 14
_COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".dat": ".hea .vhdr", ".mat": ".hea", ".seg": ".vhdr"}


class Format(NamedTuple):
    title: str
    suffixes: str = ""
    start: bytes | None = None  # A pattern for the first bytes.
    text: str | None = None  # A pattern for somewhere in the first lines.


FORMATS = {
    "edf": Format("EDF or BDF", ".edf .bdf", rb"(0[ \0]{7}|\xffBIOSEMI).{160}[\d .:/-]{16}\d"),
    "acq": Format("AcqKnowledge", ".acq", rb"\0\0([\x1e-\xb0]\0\0\0..\0\0|\0\0\0[\x1e-\xb0]\0\0..)(.\0|\0.)"),
    "xdf": Format("XDF", ".xdf .xdfz", rb"XDF:"),
    "embrace": Format("EmbracePlus", ".avro", rb"Obj\x01"),
    "fif": Format("FIF", ".fif", rb"\0\0\0\x64\0\0\0\x1f"),
    "eeglab": Format("EEGLAB", ".set"),
    "matlab": Format("AcqKnowledge's or LabChart's MATLAB export", ".mat"),
    "wfdb": Format("WFDB", ".hea"),
    "brainvision": Format("BrainVision", ".vhdr .ahdr", text=r"\ABrain ?Vision.* Header File"),
    "acq_text": Format("AcqKnowledge text", text=r'^\W*[\d.,]+ *[mu]?sec/sample.*\n\s*"?\d+ channel'),
    "labchart": Format("LabChart text", text=r'^"?(Interval|ChannelTitle)\s*='),
    "opensignals": Format("OpenSignals", text=r"^\W*OpenSignals Text File"),
    "shimmer": Format("Shimmer", text=r"\A(.*\n){0,4}.*Time_?stamp\w*_(UN)?CAL\b|Timestamp.*\n(CAL|RAW)\W(CAL|RAW)"),
    # A start time, in Unix seconds or as a date, and then a rate.
    "e4": Format(
        "Empatica E4",
        text=r'\A(\s*[^\d\s].*\n){0,12}\s*([ "]*([12]\d{9}([.,]\d+)?|[12][.,]\d+e\+?0?9|'
        r'\d{4}-\d\d-\d\d[ T][\d:.]+)[ "]*[,;\t]?){1,3}\n'
        r'\s*([ "]*((1|4|32|64)([.,]0+)?|\d([.,]\d+)?e\+?0?[01])[ "]*[,;\t]?){1,3}$',
    ),
    "bids": Format("BIDS physio"),
    "table": Format("a table"),
}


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
        return "matlab" if import_module("painjax.readers.formats.matlab").is_export(path) else None
    if by_suffix:
        return by_suffix
    if head.startswith(ZIP) and not is_workbook(path):
        is_e4 = any(re.search(r"(EDA|BVP)\.csv$", name, re.IGNORECASE) for name in members_of(path))
        if is_e4 or suffix not in SUFFIXES:
            return "e4" if is_e4 or (suffix == ".zip" and not members_of(path)) else None
    if head.startswith((ZIP, typed.PARQUET)):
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
    suffixes = _COMPANIONS.get(path.suffix.lower(), "").split()
    return next(filter(Path.is_file, map(path.with_suffix, suffixes)), None)


def unknown_format(path: Path) -> str:
    titles = ", ".join(known.title for name, known in FORMATS.items() if name != "table")
    return (
        f"{path} was found, but it is in no format that painjax reads. It reads {titles}, and tables as text, "
        "gzip, .xlsx or Parquet. Export it as one of those."
    )
