"""Splits: who trains, who validates and who is tested."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from painjax.data.design import Groups
from painjax.data.labels import as_text, natural_order
from painjax.data.windows import Windows, rows_by_subject
from painjax.errors import PainjaxError, choose, listing
from painjax.settings import Spelled

Rows = Int[np.ndarray, " row"]

_WITHIN_TEST_SHARE = 0.2
_NEAR = 0.1  # Of what leaving out a usual subject does to the mean.
_VALIDATION_STREAM, _SUBJECTS_STREAM, _MIX_STREAM = 1, 2, 4


class Split(Spelled):
    """The cross-validation scheme."""

    least_counts: ClassVar = {"loso": None, "kfold": 2, "holdout": None, "within": 1}
    usage = "loso, kfold:K (K of 2 or more), holdout or within:K"

    @property
    def within(self) -> bool:
        """Whether a fold trains and tests on one person."""
        return self.kind == "within"

    @property
    def shares_training(self) -> bool:
        """Whether the tested subjects train each other's models."""
        return self.kind in ("loso", "kfold")


LOSO, HOLDOUT = Split("loso"), Split("holdout")


@dataclass(frozen=True, eq=False)
class Fold:
    """Indices into one shared array of windows."""

    index: int
    name: str
    train: Rows
    test: Rows


def make_folds(
    windows: Windows,
    split: Split,
    seed: int,
    train_only: Sequence[str] = (),
    stratified: bool = False,
    block: Groups | None = None,
    rated: int = 0,
) -> list[Fold]:
    """A split within subjects keeps each `block` on one side, and never trains on a person's `rated` windows."""
    untested = {choose("subject", name, windows.subjects) for name in train_only}
    if untested and not split.shares_training:
        raise PainjaxError("--train-only goes with --split loso or kfold:K. Leave it out, or use --where.")
    if split.within:
        parts = _within(windows, split.count, seed, block, rated)
    elif split == HOLDOUT:
        parts = _holdout(windows)
    else:
        tested = [name for name in windows.subjects if name not in untested]
        parts = _across_subjects(windows, tested, split.count, seed, stratified)
    tested_windows = Counter(windows.subject[np.unique(np.concatenate([part[2] for part in parts]))].tolist())
    _check_some_left(windows, tested_windows, rated)
    return [Fold(index, *part) for index, part in enumerate(parts)]


def rated_windows(subject: np.ndarray, count: int) -> Bool[np.ndarray, " window"]:
    """Each subject's first `count`, in the data's order."""
    return pd.Series(subject).groupby(subject).cumcount().to_numpy() < count


def _check_some_left(windows: Windows, counts: Mapping[str, int], rated: int) -> None:
    if short := [f"subject {name} has {count}" for name, count in counts.items() if count <= rated]:
        raise PainjaxError(
            f"Calibration rated:{rated} needs more than {rated} windows of each tested person, but in {windows.name} "
            f"{listing(short)}. Give a smaller number, or leave them out with --where."
        )


def fold_of_all(windows: Windows, index: int) -> Fold:
    """Trains on every window and tests none: the model to apply to new people."""
    return Fold(index, "all subjects", np.arange(len(windows)), np.arange(0))


def with_fewer_subjects(windows: Windows, fold: Fold, count: int, seed: int) -> Fold:
    """The fold, trained on `count` of its subjects. A larger count keeps those of a smaller one."""
    subject, y = windows.subject[fold.train], windows.y[fold.train]
    if np.isin(windows.subject[fold.test], subject).any():
        raise PainjaxError("A split within subjects trains on one person at a time. Use --split loso or kfold:K.")
    names = np.random.default_rng([seed, fold.index, 0, _SUBJECTS_STREAM]).permutation(natural_order(subject))
    if count > len(names):
        raise PainjaxError(f"Fold {fold.index} has {len(names)} subjects to train on, and not {count}. Give fewer.")
    if windows.classes is not None and has_a_class_a_subject(subject, y):
        # Each class comes in at its share, after one subject of each.
        classes = pd.Series(y).groupby(subject).first()[names]
        place = classes.groupby(classes).cumcount() / classes.groupby(classes).transform("size")
        names = names[np.argsort(place.to_numpy(), kind="stable")]
    kept = np.isin(subject, names[:count])
    if windows.classes is not None and len(np.unique(y[kept])) < min(len(np.unique(y)), 2):
        raise PainjaxError(f"With {count} to train on, the subjects of fold {fold.index} have one class. Give more.")
    return replace(fold, train=fold.train[kept])


