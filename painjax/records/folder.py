"""The run folder: what is in it, and how its tables are read."""

import json
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from painjax.console import Table, as_html, data_title
from painjax.data.labels import as_text
from painjax.data.windows import Windows
from painjax.errors import PainjaxError
from painjax.files import LOCK, PARTIAL, checksum, read_json, unguard_cell
from painjax.records.record import FORMAT, Record

_OWN = ("subject", "window", "fold", "label", "prediction")

CONFIG, METRICS, PREDICTIONS = "config.json", "metrics.json", "predictions.csv"
CURVES, SUBJECTS, REPORT, CHECKPOINTS = "curves.csv", "subjects.csv", "report.html", "checkpoints"
PERMUTATIONS, FIGURES = "permutations", "figures"
START = "start"  # Checkpoints of the run that this one started from.
TABLES = (PREDICTIONS, CURVES, SUBJECTS)
_RESULT_KEYS = {"parameters", "metrics", "subjects", "diverged", "stages"}
_LEFT_BY_FILE_BROWSERS = (".DS_Store", "Thumbs.db")


def _is_own(name: str) -> bool:
    return name in _OWN or name.startswith("p_")


def metadata_columns(predictions: pd.DataFrame) -> list[str]:
    return [name for name in predictions if not _is_own(name)]


def rows_of(predictions: pd.DataFrame, windows: Windows) -> list[int]:
    """Where each prediction's window is."""
    place = {key: row for row, key in enumerate(zip(windows.subject.tolist(), windows.window.tolist(), strict=True))}
    return [place[key] for key in zip(predictions["subject"], predictions["window"].astype(int), strict=True)]


def with_metadata(predictions: pd.DataFrame, windows: Windows) -> pd.DataFrame:
    """With each row's metadata as text. A name that could be taken for one of the table's own gets `meta_` in front."""
    rows, columns = rows_of(predictions, windows), {}
    for name, values in windows.meta.items():
        # NumPy prints a float32 as it was typed, where Python's float would show its rounding error.
        plain = values.astype(str).astype(float) if values.dtype == np.float32 else values
        columns[f"meta_{name}" if _is_own(name) else name] = as_text(plain[rows])
    return predictions.assign(**columns)


def numbers_if_plain(column: pd.Series) -> pd.Series:
    """Text as numbers, unless that would lose something, as it would of "007" or "1e3"."""
    numbers = pd.to_numeric(column, errors="coerce")
    if numbers.dtype.kind == "f" and numbers.count() == column.count():
        numbers = column.astype(float)  # pandas' own parser may be off in the last digit.
    return numbers if (as_text(numbers.to_numpy()) == as_text(column.to_numpy())).all() else column


