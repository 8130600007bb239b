"""A study's design, read from its metadata: when each window came, and which windows got their label together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from painjax.data.windows import Windows

Groups = Int[np.ndarray, " window"]  # Equal numbers for the windows of one group.
PerWindow = Float[np.ndarray, " window"]

_RECORDINGS = ("visit", "session", "run", "recording")  # Each lies within those before it, like the next.
_PARTS = ("block", "trial")
_CLOCKS = ("onset", "start", "time", "timestamp", "trial", "trial_number", "order")
ROWS = "the order of the rows"


@dataclass(frozen=True, eq=False)
class Design:
    block: Groups  # Windows that got their label together. In a study of single trials, each is alone.
    stratum: Groups  # The blocks that could have had each other's labels.
    block_columns: tuple[str, ...]  # The metadata that names the blocks, unless they are runs of one label in time.
    # From 0 to 1, how far through the subject's time and through its recording each window lies, where known.
    progress: tuple[PerWindow, ...]
    time_columns: tuple[str, ...]
    clock: PerWindow | None  # It gives the order within a recording.
    alternates: bool  # Whether the classes take turns in time.

    @property
    def in_blocks(self) -> bool:
        return len(np.unique(self.block)) < len(self.block)


def design_of(windows: Windows) -> Design:
    named = {name.casefold(): name for name in windows.meta}
    stratum, block, block_columns = _groups(windows, [named[name] for name in _RECORDINGS + _PARTS if name in named])
    clock_name, clock = _clock(windows, [named[name] for name in _CLOCKS if name in named])
    recordings, alternates = recording_columns(windows), False
    if clock is not None and not block_columns:
        runs = runs_of_one_label(windows, stratum, clock)[0]
        block = block if runs is None else runs
        alternates = runs_of_one_label(windows, grouped(windows, recordings), clock)[1]
    keys = {name: numbers for name in recordings if (numbers := _numbers(windows.meta[name])) is not None}
    ordered = list(keys)
    if clock is None and "block" in named:
        clock_name, clock = named["block"], _numbers(windows.meta[named["block"]])
    if clock is not None:
        keys[clock_name] = clock
    progress = []
    if keys and grouped(windows, ordered).max() == grouped(windows, recordings).max():
        progress.append(_progress(grouped(windows), list(keys.values())))
    if clock is not None and grouped(windows, recordings).max() > grouped(windows).max():
        progress.append(_progress(grouped(windows, recordings), [clock]))
    progress = [share for share in progress if np.ptp(share)]
    return Design(block, stratum, block_columns, tuple(progress), tuple(keys), clock, alternates)


def design_columns(windows: Windows) -> list[str]:
    """All the metadata that `design_of` may read."""
    return [name for name in windows.meta if name.casefold() in _RECORDINGS + _PARTS + _CLOCKS]


def recording_columns(windows: Windows) -> list[str]:
    return [name for known in _RECORDINGS for name in windows.meta if name.casefold() == known]


def grouped(windows: Windows, columns: Sequence[str] = ()) -> Groups:
    """By subject, and within it by these columns."""
    return _crossed(windows.subject, *(windows.meta[name] for name in columns))


def _crossed(*columns: np.ndarray) -> Groups:
    """Numbered from 0 in the columns' sorted order."""
    codes = np.array([np.unique(column, return_inverse=True)[1] for column in columns])
    return np.unique(codes, axis=1, return_inverse=True)[1].ravel()


def _groups(windows: Windows, columns: list[str]) -> tuple[Groups, Groups, tuple[str, ...]]:
    """The widest groups that mostly hold one label are the blocks, and the next wider ones the strata."""
    stratum = np.zeros(len(windows), int)
    for depth in range(len(columns) + 1):
        group = grouped(windows, columns[:depth])
        block = _crossed(group, windows.y)
        if np.mean(np.bincount(group[np.unique(block, return_index=True)[1]]) == 1) > 0.5:
            if block.max() + 1 < len(windows):
                return stratum, block, ("subject", *columns[:depth])
            break
        stratum = group
    return stratum, np.arange(len(windows)), ()