def has_a_class_a_subject(subject: np.ndarray, y: np.ndarray) -> bool:
    """Whether most subjects have one class or one value alone, as patients and controls do."""
    pairs = np.unique([np.unique(column, return_inverse=True)[1] for column in (subject, y)], axis=1)
    return bool(np.mean(np.bincount(pairs[0]) == 1) > 0.5)


def with_same_mix(windows: Windows, trains: Sequence[Rows], seed: int) -> list[Rows]:
    """Training sets, less the subjects that would let their mix of labels tell who was left out of each.

    Where subjects have one label each, that mix leans away from the tested one's (Austin, Pe'er and Korem 2025).
    """
    person, rng = np.unique(windows.subject, return_inverse=True)[1], np.random.default_rng([seed, 0, 0, _MIX_STREAM])
    members = [rng.permutation(np.unique(person[rows])) for rows in trains]
    if windows.classes is None:
        size, everyone = np.bincount(person), np.unique(np.concatenate(trains))
        excess = np.bincount(person, windows.y) - size * windows.y[everyone].mean()
        kept = [_around_the_mean(own, excess, size) for own in members]
    else:
        label = pd.crosstab(person, windows.y).idxmax(axis=1).to_numpy()
        fewest = np.min([np.bincount(label[own], minlength=len(windows.classes)) for own in members], axis=0)
        # A class that some fold lacks altogether is the checks' to report.
        most = np.where(fewest, fewest, len(label))
        kept = [own[pd.Series(own).groupby(label[own]).cumcount().to_numpy() < most[label[own]]] for own in members]
    return [rows[np.isin(person[rows], own)] for rows, own in zip(trains, kept, strict=True)]


