"""FIF files, continuous or cut into epochs, through MNE."""

import io
import re
import struct
from collections.abc import Mapping
from pathlib import Path

from painjax.data.recording import Recording
from painjax.errors import require
from painjax.memory import check_memory
from painjax.readers.damage import damaged, logged_errors, reading
from painjax.readers.formats.format import Format
from painjax.readers.formats.mne_objects import from_mne
from painjax.readers.tables.text import read_bytes

_NO_RECORDING = re.compile(r".*[_-](ave|bem|cov|eve|fwd|ica|inv|proj|src|trans)\.fif", re.IGNORECASE)  # MNE's names.
_BLOCK_START, _BLOCK_END, _EPOCHS = 104, 105, (373, 122)


def read(path: Path) -> Recording:
    mne = require("mne", "eeg")
    check_memory(path, 8 * path.stat().st_size, "Split it into shorter recordings.")
    data = read_bytes(path)
    with reading(path, "FIF"), logged_errors("mne"):
        cut = _blocks(path, data) & set(_EPOCHS)
        # By name, MNE also finds the further parts of a file that was split.
        source = path if path.name.lower().endswith((".fif", ".fif.gz")) else io.BytesIO(data)
        del data
        return from_mne((mne.read_epochs if cut else mne.io.read_raw_fif)(source, preload=True, verbose="error"))


def parts_among(kinds: Mapping[Path, str]) -> set[Path]:
    return {path for path, kind in kinds.items() if kind == "fif" and first_part(path) in kinds}


def first_part(path: Path) -> Path | None:
    """The file that this one carries on, if MNE split a recording into `a.fif` and `a-1.fif`."""
    if re.search(r"_split-(?!0*1_)\d+_", path.name):
        return path.with_name(re.sub(r"_split-\d+_", "_split-01_", path.name))
    first = path.with_name(re.sub(r"-\d+(?=\.fif)", "", path.name))
    if first == path or not first.is_file():
        return None
    # A person's second session may be named alike, but only a split file names the next at its end.
    with first.open("rb") as stream:
        stream.seek(max(first.stat().st_size - 4096, 0))
        return first if first.name.replace(".fif", "-1.fif").encode(errors="replace") in stream.read() else None


def _blocks(path: Path, data: bytes) -> set[int]:
    """The kinds of block in the file. MNE reads what there is of one that never ends."""
    kinds, depth, at, seen = set(), 0, 0, set()
    # A tag may lead to any other, as it does where a block was added to a finished file.
    while 0 <= at <= len(data) - 16 and at not in seen:
        seen.add(at)
        kind, _, size, following = struct.unpack_from(">iiii", data, at)
        if kind == _BLOCK_START:
            kinds.add(int.from_bytes(data[at + 16 : at + 20]))
        depth += (kind == _BLOCK_START) - (kind == _BLOCK_END)
        at = following or (at + 16 + size if size >= 0 else -1)
    if at in seen:
        raise damaged(path, "its tags lead round in a circle")
    if depth or not kinds:
        raise damaged(path, "it ends in the middle of a block")
    return kinds


FORMAT = Format(
    "FIF",
    read,
    suffixes=".fif",
    start=rb"\0\0\0\x64\0\0\0\x1f",
    is_other=lambda path: bool(_NO_RECORDING.fullmatch(path.name)),
    parts_among=parts_among,
)
