"""Labels that do not mean what the task takes them for, that a fold cannot learn, or that drift can pass for."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from painjax.data.checks.finding import Finding
from painjax.data.design import Design, grouped, runs_of_one_label
from painjax.data.labels import as_text, level_of, natural_order, order_is_evident
from painjax.data.splits import Fold, rated_windows
from painjax.data.windows import Windows
from painjax.errors import listing

_FEWEST_RATINGS = 8

_DRIFT = "Windows of one block resemble each other whatever the label, so a slow drift alone can give a high score."


def ratings_as_classes(windows: Windows) -> Iterator[Finding]:
    classes = () if windows.ordinal else windows.classes or ()
    if len(classes) >= _FEWEST_RATINGS and all(name.lstrip("-").replace(".", "", 1).isdecimal() for name in classes):
        yield Finding(
            "ratings as classes",
            f"The labels, from {classes[0]} to {classes[-1]}, are taken as {len(classes)} separate classes, so a near "
            "miss counts as wholly wrong. If they are ratings, add --regression or --ordinal.",
        )


def twin_names(windows: Windows) -> Iterator[Finding]:
    """Names that differ only in letter case, separators or leading zeros."""
    harms = {
        "subjects": "If they are one person, a model is tested on someone it trained on, which inflates the score.",
        "classes": "If they are one class, a right answer counts as wrong.",
    }
    for (kind, harm), names in zip(harms.items(), (windows.subjects, windows.classes or ()), strict=True):
        spellings = defaultdict(list)
        for name in names:
            parts = re.findall(r"^[-+]|\d+(?:\.\d+)?|[^\d\s_.-]", name.casefold())
            spellings[tuple(part.lstrip("0") for part in parts)].append(name)
        if twins := [" and ".join(same) for same in spellings.values() if len(same) > 1]:
            text = f"These {kind} differ only in spelling: {listing(twins, 5)}. {harm} Give them one name in the data."
            yield Finding(f"twin {kind}", text)


def unclear_order(windows: Windows, levels: Collection[str] = ()) -> Iterator[Finding]:
    """For a task whose classes the user did not put in order."""
    classes = windows.classes or ()
    if levels and not order_is_evident(levels):
        yield Finding(
            "order of levels",
            f"The names {listing(levels)} do not tell their order, so the levels may be wrong, and the scores "
            "with them. Give the order with --classes.",
        )
    if len(classes) == 2 and level_of(classes[1]) == 0 and level_of(classes[0]) != 0:
        yield Finding(
            "baseline is positive",
            f"The data lists {classes[1]} second, which makes it the positive class: sensitivity and F1 are about "
            f"finding {classes[1]}. To turn that round, add --classes {classes[1]},{classes[0]}.",
        )


def untrained_classes(windows: Windows, folds: Sequence[Fold], one_each: bool = False) -> Iterator[Finding]:
    """With `one_each`, subjects have one class each, so the class that a fold lacks tells whom it tests."""
    lacking = defaultdict(list)
    for fold in folds if windows.classes else ():
        for label in np.setdiff1d(windows.y[fold.test], windows.y[fold.train]):
            lacking[label].append(fold.name)
        if len(np.unique(windows.y[fold.train])) == 1 and np.isin(windows.y[fold.test], windows.y[fold.train]).all():
            lacking[-1].append(fold.name)
    if alone := lacking.pop(-1, None):
        yield Finding(
            "one class in training",
            f"The folds of {listing(alone, 4)} train and test on one class alone, which any model gets right. "
            "Leave those subjects out with --where, or use --split loso.",
        )
    if lacking:
        names = windows.classes or ()
        places = "; ".join(
            f"{names[label]} when testing {listing(where, 3)}" for label, where in list(lacking.items())[:4]
        )
        yield Finding(
            "a class of one subject" if one_each else "class missing from training",
            f"A class is missing from a fold's training windows: {places}{'; and more' * (len(lacking) > 4)}. That "
            "fold can never answer it. Record the class from more subjects, or merge or drop it with --classes.",
        )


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
