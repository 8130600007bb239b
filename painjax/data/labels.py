"""Labels and ids as text, classes as indices, and their order by evident meaning, from no pain to most."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from jaxtyping import Shaped

from painjax.data.targets import UNLABELLED
from painjax.errors import PainjaxError, listing

_NEGATIONS = r"no|non|not|none|without|free|painless|nopain|nonpain(ful)?|kein|keine|sin|sans"
_BASELINES = (
    r"rest(ing)?|base(line)?|bl|controls?|ctrl|hc|healthy|neutral|sham|before|pre|prestim(ulus)?|off|relax(ed|ation)?|"
    r"calm|idle|normal|false|neg(ative)?|absent|ruhe|repos|reposo"
)
# The first row with a word of the name gives its level, so "low pain" is low and "no pain" is none.
_LEVELS = (
    (_NEGATIONS, 0.0),
    (r"warm(th)?|innocuous|threshold|minimal|minimum|min", 1.5),
    (r"low|lo|mild|weak|slight|light|leicht|niedrig|leve", 2.0),
    (r"medium|med|mid|middle|moderate|mittel", 3.0),
    (r"high|hi|strong|intense|hoch|stark", 4.0),
    (r"severe", 5.0),
    (r"extreme|worst|max|maximal|maximum|tolerance|unbearable", 6.0),
    (_BASELINES, 0.0),
    (r"recovery", 0.5),
    (r"pain(ful)?|noxious|patients?|cases?|chronic|stress|yes|true|pos(itive)?|present|schmerz|douleur|dolor", 3.5),
)
# Beside a number, "min" is a unit and no level; and a duration's number is no rank.
_DURATION = re.compile(
    r"\d+([.,]\d+)?[ _-]*(m?s|secs?|seconds?|mins?|minutes?|h)(?![a-z])|(?<![a-z])min[ _-]*\d+", re.I
)
_UNKNOWN = 1.0
_VERY = 0.4


def level_of(name: str) -> float | None:
    """Where a class lies from 0, for rest or a control, upwards; None if its name does not tell."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _DURATION.sub(" ", name)).casefold())
    for known, level in _LEVELS:
        if any(re.fullmatch(known, word) for word in words):
            return level + ("very" in words and level > 0) * (_VERY if level > 3 else -_VERY)
    return None


def by_meaning(names: Iterable[str]) -> tuple[str, ...]:
    """Names that tell nothing, or the same, stay in the order given. So do names that are numbered."""
    given = tuple(names)
    numbers = [match and match[1] for match in (re.match(r"(\d+)", _DURATION.sub(" ", name)) for name in given)]
    if all(numbers) and len(set(numbers)) == len(given):
        return given
    return tuple(sorted(given, key=lambda name: _UNKNOWN if (level := level_of(name)) is None else level))


def order_is_evident(names: Iterable[str]) -> bool:
    """Whether meanings or numbers, as in T0 and T4, set every name apart from the others."""
    keys = [(level_of(name), tuple(re.findall(r"\d+", name))) for name in names]
    untold = keys.count((None, ()))
    return len(set(keys)) == len(keys) and (not untold or len(keys) == 2)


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
