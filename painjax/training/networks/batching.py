"""Fixed-shape batches from folds of unequal size."""

from collections.abc import Callable
from math import ceil, prod

import jax
import numpy as np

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


def _aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """XLA copies an array that does not start on a 64-byte boundary."""
    size = prod(shape) * dtype.itemsize
    raw = np.zeros(size + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


def in_batches(function: Callable[[Tree], Tree], x: Tree, size: int, rows: int = 0) -> Tree:
    """Apply a compiled function to any number of windows, always in one shape. Zeros pad the result to `rows`."""
    count = len(jax.tree.leaves(x)[0])
    joined = None
    for step in range(ceil(count / size)):
        first, end = step * size, min((step + 1) * size, count)
        part = function(pad_rows(jax.tree.map(lambda values: values[first:end], x), size))  # noqa: B023
        if joined is None:
            joined = jax.tree.map(lambda leaf: _aligned_zeros((max(count, rows), *leaf.shape[1:]), leaf.dtype), part)
        for whole, piece in zip(jax.tree.leaves(joined), jax.tree.leaves(part), strict=True):
            whole[first:end] = np.asarray(piece)[: end - first]
    return joined
