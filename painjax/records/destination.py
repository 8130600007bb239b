"""A folder that a command writes tables or figures to, and in which it replaces only what it wrote itself."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from painjax.errors import PainjaxError
from painjax.files import PARTIAL
from painjax.legacy.tables import was_written_by

# A line for each file ever written: its hash and name. Only appended to, so that shards of a sweep need no lock.
_WRITTEN = ".painjax-files"


class Destination:
    def __init__(self, folder: Path, names: Iterable[str] = (), command: str = "") -> None:
        """Refuses at once if one of `names` is taken, before any work is done."""
        self.folder = folder
        if folder.is_file():
            raise PainjaxError(f"{folder} is a file. Give --out a folder.")
        self._unlisted = not (folder / _WRITTEN).exists() and was_written_by(command, folder)
        for name in names:
            self._check(name)

    @contextmanager
    def filling(self) -> Iterator[Path]:
        """An empty folder, whose files move into this one when the block succeeds."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=PARTIAL, dir=self.folder) as scratch:
            yield Path(scratch)
            files = sorted(Path(scratch).iterdir())
            for file in files:
                self._check(file.name, _entry(file))
            with (self.folder / _WRITTEN).open("a", encoding="utf-8") as listed:
                listed.write("".join(_entry(file) + "\n" for file in files))
            for file in files:
                file.replace(self.folder / file.name)

    def _check(self, name: str, replacement: str | None = None) -> None:
        path, listed = self.folder / name, self.folder / _WRITTEN
        if not path.exists() or self._unlisted:
            return
        entry = None if path.is_dir() else _entry(path)
        known = listed.read_text(encoding="utf-8").splitlines() if listed.exists() else []
        if entry is None or entry not in (replacement, *known):
            raise PainjaxError(
                f"{path} is not as painjax wrote it, and would be replaced. Move it, or give another --out."
            )


def _entry(file: Path) -> str:
    return f"{hashlib.sha256(file.read_bytes()).hexdigest()[:16]} {file.name}"