def runs_of_one_label(windows: Windows, stratum: Groups, clock: PerWindow) -> tuple[Groups | None, bool]:
    """Those runs, if the label changes far less often than chance has it; and whether it changes far more often."""
    order = np.lexsort((clock, stratum))
    neighbours, changes = np.diff(stratum[order]) == 0, np.diff(windows.y[order]) != 0
    alike = _crossed(stratum, windows.y)
    by_chance = float(np.sum(1 - np.bincount(alike)[alike] / np.bincount(stratum)[stratum]))
    count = np.count_nonzero(neighbours & changes)
    # People repeat a rating now and then without any block.
    most = min((0.7 if windows.classes else 0.5) * by_chance, by_chance - 2 * np.sqrt(by_chance))
    runs = np.cumsum(np.r_[0, changes | ~neighbours])[np.argsort(order)]
    return runs if count < most else None, bool(count > max(1.2 * by_chance, 0.9 * neighbours.sum()))


def _clock(windows: Windows, columns: list[str]) -> tuple[str, PerWindow | None]:
    for name in columns:
        # One value a class, such as -5 for each baseline, places a window in its trial and not in the session.
        values = _numbers(windows.meta[name])
        if values is not None and len(np.unique(values)) > max(len(windows.classes or ()), 2):
            return name, values
    return ROWS, np.arange(len(windows), dtype=float) if _rows_follow_on(windows) or _level_drifts(windows) else None


def _numbers(values: np.ndarray) -> PerWindow | None:
    """Numbers, clock times, or the numbers in names such as `ses-2`. None unless nearly every window has one."""
    column = pd.Series(values)
    readings = (
        lambda: pd.to_numeric(column, errors="coerce"),
        lambda: pd.to_timedelta(column.where(column.str.fullmatch(r"\d+:\d\d:[\d.]+")), errors="coerce"),
        lambda: pd.to_datetime(column, errors="coerce", format="ISO8601", utc=True),
        lambda: pd.to_numeric(column.str.extract(r"(?i)^(?:visit|ses|session|run|block|trial)[ _-]?(\d+)$")[0]),
    )
    for read in readings if values.dtype.kind == "U" else readings[:1]:
        if (found := read()).notna().mean() > 0.9:
            return found.rank(method="dense", na_option="bottom").to_numpy(float)
    return None


def _rows_follow_on(windows: Windows) -> bool:
    """Whether each window takes up the signal where the row before left it, as in one unbroken recording."""
    rows = np.flatnonzero((windows.subject[1:] == windows.subject[:-1]) & (windows.y[1:] == windows.y[:-1]))
    if len(rows) < 8 or windows.length < 4:
        return False
    first, last = windows.X[:, 0], windows.X[:, -1]
    gaps = first[rows + 1] - last[rows], last[rows] - windows.X[rows, -2], last[rows + 1] - first[rows]
    joint, step, far = np.quantile(np.abs(gaps), 0.7, axis=1)
    return bool(np.any((joint <= 2 * step) & (joint < 0.5 * far)))


def _level_drifts(windows: Windows) -> bool:
    """Whether a level creeps from row to row, across changes of label too. Rows sorted by label would jump there."""
    level = np.nan_to_num(windows.X[:, :: max(1, windows.length // 32)].mean(axis=1))
    alike, changed = (windows.subject[1:] == windows.subject[:-1]), windows.y[1:] != windows.y[:-1]
    apart = np.flatnonzero(windows.subject[8:] == windows.subject[:-8])
    if min(len(apart), (alike & ~changed).sum()) < 8 or not (alike & changed).any():
        return False
    steps = np.abs(np.diff(level, axis=0))
    step, far = (
        np.quantile(steps[alike & ~changed], 0.7, axis=0),
        np.median(np.abs(level[apart + 8] - level[apart]), axis=0),
    )
    return bool(np.any((np.median(steps[alike & changed], axis=0) <= 2 * step) & (step < 0.5 * far)))


def _progress(group: Groups, keys: list) -> PerWindow:
    order = pd.Series(_crossed(*keys)).groupby(group)
    return ((order.rank() - 0.5) / order.transform("size")).to_numpy()
