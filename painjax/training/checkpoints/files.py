"""A checkpoint as files: copied whole or not at all, and checked against damage. None of this needs Orbax."""

import json
import shutil
from pathlib import Path
from typing import Any

from painjax.files import checksum, replacing

Arrays = dict[str, Any]  # Nested dicts of non-empty numeric arrays.

_CHECKSUMS = "checksums.json"


def copy(source: Path, path: Path) -> None:
    """Beside `path` and then renamed, so a checkpoint that exists is whole."""
    with replacing(path) as partial:
        copy_files(source, partial)


def copy_files(source: Path, target: Path) -> None:
    # Not copytree, which hides the system's error in a list, and copies permissions that a share may refuse.
    for file in filter(Path.is_file, source.rglob("*")):
        (copied := target / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copied)


def write_checksums(path: Path) -> None:
    sums = {file.relative_to(path).as_posix(): checksum(file) for file in path.rglob("*") if file.is_file()}
    (path / _CHECKSUMS).write_text(json.dumps(sums))


def is_damaged(path: Path) -> bool:
    """A checkpoint without checksums passes."""
    try:
        sums = json.loads((path / _CHECKSUMS).read_bytes()) if (path / _CHECKSUMS).exists() else {}
        return any(checksum(path / name) != expected for name, expected in sums.items())
    except (ValueError, AttributeError, FileNotFoundError):
        return True
