"""Putting class names in the order of their evident meaning, from no pain to most."""

import re
from collections.abc import Iterable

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
