"""A task: which windows are used, and what is predicted from them."""

import operator
import re
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from painjax.console import warn
from painjax.data.labels import as_text, encode_labels, natural_order
from painjax.data.targets import UNLABELLED
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, choose, listing
from painjax.settings import names_in

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class Task:
    # In order; "T3+T4" merges two classes, and "pain=T3+T4" also names the result.
    classes: tuple[str, ...] = ()
    # A metadata column to predict instead of the label.
    target: str | None = None
    regression: bool = False
    # Conditions such as "sex=f", "subject!=3,7" or "age<40".
    where: tuple[str, ...] = ()
    missing: Literal["refuse", "interpolate", "drop"] = "refuse"
    ordinal: bool = False


def apply_task(
    windows: Windows, task: Task, order: Sequence[str] = (), levels: Mapping[str, float] | None = None
) -> Windows:
    """The task's labelled windows, with its classes or target as `y`."""
    windows = with_task_labels(windows, task, order, levels)
    if not windows.labelled.any():
        remedy = "Loosen --where or --classes." if task.where or task.classes else "Give it labels (y)."
        raise PainjaxError(f"{windows.name} has no labelled window for this task. {remedy}")
    if task.ordinal and windows.classes is None:
        cause = "--regression makes numbers of them" if task.regression else f"{windows.name} has a continuous target"
        raise PainjaxError(f"--ordinal is for classes in order, and {cause}. Leave out --ordinal.")
    windows = windows.replace(ordinal=task.ordinal)
    labelled = windows if windows.labelled.all() else windows.take(windows.labelled)
    return _without_empty_classes(handle_missing(labelled, task.missing), asked_for=bool(task.classes))


def with_task_labels(
    windows: Windows, task: Task, order: Sequence[str] = (), levels: Mapping[str, float] | None = None
) -> Windows:
    """All the windows, those outside the task without a label.

    `order` and `levels` are the classes' order and numbers as a run recorded them. By default they are guessed.
    """
    if task.target is not None:
        y, classes = encode_labels(windows.meta[choose("target", task.target, windows.meta)], None)
        windows = windows.replace(y=y, classes=classes)
    if order and windows.classes:
        windows = _regroup(
            windows, tuple(name for name in dict.fromkeys((*order, *windows.classes)) if name in windows.classes)
        )
    keep = np.ones(len(windows), dtype=bool)
    for condition in task.where:
        keep &= matching(windows, condition)
    if task.regression and windows.classes is not None:
        if task.classes:
            keep &= _regroup(windows, task.classes).labelled
        levels = levels or levels_of(windows.classes, task.classes)
        y = np.array([*(levels.get(name, np.nan) for name in windows.classes), np.nan])[windows.y]
        windows = windows.replace(y=y, classes=None)
    elif task.classes:
        windows = _regroup(windows, task.classes)
    return windows.replace(y=np.where(keep, windows.y, windows.target.unlabelled))


def matching(windows: Windows, condition: str, strict: bool = True) -> np.ndarray:
    """Which windows meet it. Unless `strict`, it may name values that none of them has."""
    columns = windows.meta | {"subject": windows.subject}
    key, equals, wanted = condition.partition("=")
    # A column's own name may hold "<" or ">".
    is_column = bool(equals) and key.removesuffix("!").strip().casefold() in map(str.casefold, columns)
    if not is_column and (parts := re.fullmatch(r"([^=]*)([<>]=?)(.*)", condition)):
        return _compared(columns[choose("column", parts[1], columns)], parts[2], parts[3], condition)
    if not equals:
        raise PainjaxError(f"Cannot read the condition {condition!r}. Write it as sex=f, subject!=3,7 or age<40.")
    name = choose("column", key.removesuffix("!"), columns)
    values = as_text(columns[name])
    known, matches = natural_order(values), np.zeros(len(windows), bool)
    for value in names_in(wanted) or [""]:
        with nullcontext() if strict else suppress(PainjaxError):
            matches |= values == choose(name, value, known)
    return ~matches if key.endswith("!") else matches


def _compared(values: np.ndarray, sign: str, limit: str, condition: str) -> np.ndarray:
    """A window without a value meets no comparison."""
    text, limit = as_text(values), limit.replace(",", ".")
    if strays := [value for value in (limit, *np.unique(text[text != ""]).tolist()) if not is_number(value)]:
        raise PainjaxError(f"The condition {condition!r} compares numbers, and {strays[0]!r} is none. Use = or !=.")
    # In the column's own precision, so that a stored 0.8 is not above 0.8.
    numbers = values if values.dtype.kind == "f" else np.where(text == "", "nan", text).astype(float)
    return _COMPARISONS[sign](numbers, float(limit))


