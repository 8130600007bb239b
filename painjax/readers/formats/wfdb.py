"""PhysioNet's WFDB records, through wfdb. Annotations are the other files of the record's name."""

import glob
import re
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from painjax.data.recording import LeftOut, Marker, Recording, Signal, named_signals
from painjax.errors import require
from painjax.memory import check_memory
from painjax.readers import formats
from painjax.readers.damage import damaged, logged_errors, reading
from painjax.readers.formats.format import Format

_SIGNAL_FIELDS = 9
_LIMB_OR_CHEST_LEAD = re.compile(r"I|V\d?", re.IGNORECASE)
_UNKNOWN_DEFINITION = re.compile(
    rb"\0\x58.\xfc## (?!time resolution: 0*[1-9]|annotation type definitions|end of definitions)", re.DOTALL
)
_NEVER_ANNOTATIONS = re.compile(r"\.(hea.*|dat|mat|xws|json|md|png|jpg|pdf|np[yz]|bak)", re.IGNORECASE)


def parts_among(kinds: Mapping[Path, str]) -> set[Path]:
    return {segment for path, kind in kinds.items() if kind == "wfdb" for segment in segments_of(path)}


def segments_of(path: Path) -> list[Path]:
    """The headers of a record's segments, which are not records of their own."""
    lines = [line.split() for line in path.read_text(errors="replace").splitlines() if line.strip()[:1] not in "#"]
    return [path.parent / f"{line[0]}.hea" for line in lines[1:]] if lines and "/" in lines[0][0] else []


def read(path: Path) -> Recording:
    header = path.absolute()  # Being absolute, it is never taken for an address.
    if "::" not in str(header.parent):
        return _read(path, header)
    with TemporaryDirectory() as scratch:  # wfdb takes that for a chain of file systems.
        link = Path(scratch) / "folder"
        link.symlink_to(header.parent)
        return _read(path, link / header.name)


def _read(path: Path, location: Path) -> Recording:
    """`location` is the same file as wfdb is told it."""
    wfdb, name = require("wfdb", "devices"), str(location.with_suffix(""))
    *above, last = (line.split() for line in path.read_bytes().split(b"\n"))
    if last and last[0][:1] != b"#" and len(above) > 1 and len(last) < min(len(above[-1]), _SIGNAL_FIELDS):
        raise damaged(path, "its last line is not whole")
    with reading(path, "WFDB"), logged_errors("wfdb"):
        header = wfdb.rdheader(name)
        frame = sum(getattr(header, "samps_per_frame", None) or [header.n_sig])
        check_memory(path, 24 * frame * (header.sig_len or 0), "Split it into shorter records.")
        record = wfdb.read_record(name, layout="expanded")
    about, signals = record.metadata, []
    if not about.fs > 0:
        raise damaged(path, "its header gives no rate")
    for own, values, each in zip(about.signals, record.signals.values, record.signals.samples_per_frame, strict=True):
        label, unit = own.name or "", own.units or ""
        signals.append((label, Signal(values, float(about.fs * each), unit, _lead(label, unit))))
    markers, left_out = [], []
    for other in sorted(path.parent.glob(f"{glob.escape(path.stem)}.*")):
        holds_samples = other.name in (getattr(header, "file_name", None) or ())
        named_otherwise = holds_samples or _NEVER_ANNOTATIONS.fullmatch(other.suffix)
        if other.stem != path.stem or named_otherwise or not other.is_file() or formats.format_of(other):
            continue
        data, annotator = other.read_bytes(), other.suffix[1:]
        if data.endswith(b"\0\0"):
            if _UNKNOWN_DEFINITION.search(data) or data.count(b"## time resolution") > 1:
                raise damaged(other, "it has a definition that cannot be read")
            with reading(other, "WFDB annotations"):
                markers += _markers(wfdb.read_annotations(name, annotator=annotator), about.fs, annotator)
        else:
            why = "it does not end as annotations do; if it holds some, it is cut short"
            left_out.append(LeftOut(other.name, why, str(path)))
    return Recording(named_signals(signals), tuple(markers), started=about.base_datetime, left_out=tuple(left_out))


def _lead(label: str | None, unit: str | None) -> str | None:
    """Names like V5 mean an ECG lead here, but not in a table."""
    return "ecg" if _LIMB_OR_CHEST_LEAD.fullmatch(label or "") and unit == "mV" else None


def _markers(notes: Any, fs: float, annotator: str) -> list[Marker]:
    rows = zip(notes.sample.tolist(), notes.symbol, notes.aux_note, strict=True)
    return [
        Marker(sample / (notes.fs or fs), (text or "").strip("\0 ") or str(symbol), channel=annotator, code=str(symbol))
        for sample, symbol, text in rows
    ]


FORMAT = Format(
    "WFDB",
    read,
    suffixes=".hea",
    companions=".dat .mat",
    reads_beside=True,
    parts_among=parts_among,
)