class Run:
    """A run folder, opened for reading. `painjax.run` gives one, and it serves wherever a path does.

    Args:
        path: the folder.

    Attributes:
        path: the folder, as a `Path`.
        config: all of config.json, in the format that it was written in.

    Examples:
        >>> run = painjax.run("rocket", classes="T0,T4", split="kfold:2", preset="quick", out="runs/rocket")
        >>> again = painjax.Run("runs/rocket")
        >>> again.finished, again.classes, len(again.subjects)
        (True, ['T0', 'T4'], 20)
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        config = read_json(self.path / CONFIG) if (self.path / CONFIG).is_file() else None
        if not isinstance(config, dict) or not {"experiment", "recorded"} & config.keys():
            raise PainjaxError(f"{self.path} is not a run folder: it has no {CONFIG} from painjax. Check the path.")
        if "format" not in config:
            raise PainjaxError(f"{self.path / CONFIG} lacks the key format. Restore it from a copy, or check the path.")
        if config["format"] not in range(1, FORMAT + 1):
            raise PainjaxError(
                f"{self.path} has format {config['format']}; this painjax reads up to {FORMAT}. Upgrade it."
            )
        self.config: dict[str, Any] = config

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def _repr_html_(self) -> str:
        record = self.record
        title = f"{record.experiment.method} on {data_title(record.data.name, record.data.simulated)}, in {self.path}"
        if not self.finished:
            return as_html([f"{title}, has not finished. Run its command again to resume it."])

        def shown(*values: float | None) -> str:
            return " to ".join("–" if value is None else f"{value:z.3f}" for value in values)

        guessing = self.results.get("guessing", {})
        rows = [
            (name, shown(one["mean"]), shown(one["std"]), shown(*one["ci95"] or [None]), shown(guessing.get(name)))
            for name, one in self.metrics.items()
        ]
        findings = [one.text for one in record.findings] + [one["text"] for one in self.results.get("findings", ())]
        table = Table(title, ("score", "mean", "SD", "95% interval", "chance level"), rows)
        return as_html([table, *record.leaks, *findings])

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.path, self.config = state["path"], state["config"]  # What was cached may be of another version's types.

    @cached_property
    def record(self) -> Record:
        """`config` as a typed object."""
        return Record.read(self.config, self.path / CONFIG)

    @property
    def finished(self) -> bool:
        """Whether the run has its scores. If not, its command resumes it."""
        return (self.path / METRICS).is_file()

    @property
    def classes(self) -> list[str] | None:
        """The task's classes in order; None for regression."""
        return None if self.record.recorded.classes is None else list(self.record.recorded.classes)

    @cached_property
    def results(self) -> dict[str, Any]:
        """All of metrics.json."""
        try:
            results = json.loads(self._finished(METRICS).read_bytes())
        except (json.JSONDecodeError, UnicodeDecodeError):
            results = None
        if not isinstance(results, dict) or not results.keys() >= _RESULT_KEYS:
            raise self._damaged(METRICS)
        return results

    @property
    def metrics(self) -> dict[str, dict[str, Any]]:
        """Each score's `mean`, `std` and `ci95` over subjects, and their number `n`."""
        return self.results["metrics"]

    @property
    def subjects(self) -> pd.DataFrame:
        """The scores, a row a subject."""
        return pd.DataFrame.from_dict(self.results["subjects"], orient="index", dtype=float).rename_axis("subject")

    @property
    def predictions(self) -> pd.DataFrame:
        """A row a tested window: `subject`, `window`, `fold`, `label`, `prediction`, `p_<class>`s, and its metadata."""
        metadata = metadata_columns(pd.read_csv(self._file(PREDICTIONS), nrows=0))
        table = self._table(PREDICTIONS, ["subject", *metadata] + (["label", "prediction"] if self.classes else []))
        typed = table.assign(**{name: numbers_if_plain(table[name]) for name in metadata})
        return typed.rename(columns=unguard_cell)

    @property
    def curves(self) -> pd.DataFrame:
        """Loss and learning rate, a row for each stage, fold and epoch."""
        return self._table(CURVES, ["stage"])

    @property
    def subject_facts(self) -> pd.DataFrame:
        """Metadata such as sex and age, as text, a row a subject."""
        return pd.read_csv(self._file(SUBJECTS), dtype=str, keep_default_na=False).map(unguard_cell)

    def damaged_files(self) -> list[Path]:
        """Those of a finished run's results that are missing, or not as they were written."""
        try:
            return [self.path / name for name in TABLES if self.finished and not self._is_whole(name)]
        except PainjaxError:
            return [self.path / METRICS]

    def _is_whole(self, name: str) -> bool:
        path, results = self.path / name, self.results
        if not path.is_file():
            return False
        if "checksums" in results:
            return checksum(path, text=True) == results["checksums"].get(name)
        # Format 1 began without checksums. A table that is cut short still shows it.
        if not path.read_bytes().endswith(b"\n"):
            return False
        if name != PREDICTIONS:
            return True
        experiment, tested = self.record.experiment, pd.read_csv(path, dtype=str, keep_default_na=False)["subject"]
        if experiment.split.shares_training and not experiment.train_only:
            return len(tested) == self.record.data.windows
        return tested.nunique() == len(results["subjects"])

    def _damaged(self, name: str) -> PainjaxError:
        return PainjaxError(
            f"{self.path / name} is missing, cut short or changed since the run wrote it. "
            "`painjax report`, or the run's own command, makes it again from the checkpoints."
        )

    def _file(self, name: str) -> Path:
        if not self._is_whole(name):
            raise self._damaged(name)
        return self.path / name

    def _finished(self, name: str) -> Path:
        if not self.finished:
            raise PainjaxError(f"The run in {self.path} has not finished. Run its command again to resume it.")
        return self.path / name

    def _table(self, name: str, text: list[str]) -> pd.DataFrame:
        # A subject may be called "NA" or "007".
        table = pd.read_csv(self._file(name), dtype=dict.fromkeys(text, str), keep_default_na=False, na_values=[""])
        return table.assign(**{column: table[column].map(unguard_cell, na_action="ignore") for column in text})


def existing_run(path: Path) -> Run | None:
    """The run at `path`, or None if one may start there."""
    if (path / CONFIG).exists():
        return Run(path)
    check_unused(path, CONFIG)
    return None


def check_unused(path: Path, first_file: str) -> None:
    """Refuse a folder that holds anything of the user's. Another process may be writing `first_file`."""
    if path.is_file():
        raise PainjaxError(f"{path} is a file. Give --out a new or empty folder.")
    for entry in path.glob("*"):
        if entry.name not in (LOCK, first_file, *_LEFT_BY_FILE_BROWSERS) and not entry.name.startswith(PARTIAL):
            raise PainjaxError(f"{path} already holds other files, such as {entry.name}. Give --out a new folder.")
