"""Tables written by d7c95cf, which kept neither their checksums nor a list of them."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from painjax.records.folder import Run

# For each command, a file that it wrote and the end of that file's header.
_SIGNS = {"compare": ("comparison-tests.csv", b"rank_biserial,cohens_dz"), "sweep": ("sweep.csv", b"status,note,run")}


def looks_whole(run: "Run", table: Path) -> bool:
    """A table that is cut short shows it."""
    if not table.read_bytes().endswith(b"\n"):
        return False
    if table.name != "predictions.csv":
        return True
    experiment, tested = run.record.experiment, pd.read_csv(table, dtype=str, keep_default_na=False)["subject"]
    all_tested = experiment.split.startswith(("loso", "kfold")) and not experiment.train_only
    return len(tested) == run.record.data.windows if all_tested else tested.nunique() == len(run.results["subjects"])


def was_written_by(command: str, folder: Path) -> bool:
    """For a folder without a list of the files that painjax wrote to it."""
    if command == "explain":
        return folder.name == "explain" and (folder.parent / "config.json").is_file()
    name, header = _SIGNS.get(command, ("", b""))
    return (folder / name).is_file() and (folder / name).read_bytes().partition(b"\n")[0].endswith(header)
