"""The windows table: one row a sample, with subject, window, label, time and a column a channel."""

from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Int

from painjax.console import warn
from painjax.data.labels import as_text
from painjax.data.sensors import meaning_of
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, listing
from painjax.readers.tables import samples
from painjax.readers.tables.columns import Coded, Table
from painjax.readers.tables.table import read_table
from painjax.readers.tables.timing import find_time_column, rate_of_windows

EXPECTED = (*samples.SUBJECT, *samples.WINDOW, *samples.LABEL, *samples.TIME)
Rows = Int[np.ndarray, "window time"]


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
