"""Labels that do not mean what the task takes them for, or that a fold cannot learn."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from painjax.data.checks.finding import Finding
from painjax.data.class_order import level_of, order_is_evident
from painjax.data.splits import Fold
from painjax.data.windows import Windows
from painjax.errors import listing

_FEWEST_RATINGS = 8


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


def untrained_classes(windows: Windows, folds: Sequence[Fold]) -> Iterator[Finding]:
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
            "class missing from training",
            f"A class is missing from a fold's training windows: {places}{'; and more' * (len(lacking) > 4)}. That "
            "fold can never answer it. Record the class from more subjects, or merge or drop it with --classes.",
        )
