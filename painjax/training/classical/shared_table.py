"""In predicting, one fold after another asks for the features of the same few windows."""

from collections.abc import Callable

from painjax.training.classical.ridge import Features
from painjax.training.stage import Signals

_MOST_VALUES = 1 << 21


def shared_by_folds(table: Callable[[Signals], Features]) -> Callable[[Signals], Features]:
    """`table`, which gives its last result again for the same windows. Callers must not change that."""
    last: tuple[object, Features] | None = None

    def remembering(X: Signals) -> Features:
        nonlocal last
        if X.size > _MOST_VALUES:
            return table(X)
        key, known = (X.shape, X.dtype, X.tobytes()), last
        if known is None or known[0] != key:
            last = known = key, table(X)
        return known[1]

    return remembering
