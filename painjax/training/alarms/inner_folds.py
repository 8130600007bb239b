"""Folds within each fold's training subjects, whose outputs the alarm rule is chosen on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from painjax.data.labels import natural_order
from painjax.data.splits import Fold
from painjax.data.windows import Windows
from painjax.errors import PainjaxError

_MOST_BLOCKS, _FEWEST_TO_PAIR, _PARTS = 5, 4, 3


class InnerFolds(NamedTuple):
    folds: list[Fold]
    serving: dict[int, list[Fold]]  # By outer fold: those that never trained on anyone whom it tests.


def inner_folds(windows: Windows, outer: Sequence[Fold]) -> InnerFolds:
    """The outer folds are merged into five blocks at most. A model that leaves out two blocks serves both.

    So ten models do for any split, and leaving one subject out costs no more than five folds.
    """

    def people(rows: np.ndarray) -> frozenset[str]:
        return frozenset(windows.subject[rows].tolist())

    everyone = frozenset(windows.subjects)
    paired = len(outer) >= _FEWEST_TO_PAIR and all(people(one.train) | people(one.test) == everyone for one in outer)
    count = min(len(outer), _MOST_BLOCKS) if paired else len(outer)
    blocks = [outer[first::count] for first in range(count)]
    tested = [people(np.concatenate([fold.test for fold in block])) for block in blocks]
    tests: dict[frozenset[str], frozenset[str]] = {}  # By who trains.
    needs: dict[int, list[frozenset[str]]] = {}
    for block, own in zip(blocks, tested, strict=True):
        training = people(block[0].train) - own
        if len(training) < 2:
            raise PainjaxError(
                f"--detect sets its threshold on training subjects left out in turn, and the fold that tests "
                f"{block[0].name} has only one. Give more subjects, or more folds."
            )
        names = natural_order(training)
        thirds = [frozenset(names[first::_PARTS]) for first in range(min(_PARTS, len(names)))]
        parts = [other for other in tested if other is not own] if paired else thirds
        tests |= {training - part: tests.get(training - part, frozenset()) | part for part in parts}
        needs |= {fold.index: [training - part for part in parts] for fold in block}
    usable = np.unique(np.concatenate([fold.train for fold in outer]))
    folds = {
        training: Fold(
            index,
            f"inner fold {index}",
            usable[np.isin(windows.subject[usable], list(training))],
            np.flatnonzero(np.isin(windows.subject, list(test))),
        )
        for index, (training, test) in enumerate(tests.items())
    }
    return InnerFolds(list(folds.values()), {index: [folds[key] for key in keys] for index, keys in needs.items()})
