"""A folder that a command writes tables or figures to, and in which it replaces only what it wrote itself."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from painjax.errors import PainjaxError
from painjax.files import check_replaceable, scratch_for

# A line for each file ever written: its hash and name. Only appended to, so that shards of a sweep need no lock.
_WRITTEN = ".painjax-files"


class Destination:
    def __init__(self, folder: Path, names: Iterable[str] = ()) -> None:
        """Refuses at once if one of `names` is taken, before any work is done."""
        self.folder = folder
        if folder.is_file():
            raise PainjaxError(f"{folder} is a file. Give --out a folder.")
        for name in names:
            self._check(name)

    @contextmanager
    def filling(self) -> Iterator[Path]:
        """An empty folder, whose files move into this one when the block succeeds."""
        with scratch_for(self.folder / "files") as scratch:
            scratch.mkdir()
            yield scratch
            files = sorted(scratch.iterdir())
            for file in files:
                self._check(file.name, _entry(file))
            with (self.folder / _WRITTEN).open("a", encoding="utf-8") as listed:
                listed.write("".join(_entry(file) + "\n" for file in files))
            for file in files:
                file.replace(self.folder / file.name)

    def _check(self, name: str, replacement: str | None = None) -> None:
        listed = self.folder / _WRITTEN
        known = listed.read_text(encoding="utf-8").splitlines() if listed.exists() else []
        check_replaceable(self.folder / name, lambda path: _entry(path) in (replacement, *known), "as painjax wrote it")


def _entry(file: Path) -> str:
    return f"{hashlib.sha256(file.read_bytes()).hexdigest()[:16]} {file.name}"
