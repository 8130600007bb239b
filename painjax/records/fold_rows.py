"""Folds as a run folder holds them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from painjax.data.splits import Fold
from painjax.data.windows import Windows
from painjax.errors import PainjaxError

Ranges = Annotated[str, Field(pattern=r"^([0-9]+-[0-9]+(,[0-9]+-[0-9]+)*)?$")]


@dataclass(frozen=True)
class FoldRows:
    """Ranges such as "0-39,80-119", counted over the windows sorted by subject, where a subject is one range."""

    name: str
    train: Ranges
    test: Ranges


def write_folds(folds: Sequence[Fold], windows: Windows) -> tuple[FoldRows, ...]:
    place = np.argsort(np.argsort(windows.subject, kind="stable"))

    def ranges(rows: np.ndarray) -> str:
        places = np.sort(place[rows])
        runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
        return ",".join(f"{run[0]}-{run[-1]}" for run in runs if len(run))

    return tuple(FoldRows(fold.name, ranges(fold.train), ranges(fold.test)) for fold in folds)


def read_folds(stored: Sequence[FoldRows], windows: Windows) -> list[Fold]:
    by_subject = np.argsort(windows.subject, kind="stable")

    def rows(ranges: str) -> np.ndarray:
        ends = (map(int, one.split("-")) for one in ranges.split(",") if one)
        return np.sort(np.concatenate([by_subject[:0], *(by_subject[first : last + 1] for first, last in ends)]))

    folds = [Fold(index, one.name, rows(one.train), rows(one.test)) for index, one in enumerate(stored)]
    for fold in folds:
        if not len(fold.train) or np.isin(fold.test, fold.train).any():
            raise PainjaxError(
                f"The run's record is damaged: its fold {fold.index} trains on no window, or on some that it tests. "
                "Restore it from a copy, or give a new --out."
            )
    return folds
