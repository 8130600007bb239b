"""Where a study's order in time lets a slow drift pass for the label."""

from collections.abc import Iterator, Sequence

import numpy as np

from painjax.data.checks.finding import Finding
from painjax.data.design import Design, grouped, runs_of_one_label
from painjax.data.labels import as_text, natural_order
from painjax.data.splits import Fold, rated_windows
from painjax.data.windows import Windows
from painjax.errors import listing

_DRIFT = "Windows of one block resemble each other whatever the label, so a slow drift alone can give a high score."


def divided_blocks(windows: Windows, design: Design, folds: Sequence[Fold], rated: int) -> Iterator[Finding]:
    """For a split within subjects."""
    scored = np.where(rated_windows(windows.subject, rated), -1, design.block)
    divided = [fold.test[0] for fold in folds if np.isin(scored[fold.test], design.block[fold.train]).any()]
    if divided:
        yield Finding(
            "blocks divided",
            f"A block of subject {listing(natural_order(windows.subject[divided]))} lies on both sides of the split, "
            f"as happens where a class has but one. {_DRIFT} Use --split loso, or record several blocks of each class.",
        )


def calibration_in_blocks(windows: Windows, baseline: Windows | None, design: Design, rated: int) -> Iterator[Finding]:
    """Scored windows that share a block with those that calibrate their person."""
    shared = False
    if rated and design.block_columns == ("subject",):
        text = "Subjects have one label each, so their rated windows give the answer away. Use --calibration none."
        yield Finding("label given away", text)
    elif rated:
        first = rated_windows(windows.subject, rated)
        shared = bool(np.isin(design.block[~first], design.block[first]).any())
    elif baseline and design.in_blocks and design.block_columns != ("subject",):
        columns = design.block_columns[1:]
        ours, theirs = (
            set(zip(part.subject, *(as_text(part.meta[name]) for name in columns), strict=True))
            for part in (windows, baseline)
        )
        shared = bool(ours & theirs)
    if shared:
        yield Finding(
            "calibration inside a block",
            f"The windows that a person is normalised or fitted by come from a block whose other windows are scored. "
            f"{_DRIFT} Take them from a block of their own, or compare with --calibration all.",
        )


def unknown_order(windows: Windows, design: Design) -> Iterator[Finding]:
    """For a protocol that learns from some of the tested person's windows."""
    if design.clock is not None or design.in_blocks:
        return
    if runs_of_one_label(windows, grouped(windows), np.arange(len(windows), dtype=float))[0] is not None:
        yield Finding(
            "no times",
            "The data has no times, and its rows come label by label. If they were also recorded in that order, a slow "
            "drift alone could give a high score with this split and calibration. An `onset` column would tell.",
            warning=False,
        )
