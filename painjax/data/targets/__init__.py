"""What a task predicts. Each kind of target knows its outputs, its loss and its scores, so that no stage need ask."""

from collections.abc import Sequence

from painjax.data.targets.classes import Classes
from painjax.data.targets.ordinal import Ordinal
from painjax.data.targets.target import UNLABELLED, Scores, Target, range_of, sign_of
from painjax.data.targets.values import Values

__all__ = ["UNLABELLED", "Classes", "Ordinal", "Scores", "Target", "Values", "range_of", "sign_of", "target_of"]


def target_of(classes: Sequence[str] | None, ordinal: bool = False) -> Target:
    """From the form that windows and run folders hold it in."""
    return Values() if classes is None else (Ordinal if ordinal else Classes)(tuple(classes))
