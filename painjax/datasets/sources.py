"""From what the user names (a dataset, a file, a folder or arrays) to Windows."""

from collections.abc import Mapping
from math import isclose
from os import PathLike
from pathlib import Path
from typing import Any

from painjax.data.windows import Windows
from painjax.datasets import DATASETS, added_datasets, exact_name, is_dataset, load_dataset
from painjax.errors import PainjaxError, unknown
from painjax.readers import limits, recordings
from painjax.readers.recordings_folder import read_folder
from painjax.readers.tables import table
from painjax.readers.windows_file import read_windows_file, windows_from_arrays
from painjax.readers.windows_table import read_windows_table

Data = str | PathLike[str] | Windows | Mapping[str, Any]


def load_windows(data: Data = "simulated", fs: float | None = None) -> Windows:
    """Windows from a dataset's name, a windows file or table, a folder of recordings and events, or arrays.

    `fs` gives the sampling rate where the source does not state one.
    """
    windows = _load(data, fs)
    if fs is not None and not isclose(fs, windows.fs, rel_tol=1e-3):
        raise PainjaxError(f"{windows.name} is sampled at {windows.fs:g} Hz, not {fs:g}. Leave out --fs.")
    return windows


def source_of(data: Data) -> str | None:
    """What `load_windows` needs to find this data again; None for arrays."""
    if isinstance(data, Windows | Mapping):
        return None
    return exact_name(str(data)) if is_dataset(data) else str(Path(data).expanduser().resolve())


def _load(data: Data, fs: float | None) -> Windows:
    if isinstance(data, Windows):
        return data
    if isinstance(data, Mapping):
        return windows_from_arrays(data, fs=fs)
    if not isinstance(data, str | PathLike):
        raise PainjaxError("data must be a dataset's name, a path, or painjax.Windows(X, y, subject, fs).")
    if is_dataset(data):
        return load_dataset(str(data))
    if not str(data).strip():
        raise unknown("dataset", "", DATASETS)
    path = Path(data).expanduser()
    if not path.exists():
        if path.suffix or len(path.parts) > 1:
            raise PainjaxError(f"{path} does not exist. Check the path.")
        raise unknown("dataset", str(data), [*DATASETS, *added_datasets()])
    if path.is_dir():
        return read_folder(path, fs=fs)
    if path.suffix.lower() == ".npz":
        limits.check_archive(path)
        return read_windows_file(path, fs)
    if path.suffix.lower() in table.SUFFIXES:
        return read_windows_table(path, fs)
    if path.suffix.lower() in recordings.MNE_SUFFIXES:
        raise PainjaxError(f"{path} is a continuous recording. Put an events.csv beside it and give the folder.")
    raise PainjaxError(
        f"{path} is not a windows file. Give an .npz, .csv or .tsv file, a folder of recordings, or a dataset's name."
    )
