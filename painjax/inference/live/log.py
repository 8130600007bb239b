"""What a monitor has seen, written as it goes, so that a crash loses nothing."""

from pathlib import Path
from typing import TextIO

import pandas as pd

from painjax.errors import PainjaxError
from painjax.files import guarded, naming_failures


class Log:
    """A CSV file that begins with its first rows. It never replaces a file."""

    def __init__(self, path: Path) -> None:
        if path.exists():
            raise PainjaxError(f"{path} exists, and a log is never replaced. Give another --out.")
        with naming_failures(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        self.path, self.rows = path, 0
        self._file: TextIO = path.open("x", encoding="utf-8", newline="")

    def add(self, table: pd.DataFrame) -> None:
        if len(table):
            with naming_failures(self.path):
                self._file.write(guarded(table).to_csv(index=False, header=not self.rows, lineterminator="\n"))
                self._file.flush()
            self.rows += len(table)

    def close(self) -> None:
        """One that stayed empty is removed, so that the same command can be tried again."""
        with naming_failures(self.path):
            self._file.close()
        if not self.rows:
            self.path.unlink(missing_ok=True)
