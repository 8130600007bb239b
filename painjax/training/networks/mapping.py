"""Running a function written for one fold on many: batches of one shape, and shard_map over devices around vmap."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from painjax.training.networks.network import Tree
from painjax.training.networks.trainer import Batches

_FOLDS, _SHARED = PartitionSpec("folds"), PartitionSpec()

_SHUFFLE_STREAM = 2
# On a card XLA tries many kernels for each product. That takes longer than all but a training step can win back.
UNTUNED: dict[str, Any] = {"xla_gpu_autotune_level": 0}


class FoldMapper:
    def __init__(self, devices: Sequence[jax.Device], folds_a_device: int) -> None:
        self.mesh = Mesh(np.array(devices), ("folds",))
        self.folds_a_device = folds_a_device

    def share(self, tree: Tree) -> Tree:
        return jax.device_put(tree, NamedSharding(self.mesh, _SHARED))

    def stack(self, trees: Sequence[Tree]) -> Tree:
        """One tree a fold, joined on a leading axis that is spread over the devices."""
        sharding = NamedSharding(self.mesh, _FOLDS)

        def spread(*leaves: Any) -> jax.Array:
            def of_device(index: Any) -> np.ndarray:
                return np.stack(leaves[index[0]])

            return jax.make_array_from_callback((len(leaves), *np.shape(leaves[0])), sharding, of_device)

        return jax.tree.map(spread, *trees)

    def map(self, function: Callable[..., Any], donate: tuple[int, ...] = (), tuned: bool = False) -> Any:
        """Compile `function(shared, *per_fold)` for stacked arguments."""

        def on_device(shared: Tree, per_fold: Tree) -> Tree:
            if self.folds_a_device > 1:
                return jax.vmap(lambda own: function(shared, *own))(per_fold)
            # Even a vmap of one would batch the convolutions' weights.
            return jax.tree.map(lambda leaf: leaf[None], function(shared, *unstack(per_fold, 0)))

        # Folds never communicate, so there is no replication for check_vma to verify.
        sharded = jax.shard_map(
            on_device, mesh=self.mesh, in_specs=(_SHARED, _FOLDS), out_specs=_FOLDS, check_vma=False
        )
        options = None if tuned else UNTUNED
        return jax.jit(lambda shared, *own: sharded(shared, own), donate_argnums=donate, compiler_options=options)


def unstack(tree: Tree, slot: Any) -> Tree:
    return jax.tree.map(lambda leaf: leaf[slot], tree)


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
