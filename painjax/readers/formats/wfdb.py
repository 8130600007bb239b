"""PhysioNet's WFDB records, through wfdb. Annotations are the other files of the record's name."""

import glob
import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from painjax.data.recording import LeftOut, Marker, Recording, Signal, named_signals
from painjax.errors import require
from painjax.readers import limits
from painjax.readers.damage import damaged, logged_errors, reading
from painjax.readers.formats import format_of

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
    record = path.absolute().with_suffix("")  # Being absolute, it is never taken for an address.
    if "::" not in str(record.parent):
        return _read(path, str(record))
    with TemporaryDirectory() as scratch:  # wfdb takes that for a chain of file systems.
        (link := Path(scratch) / "folder").symlink_to(record.parent)
        return _read(path, str(link / record.name))


def _read(path: Path, name: str) -> Recording:
    wfdb = require("wfdb", "devices")
    *above, last = (line.split() for line in path.read_bytes().split(b"\n"))
    if last and last[0][:1] != b"#" and len(above) > 1 and len(last) < min(len(above[-1]), _SIGNAL_FIELDS):
        raise damaged(path, "its last line is not whole")
    with reading(path, "WFDB"), logged_errors("wfdb"):
        header = wfdb.rdheader(name)
        frame = sum(getattr(header, "samps_per_frame", None) or [header.n_sig])
        limits.check_memory(path, 24 * frame * (header.sig_len or 0), "Split it into shorter records.")
        record = wfdb.rdrecord(name, smooth_frames=False)
        signals = [
            (label, Signal(values, float(record.fs * each), unit, _lead(label, unit)))
            for (label, unit), values, each in zip(
                _as_written(path, record), record.e_p_signal, record.samps_per_frame, strict=True
            )
        ]
    if not record.fs > 0:
        raise damaged(path, "its header gives no rate")
    markers, left_out = [], []
    for other in sorted(path.parent.glob(f"{glob.escape(path.stem)}.*")):
        named_otherwise = _NEVER_ANNOTATIONS.fullmatch(other.suffix) or other.name in (record.file_name or ())
        if other.stem != path.stem or named_otherwise or not other.is_file() or format_of(other):
            continue
        if (data := other.read_bytes()).endswith(b"\0\0"):
            if _UNKNOWN_DEFINITION.search(data) or data.count(b"## time resolution") > 1:
                raise damaged(other, "it has a definition that cannot be read")  # wfdb would loop for ever.
            with reading(other, "WFDB annotations"):
                markers += _markers(wfdb.rdann(name, other.suffix[1:]), record.fs, other.suffix[1:])
        else:
            why = "it does not end as annotations do; if it holds some, it is cut short"
            left_out.append(LeftOut(other.name, why, str(path)))
    started = record.base_date and record.base_time and datetime.combine(record.base_date, record.base_time)
    return Recording(named_signals(signals), tuple(markers), started=started or None, left_out=tuple(left_out))


def _as_written(path: Path, record: Any) -> list[tuple[str, str]]:
    """Each signal's name and unit. wfdb drops all that is not ASCII from a header, and so makes V of µV."""
    written = []
    for header in filter(Path.is_file, segments_of(path) or [path]):
        data = header.read_bytes()
        text = data.decode(errors="replace")
        text = data.decode("latin-1") if "\ufffd" in text else text.removeprefix("\ufeff")
        lines = [line.split(None, _SIGNAL_FIELDS - 1) for line in text.splitlines() if line.strip()[:1] not in "#"]
        written += [("".join(own[8:]).strip(), "".join(own[2:3]).partition("/")[2]) for own in lines[1:]]
    found = []
    for label, unit in zip(record.sig_name, record.units, strict=True):
        alike = [own for own in written if own[0].encode("ascii", "ignore").decode().strip() == (label or "").strip()]
        own_label, own_unit = written.pop(written.index(alike[0])) if alike else ("", "")
        found.append((own_label or label or "", unit or "" if own_unit.isascii() else own_unit))
    return found


def _lead(label: str | None, unit: str | None) -> str | None:
    """Names like V5 mean an ECG lead here, but not in a table."""
    return "ecg" if _LIMB_OR_CHEST_LEAD.fullmatch(label or "") and unit == "mV" else None


def _markers(notes: Any, fs: float, annotator: str) -> list[Marker]:
    rows = zip(notes.sample.tolist(), notes.symbol, notes.aux_note, strict=True)
    return [
        Marker(sample / (notes.fs or fs), (text or "").strip("\0 ") or str(symbol), channel=annotator, code=str(symbol))
        for sample, symbol, text in rows
    ]
