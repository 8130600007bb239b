"""From what the user names (a dataset, a file, a folder or arrays) to Windows."""

from collections.abc import Mapping
from math import isclose
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from painjax.data.recording import Recording
from painjax.data.windows import Windows
from painjax.datasets import DATASETS, added_datasets, exact_name, is_dataset, load_dataset
from painjax.errors import PainjaxError, unknown
from painjax.readers import limits
from painjax.readers.formats import format_of, header_of, unknown_format
from painjax.readers.formats.mne_objects import is_mne
from painjax.readers.options import CuttingOptions
from painjax.readers.study.contents import study_in, study_of
from painjax.readers.study.windows import load_study
from painjax.readers.tables.table import table_from_frame
from painjax.readers.windows_file import read_windows_file, read_windows_table, windows_from_arrays, windows_from_table

# A list holds MNE's Epochs, one a subject. One `Epochs` alone will do too.
Data: TypeAlias = str | PathLike[str] | Windows | Mapping[str, Any] | pd.DataFrame | list[Any]


def load_windows(data: Data = "simulated", fs: float | None = None) -> Windows:
    """Windows from a dataset's name, a windows file or table, a folder of recordings and events, or arrays.

    Args:
        data: a name from `list_available()` or a path; a mapping with `X` as (window, time, channel), `y`, `subject`,
            `fs` and `channels`; a windows table as a pandas `DataFrame`; or MNE's `Epochs`, alone or in a list with
            one a subject.
        fs: the sampling rate, where the source does not state one.

    Returns:
        All of the source's windows, unprocessed.

    Examples:
        >>> windows = painjax.load_windows("simulated")
        >>> windows.X.shape, windows.channels
        ((1600, 2560, 5), ('eda', 'ecg', 'emg', 'bvp', 'resp'))
    """
    windows = _load(data, fs)
    if fs is not None and not isclose(fs, windows.fs, rel_tol=1e-3):
        raise PainjaxError(f"{windows.name} is sampled at {windows.fs:g} Hz, not {fs:g}. Leave out --fs.")
    return windows


def source_of(data: Data) -> str | None:
    """What `load_windows` needs to find this data again; None for arrays."""
    if not isinstance(data, str | PathLike):
        return None
    return exact_name(str(data)) if is_dataset(data) else str(Path(data).expanduser().resolve())


def _load(data: Data, fs: float | None) -> Windows:
    if isinstance(data, Windows):
        return data
    if isinstance(data, Mapping):
        return windows_from_arrays(data, fs=fs)
    if isinstance(data, pd.DataFrame):
        return windows_from_table(table_from_frame(data), fs)
    if not isinstance(data, str | PathLike):
        objects = list(data) if isinstance(data, list | tuple) else [data]
        if objects and all(is_mne(one) or isinstance(one, Recording) for one in objects):
            return load_study(study_of(objects, CuttingOptions(fs=fs)))
        raise PainjaxError(
            "data must be a dataset's name, a path, a DataFrame, MNE's Epochs, or painjax.Windows(X, y, subject, fs)."
        )
    if is_dataset(data):
        return load_dataset(str(data))
    if not str(data).strip():
        raise unknown("dataset", "", DATASETS)
    path = Path(data).expanduser()
    if not path.exists():
        if path.suffix or len(path.parts) > 1:
            raise PainjaxError(f"{path} does not exist. Check the path.")
        raise unknown("dataset", str(data), [*DATASETS, *added_datasets()])
    if path.suffix.lower() == ".npz" and path.is_file():
        limits.check_archive(path)
        return read_windows_file(path, fs)
    kind = "folder" if path.is_dir() else format_of(header_of(path) or path)
    if kind is None:
        raise PainjaxError(f"{unknown_format(path)} Windows may also be in an .npz file.")
    return read_windows_table(path, fs) if kind == "table" else load_study(study_in(path, CuttingOptions(fs=fs)))
