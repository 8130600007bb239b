"""Labels and ids as text, their order, and classes as indices."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from jaxtyping import Shaped

from painjax.data.class_order import by_meaning
from painjax.data.targets import UNLABELLED
from painjax.errors import PainjaxError, listing


def natural_order(names: Iterable[str]) -> list[str]:
    """The distinct names, with 2 before 10."""
    distinct = sorted({str(name) for name in names})
    try:
        return sorted(distinct, key=float)
    except ValueError:
        return sorted(distinct, key=_digits_as_numbers)


def _digits_as_numbers(name: str) -> list[int | str]:
    return [int(part) if odd % 2 else part.casefold() for odd, part in enumerate(re.split(r"(\d+)", name))]


def as_text(values: np.ndarray) -> Shaped[np.ndarray, " window"]:
    """Values as text, with 3.0 as "3" and a missing value as ""."""
    return np.array([_text(value) for value in values.tolist()], dtype=str)


def is_missing(value: Any) -> bool:
    # As text, pandas' and NumPy's own marks, which are also what a conversion to text leaves of them.
    return value is None or str(value) in ("nan", "<NA>", "NaT")


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if is_missing(value):
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def encode_labels(y: np.ndarray, classes: tuple[str, ...] | None) -> tuple[np.ndarray, tuple[str, ...] | None]:
    """Class indices and names, or a regression target and None."""
    if y.dtype.kind in "biuf":
        numbers = y.astype(np.float64)
        if np.isinf(numbers).any():
            raise PainjaxError(f"The label of window {np.argmax(np.isinf(numbers))} is infinite. Correct it.")
        known = numbers[~np.isnan(numbers)]
        if classes is None and (known != known.round()).any():
            return numbers, None
        if classes is not None and np.isin(known, np.arange(UNLABELLED, len(classes))).all():
            return np.nan_to_num(numbers, nan=UNLABELLED).astype(np.int32), classes
    text = as_text(y)
    if classes is None:
        classes = by_meaning(natural_order(text[text != ""]))
    index = {"": UNLABELLED} | {name: position for position, name in enumerate(classes)}
    if not index.keys() >= set(text.tolist()):
        raise PainjaxError(
            f"The labels are {listing(natural_order(text))}, but classes holds {listing(classes)}. "
            f"Labels must be those names, or positions 0 to {len(classes) - 1}."
        )
    return np.array([index[label] for label in text], dtype=np.int32), classes