def _regroup(windows: Windows, groups: tuple[str, ...]) -> Windows:
    if windows.classes is None:
        raise PainjaxError(f"{windows.name} has a continuous target and no classes. Leave out --classes.")
    y = np.full(len(windows), UNLABELLED, dtype=np.int32)
    names: list[str] = []
    used: set[str] = set()
    for position, group in enumerate(groups):
        name, members = _read_group(group, windows.classes)
        if name in names or used & set(members):
            raise PainjaxError(f"--classes {','.join(groups)} uses a class twice, at {group!r}. Name each once.")
        y[np.isin(windows.y, [windows.classes.index(member) for member in members])] = position
        names.append(name)
        used.update(members)
    return windows.replace(y=y, classes=tuple(names))


def class_members(groups: tuple[str, ...], known: tuple[str, ...]) -> list[int]:
    """The positions in `known` of the classes that `groups` use; none if they name other classes."""
    try:
        return [known.index(member) for group in groups for member in _read_group(group, known)[1]]
    except PainjaxError:
        return []


def _read_group(group: str, known: tuple[str, ...]) -> tuple[str, list[str]]:
    if group in known:  # A class's own name may hold "+" or "=".
        return group, [group]
    name, _, merged = group.rpartition("=")
    members = [choose("class", member, known) for member in merged.split("+")]
    return name.strip() or "+".join(members), members


def is_number(name: str) -> bool:
    try:
        float(name)
    except ValueError:
        return False
    return True


def levels_of(classes: tuple[str, ...], groups: tuple[str, ...]) -> dict[str, float]:
    """A class's own number; or its position in the dataset, as for T0 and T4; or, against that order, in `groups`."""
    members = [_read_group(group, classes)[1] for group in groups] or [[name] for name in classes]
    names = [name for group in members for name in group]
    if all(map(is_number, names)):
        return {name: float(name) for name in names}
    positions = [classes.index(name) for name in names]
    if positions == sorted(positions):
        return dict(zip(names, map(float, positions), strict=True))
    return {name: float(position) for position, group in enumerate(members) for name in group}


def _without_empty_classes(windows: Windows, asked_for: bool) -> Windows:
    if windows.classes is None:
        return windows
    present, y = np.unique(windows.y, return_inverse=True)
    classes = tuple(windows.classes[position] for position in present)
    if asked_for and classes != windows.classes:
        empty = [name for name in windows.classes if name not in classes]
        raise PainjaxError(f"{windows.name} has no window of class {listing(empty)}. Leave it out of --classes.")
    if len(classes) < 2:
        raise PainjaxError(f"The task on {windows.name} has the one class {classes[0]!r}; it needs two or more.")
    return windows.replace(y=y.astype(np.int32), classes=classes)


def handle_missing(windows: Windows, policy: str) -> Windows:
    """Refuse, drop or linearly bridge samples that are NaN or infinite."""
    policy = choose("choice for missing samples", policy, ("refuse", "interpolate", "drop"))
    gaps = ~np.isfinite(windows.X).all(axis=1)
    damaged = gaps.any(axis=1)
    if not damaged.any():
        return windows
    if policy == "drop" and not damaged.all():
        warn(f"{windows.name}: dropped {damaged.sum()} of {len(windows)} windows for missing samples.")
        return windows.take(~damaged)

    def place(row: int, channel: int) -> str:
        return f"window {windows.window[row]} (subject {windows.subject[row]}), channel {windows.channels[channel]}"

    if policy != "interpolate":
        raise PainjaxError(
            f"{windows.name}: {damaged.sum()} of {len(windows)} windows have missing or infinite samples, first "
            f"{place(*np.argwhere(gaps)[0])}. Use --missing interpolate or drop, or other --channels."
        )
    X, time = windows.X.copy(), np.arange(windows.length)
    for row, channel in np.argwhere(gaps):
        known = np.isfinite(X[row, :, channel])
        if not known.any():
            raise PainjaxError(
                f"{windows.name}: {place(row, channel)} has no sample to interpolate from. Use --missing drop."
            )
        X[row, :, channel] = np.interp(time, time[known], X[row, known, channel])
    warn(f"{windows.name}: interpolated {(~np.isfinite(windows.X)).sum()} samples in {damaged.sum()} windows.")
    return windows.replace(X=X)
