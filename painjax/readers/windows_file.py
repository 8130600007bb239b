"""Windows that are already cut, as an .npz file or as a table with a row a sample."""

import zipfile
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Int

from painjax.console import warn
from painjax.data.labels import as_text
from painjax.data.sensors import meaning_of, sensor_of
from painjax.data.units import MICROSIEMENS, in_microsiemens, without_unit
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, listing
from painjax.files import replacing
from painjax.readers.tables import samples
from painjax.readers.tables.columns import Coded, Table
from painjax.readers.tables.table import read_table
from painjax.readers.tables.text import members_of
from painjax.readers.tables.timing import find_time_column, rate_of_windows

_FIELDS = ("X", "y", "subject", "fs", "channels", "classes", "start", "simulated")

EXPECTED = (*samples.SUBJECT, *samples.WINDOW, *samples.LABEL, *samples.TIME)
Rows = Int[np.ndarray, "window time"]


def windows_from_arrays(arrays: Mapping[str, Any], name: str = "arrays", fs: float | None = None) -> Windows:
    """Windows from arrays named as in the windows file, in any letter case. `y` may be absent."""
    spelling = {field.casefold(): field for field in _FIELDS}
    named = {
        key if spelling.get(key.casefold()) in arrays else spelling.get(key.casefold(), key): value
        for key, value in arrays.items()
    }
    if fs is not None:
        named.setdefault("fs", fs)
    absent = [field for field in ("X", "subject", "fs") if field not in named]
    if absent:
        raise PainjaxError(
            f"No array named {listing(absent)} (found: {listing(arrays) or 'none'}). "
            "Windows need X, y, subject, fs and channels."
        )
    count = np.shape(named["subject"])[:1]
    for field in ("start", "simulated"):
        if field in named and np.size(named[field]) == 1 and np.asarray(named[field]).dtype.kind in "biuf":
            named[field] = np.asarray(named[field]).item()
    scalars = {key: named.pop(key) for key in ("start", "simulated") if isinstance(named.get(key), int | float)}
    X, subject, rate = named.pop("X"), named.pop("subject"), named.pop("fs")
    y, channels, classes = (named.pop(field, None) for field in ("y", "channels", "classes"))
    units = named.pop("units") if "units" in named and np.size(named["units"]) == np.size(channels) else ()
    meta = {key: values for key, values in named.items() if np.shape(values) in (count, (*count, 1))}
    windows = Windows(X, y, subject, rate, channels, classes, meta=meta, name=name, **scalars)
    return _in_stated_units(windows, as_text(np.ravel(units)).tolist())


def _in_stated_units(windows: Windows, units: list[str]) -> Windows:
    """EDA is brought to microsiemens."""
    X, names, stated = windows.X, list(windows.channels), {}
    for position, (name, unit) in enumerate(zip(windows.channels, units, strict=False)):
        values = windows.X[:, :, position]
        converted = in_microsiemens(values, unit) if sensor_of(name) == "eda" else None
        if converted is not None and converted is not values:
            X = X.copy() if X is windows.X else X  # It may be the caller's array.
            X[:, :, position], names[position], unit = converted, without_unit(name), MICROSIEMENS
        if unit.strip():
            stated[names[position]] = unit.strip()
    return windows.with_signals(X, channels=names).replace(units=stated) if stated else windows


def read_windows_file(path: Path, fs: float | None = None) -> Windows:
    try:
        return windows_from_arrays(_read_arrays(path), path.name, fs)
    except PainjaxError as error:
        raise PainjaxError(f"{path}: {error}") from None


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    if not zipfile.is_zipfile(path):
        raise PainjaxError("This is not an .npz archive, or it is cut short. Save it with numpy.savez.")
    arrays = {}
    with np.load(path, allow_pickle=False) as archive:
        for key in archive.files:
            try:
                arrays[key] = np.asarray(archive[key])
            except (ValueError, zipfile.BadZipFile, zlib.error, EOFError, MemoryError) as error:
                if "pickle" in str(error):
                    raise PainjaxError(
                        f"Array {key!r} holds Python objects, which are unsafe to load. "
                        f"Save it as numbers, or as text with numpy.array({key}, dtype=str)."
                    ) from None
                raise PainjaxError(f"Array {key!r} is damaged ({error}). Save the file again.") from None
    return arrays


def is_own_windows_file(path: Path) -> bool:
    """painjax always stores `simulated`, which a user's own file has no need of."""
    return path.is_file() and {"X.npy", "simulated.npy"} <= set(members_of(path))


def _arrays_of(windows: Windows) -> dict[str, Any]:
    """Metadata that is named like one of the file's own arrays, as an events table's `start` may be, is kept apart."""
    own = {field: getattr(windows, field) for field in _FIELDS if getattr(windows, field) is not None}
    return {f"meta_{key}" if key in (*own, "classes", "units") else key: one for key, one in windows.meta.items()} | own


def write_windows_file(path: Path, windows: Windows) -> None:
    write_spooled(path, windows, [windows.X])