def _around_the_mean(people: np.ndarray, excess: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Less the one or two that bring their mean nearest to everyone's, and so on while it is far. Half of them stay."""
    spread, least = np.std(excess / size), (len(people) + 1) / 2

    def distance(dropped: np.ndarray, count: np.ndarray) -> np.ndarray:
        return np.abs(excess[people].sum() - dropped) / np.maximum(size[people].sum() - count, 1)

    while len(people) - 2 >= least and (now := distance(np.zeros(1), np.zeros(1))[0]) > _NEAR * spread / len(people):
        pairs = np.triu_indices(len(people))
        second = pairs[0] != pairs[1]
        after = distance(*(own[people[pairs[0]]] + second * own[people[pairs[1]]] for own in (excess, size)))
        if after.min() >= now:
            break
        people = np.delete(people, [own[after.argmin()] for own in pairs])
    return people


def by_classes(windows: Windows, subjects: Sequence[str]) -> list[str]:
    """Those with the same classes side by side, and otherwise in the order given."""
    rows = rows_by_subject(windows)
    return sorted(subjects, key=lambda name: np.unique(windows.y[rows[name]]).tolist())


def _across_subjects(
    windows: Windows, subjects: list[str], count: int, seed: int, stratified: bool
) -> list[tuple[str, Rows, Rows]]:
    if len(windows.subjects) < 2 or len(subjects) < max(count, 1):
        raise PainjaxError(
            f"This split needs {max(count, 2)} subjects or more to test, and {windows.name} has {len(subjects)}. "
            "Use fewer folds, or --split within:5."
        )
    if count and stratified:
        order = np.array(by_classes(windows, np.random.default_rng(seed).permutation(subjects).tolist()))
        groups = [order[first::count] for first in range(count)]
    elif count:
        groups = np.array_split(np.random.default_rng(seed).permutation(subjects), count)
    else:
        groups = [np.array([subject]) for subject in subjects]
    parts = []
    for group in groups:
        tested = np.isin(windows.subject, group)
        name = f"subject{'s' * (len(group) > 1)} {listing(natural_order(group), most=6)}"
        parts.append((name, np.flatnonzero(~tested), np.flatnonzero(tested)))
    return parts


def _holdout(windows: Windows) -> list[tuple[str, Rows, Rows]]:
    if "split" not in windows.meta:
        raise PainjaxError(
            f"{windows.name} has no hold-out of its own. Give it a `split` value a window "
            "(train, validation or test), or use --split loso or kfold:K."
        )
    part = np.char.lower(as_text(windows.meta["split"]))
    stray = set(part.tolist()) - {"train", "validation", "test"}
    if stray:
        raise PainjaxError(
            f"{windows.name}: `split` holds {listing(map(repr, sorted(stray)))}; use train, validation or test."
        )
    # A challenge withholds its test labels, which leaves its validation subjects to score on.
    tested = "test" if "test" in part else "validation"
    train, test = np.flatnonzero(part == "train"), np.flatnonzero(part == tested)
    if not len(train) or not len(test):
        raise PainjaxError(f"{windows.name}: `split` needs labelled train windows, and validation or test ones.")
    both = set(windows.subject[train]) & set(windows.subject[test])
    if both:
        raise PainjaxError(
            f"{windows.name}: subject {listing(natural_order(both))} is in both train and {tested}. "
            "Put each subject on one side, or use --split within:K."
        )
    return [(f"the {tested} subjects", train, test)]


def _within(
    windows: Windows, repeats: int, seed: int, block: Groups | None, rated: int
) -> list[tuple[str, Rows, Rows]]:
    parts = []
    _check_some_left(windows, Counter(windows.subject.tolist()), rated)
    for position, subject in enumerate(windows.subjects):
        unscored, rows = np.split(np.flatnonzero(windows.subject == subject), [rated])
        for repeat in range(repeats):
            rng = np.random.default_rng([seed, position, repeat])
            train, test = _stratified(windows, rows, _WITHIN_TEST_SHARE, rng, block)
            if not len(test):
                raise PainjaxError(
                    f"{windows.name}: subject {subject} has no class with two windows, so nothing can be "
                    f"held out. Leave the subject out with --where 'subject!={subject}'."
                )
            parts.append((f"subject {subject}, repeat {repeat + 1}", train, np.union1d(unscored, test)))
    return parts


def _held_count(total: int, share: float) -> int:
    return min(max(round(total * share), 1), total - 1)


def _stratified(
    windows: Windows, rows: Rows, share: float, rng: np.random.Generator, block: Groups | None = None
) -> tuple[Rows, Rows]:
    """By whole blocks, unless a class has but one: it could then not be both trained on and tested."""
    strata = np.zeros(len(rows)) if windows.classes is None else windows.y[rows]
    members = [strata == stratum for stratum in np.unique(strata)]
    units = rows if block is None else block[rows]
    if any(own.sum() > len(np.unique(units[own])) == 1 for own in members):
        units = rows
    # scikit-learn's splitter refuses a class with one window; here that window just trains.
    groups = [rng.permutation(np.unique(units[own])) for own in members]
    held = np.isin(units, np.concatenate([group[: _held_count(len(group), share)] for group in groups]))
    return rows[~held], rows[held]


def carve_validation(
    windows: Windows, fold: Fold, share: float, seed: int, by_class: bool = False
) -> tuple[Rows, Rows]:
    """Split a fold's training rows into (fit, validation): by subject, or by window if it has one subject."""
    if not share:
        return fold.train, fold.train[:0]
    rng = np.random.default_rng([seed, fold.index, 0, _VALIDATION_STREAM])
    subjects = natural_order(windows.subject[fold.train])
    if len(subjects) > 1:
        drawn = rng.permutation(subjects)
        if by_class and windows.classes:  # Then the same classes in training leave the same classes to fit.
            label = pd.Series(windows.y[fold.train]).groupby(windows.subject[fold.train]).first()[drawn]
            place = (label.groupby(label).cumcount() + 0.5) / label.groupby(label).transform("size")
            drawn = drawn[np.lexsort((label, place))]
        held = np.isin(windows.subject[fold.train], drawn[: _held_count(len(subjects), share)])
        return fold.train[~held], fold.train[held]
    fit, validation = _stratified(windows, fold.train, share, rng)
    if not len(validation):
        raise PainjaxError(f"Fold {fold.index} ({fold.name}) has too few windows to set any aside for validation.")
    return fit, validation
