"""What a check found."""

from collections.abc import Iterable
from dataclasses import dataclass

from painjax.console import say, warn


@dataclass(frozen=True)
class Finding:
    kind: str
    text: str  # Names the subjects or columns, the harm and the remedy.
    warning: bool = True  # Otherwise nothing is wrong, but the scores read differently.


def tell(findings: Iterable[Finding]) -> None:
    for finding in findings:
        (warn if finding.warning else say)(finding.text)