def write_spooled(path: Path, windows: Windows, parts: Iterable[np.ndarray], units: list[str] | None = None) -> None:
    """X is written from these consecutive parts of it, so that it need never be all in memory."""
    header = {"descr": np.dtype(np.float32).str, "fortran_order": False, "shape": windows.X.shape}
    with replacing(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, values in (_arrays_of(windows) | ({} if units is None else {"units": units})).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                if name == "X":
                    np.lib.format.write_array_header_1_0(member, header)
                    for part in parts:
                        member.write(np.ascontiguousarray(part, np.float32).data.cast("B"))
                else:
                    np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)


def read_windows_table(path: Path, fs: float | None = None) -> Windows:
    return windows_from_table(read_table(path, EXPECTED), fs)


def windows_from_table(table: Table, fs: float | None = None) -> Windows:
    subject_column, window_column = table.need(*samples.SUBJECT), table.need(*samples.WINDOW)
    label_column, time_column = table.find(*samples.LABEL), table.find(*samples.TIME)
    if time_column is None and fs is None:
        time_column = find_time_column(table)
    subject, window = table.identifiers(subject_column), table.identifiers(window_column)
    rate, rows = rate_of_windows(table, time_column, _rows_by_window(table, subject, window), fs)
    others = [name for name in table.names if name not in (subject_column, window_column, label_column, time_column)]
    channels, meta = _channels_and_metadata(table, others, rows)
    X = np.stack([channels[name] for name in samples.in_standard_order(channels)], axis=2)
    y = None if label_column is None else _labels(table, label_column, rows)
    order = table.orders.get(label_column or "")
    if y is not None and order and set(as_text(y)) <= {*order, ""}:
        y = pd.Categorical([name or None for name in as_text(y)], order, ordered=True)
    subjects = subject.values[subject.codes[rows[:, 0]]]
    windows = Windows(X, y, subjects, rate, samples.in_standard_order(channels), meta=meta)
    return _with_ids(windows.replace(name=table.path.name), window.values[window.codes[rows[:, 0]]])


def _rows_by_window(table: Table, subject: Coded, window: Coded) -> Rows:
    position, _ = pd.factorize(subject.codes.astype(np.int64) * len(window.values) + window.codes)
    lengths = np.bincount(position)
    usual = np.flatnonzero((counts := np.bincount(lengths)) == counts.max())[-1]
    if (lengths != usual).any():
        odd = np.argmax(lengths != usual)
        row = int(np.argmax(position == odd))
        cut_short = odd == position[-1] and lengths[odd] < usual
        raise table.error(
            row,
            f"window {window.values[window.codes[row]]} of subject {subject.values[subject.codes[row]]} has "
            f"{lengths[odd]} rows, and most have {usual}. "
            + ("The file seems cut short; export it again." if cut_short else "Cut all windows to one length."),
        )
    if usual < 2:
        raise table.error(0, "each window has one row. Give a window a row for each of its samples.")
    return np.argsort(position, kind="stable").reshape(len(lengths), usual)


def _one_a_window(column: Coded, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Each window's first filled value, and the rows that hold another."""
    blank = column.values == "" if column.values.dtype.kind == "U" else np.isnan(column.values)
    codes = column.codes[rows]
    filled = ~blank[codes]
    first = codes[np.arange(len(rows)), filled.argmax(axis=1)]
    return column.values[first], rows[filled & (codes != first[:, None])]


def _labels(table: Table, name: str, rows: Rows) -> np.ndarray:
    column = table.categories(name)
    labels, others = _one_a_window(column, rows)
    if len(others):
        row = others[0]
        was, now = as_text(np.array([labels[np.argwhere(rows == row)[0, 0]], column.values[column.codes[row]]]))
        problem = f"the label changes from {was} to {now} inside a window. Give each window one label and its own id."
        raise table.error(row, problem, name)
    return labels


def _channels_and_metadata(
    table: Table, names: list[str], rows: Rows
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    channels, meta, ignored = {}, {}, []
    for name in names:
        if table.holds_numbers(name) and not samples.is_descriptive(name):
            values = table.signals([name])[rows, 0]
            varies = (np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)).any()
            if varies or samples.keeps_its_place(name):
                channels[name] = values
                if varies or not meaning_of(name).role:  # A rating such as `pain_resp` is metadata too.
                    continue
        per_window, others = _one_a_window(table.categories(name), rows)
        if not len(others):
            meta[name.casefold()] = per_window
        elif samples.is_known_signal(name):
            channels[name] = table.signals([name])[rows, 0]  # Names the first cell that is not a number.
        else:
            ignored.append(name)
    if ignored:
        warn(f"{table.path}: left out {listing(ignored)}, as neither a signal nor one value a window.")
    if not channels:
        raise PainjaxError(
            f"{table.path} has no channel; its header has {listing(table.names)}. Add a column of samples a channel."
        )
    return channels, meta


def _with_ids(windows: Windows, ids: np.ndarray) -> Windows:
    """Predictions carry the table's own window numbers where those are distinct over the whole file."""
    if all(name.isdecimal() and len(name) < 10 for name in ids.tolist()):
        numbers = ids.astype(np.int64)
        if len(np.unique(numbers)) == len(numbers):
            return windows.replace(window=numbers)
    return windows.replace(meta=windows.meta | {"window_id": ids})
