"""What a check found."""

from collections.abc import Iterable
from dataclasses import dataclass

from painjax.console import say, warn
from painjax.errors import PainjaxError

# Findings beside which a score would be wrong.
_STOP = (
    "suspect inputs, unasked",
    "swapped axes",
    "same windows, two subjects",
    "same windows, two labels",
    "twin subjects",
    "twin classes",
    "overlap within subjects",
    "blocks divided",
    "label given away",
    "one class in training",
    "a class of one subject",
    "order of levels",
    "EDA unit",
    "mixed units",
    "other units than in training",
)


@dataclass(frozen=True)
class Finding:
    kind: str
    text: str  # Names the subjects or columns, the harm and the remedy.
    warning: bool = True  # Otherwise nothing is wrong, but the scores read differently.


def refuse(findings: Iterable[Finding]) -> None:
    if texts := [finding.text for finding in findings if finding.kind in _STOP]:
        raise PainjaxError("\n".join(texts))


def tell(findings: Iterable[Finding]) -> None:
    for finding in findings:
        (warn if finding.warning else say)(finding.text)
