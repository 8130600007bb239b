"""Fixed-shape batches from folds of unequal size."""

from collections.abc import Callable

import jax
import numpy as np

from painjax.training.networks.mapping import unstack
from painjax.training.networks.network import Tree
from painjax.training.networks.trainer import Batches

_SHUFFLE_STREAM = 2


def batches_of(positions: np.ndarray, steps: int, size: int) -> Batches:
    real = np.arange(steps * size) < len(positions)
    filled = np.resize(positions, steps * size).astype(np.int32)
    return Batches(filled.reshape(steps, size), real.reshape(steps, size))  # type: ignore[arg-type]


def shuffled(count: int, seed: int, fold: int, epoch: int) -> np.ndarray:
    """An epoch's order. It depends on nothing else, so grouping and resuming cannot change it."""
    return np.random.default_rng([seed, fold, epoch, _SHUFFLE_STREAM]).permutation(count)


def pad_rows(tree: Tree, count: int) -> Tree:
    return jax.tree.map(lambda rows: rows if len(rows) == count else np.resize(rows, (count, *rows.shape[1:])), tree)


def in_batches(function: Callable[[Tree], Tree], x: Tree, size: int) -> Tree:
    """Apply a compiled function to any number of windows, always in one shape."""
    count, joined = len(jax.tree.leaves(x)[0]), None
    for first in range(0, count, size):
        rows = slice(first, min(first + size, count))
        part = function(pad_rows(unstack(x, rows), size))
        if joined is None:
            joined = jax.tree.map(lambda leaf: np.empty((count, *leaf.shape[1:]), leaf.dtype), part)
        for whole, piece in zip(jax.tree.leaves(joined), jax.tree.leaves(part), strict=True):
            whole[rows] = np.asarray(piece)[: rows.stop - first]
    return joined
