"""Orbax checkpoints, one a fold and stage, so that they depend on neither devices nor grouping."""

import shutil
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp
import tensorstore

from painjax.errors import PainjaxError
from painjax.files import PARTIAL
from painjax.training import hosts

Arrays = dict[str, Any]  # Nested dicts of non-empty numeric arrays.

_UNFINISHED = "unfinished"


class _OwnArrays(ocp.type_handlers.NumpyHandler):
    """Orbax takes NumPy arrays to be alike on all processes and writes only the first's. Here each has its own."""

    async def serialize(self, values: Sequence[np.ndarray], infos: Sequence[Any], args: Any = None) -> list[Any]:
        for value, info in zip(values, infos, strict=True):
            await info.await_path_creation()
            spec = ocp.type_handlers.get_json_tspec_write(
                info, info.is_ocdbt_checkpoint, value.shape, value.shape, value.dtype, hosts.place()[0]
            )
            store = await tensorstore.open(spec, create=True, open=True, context=info.ts_context)
            await store.write(value)
        return []


def _checkpointer() -> ocp.Checkpointer:
    # A fold belongs to one process, which saves it without waiting for the others.
    process, _ = hosts.place()
    alone = ocp.options.MultiprocessingOptions(primary_host=process, active_processes={process})
    types = ocp.type_handlers
    arrays = _OwnArrays() if process else types.NumpyHandler()
    registry = types.create_type_handler_registry((np.ndarray, arrays), (jax.Array, types.get_type_handler(jax.Array)))
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone, type_handler_registry=registry)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def save(path: Path, arrays: Arrays) -> None:
    """Orbax writes beside `path` and renames, so a checkpoint that exists is whole."""
    with _checkpointer() as checkpointer:
        checkpointer.save(path.resolve(), jax.tree.map(np.asarray, arrays))


def restore(path: Path) -> Arrays:
    try:
        with _checkpointer() as checkpointer:
            stored = checkpointer.metadata(path.resolve()).item_metadata.tree
            target = jax.tree.map(lambda leaf: np.empty(leaf.shape, leaf.dtype), stored)
            as_numpy = jax.tree.map(lambda _: ocp.RestoreArgs(restore_type=np.ndarray), target)
            return checkpointer.restore(path.resolve(), ocp.args.PyTreeRestore(target, restore_args=as_numpy))
    except Exception as error:  # Orbax and TensorStore raise many kinds, down to bare Exception.
        raise PainjaxError(
            f"The checkpoint {path} is missing or damaged ({str(error)[:120]}). Restore it from a copy, "
            "or move it and the run's metrics.json away and run the same command to train that fold again."
        ) from error


class Checkpoints:
    """`<stage>/fold-007` for a trained fold; `<stage>/unfinished/fold-007/<epoch>` while it trains."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def _trained(self, stage: str, fold: int) -> Path:
        return self.root / stage / f"fold-{fold:03d}"

    def _unfinished(self, stage: str, fold: int) -> Path:
        return self.root / stage / _UNFINISHED / f"fold-{fold:03d}"

    def _epochs(self, stage: str, fold: int) -> list[Path]:
        saved = [path for path in self._unfinished(stage, fold).glob("*") if path.name.isdecimal()]
        return sorted(saved, key=lambda path: int(path.name))

    def has(self, stage: str, fold: int) -> bool:
        return self._trained(stage, fold).is_dir()

    def read(self, stage: str, fold: int) -> Arrays:
        return restore(self._trained(stage, fold))

    def write(self, stage: str, fold: int, arrays: Arrays) -> None:
        save(self._trained(stage, fold), arrays)
        shutil.rmtree(self._unfinished(stage, fold), ignore_errors=True)

    def copy_from(self, other: "Checkpoints", stages: Sequence[str], folds: Sequence[int]) -> None:
        """Take those that `other` has and this lacks."""
        for stage, fold in product(stages, folds):
            if other.has(stage, fold) and not self.has(stage, fold):
                path = self._trained(stage, fold)
                partial = path.with_name(PARTIAL + path.name)
                shutil.rmtree(partial, ignore_errors=True)
                shutil.copytree(other._trained(stage, fold), partial)
                partial.rename(path)

    def read_unfinished(self, stage: str, fold: int) -> Arrays | None:
        saved = self._epochs(stage, fold)
        return restore(saved[-1]) if saved else None

    def write_unfinished(self, stage: str, fold: int, epoch: int, arrays: Arrays) -> None:
        older = self._epochs(stage, fold)
        path = self._unfinished(stage, fold) / str(epoch)
        if path not in older:
            save(path, arrays)
            for stale in older:
                shutil.rmtree(stale)

    def close_stage(self, stage: str) -> None:
        shutil.rmtree(self.root / stage / _UNFINISHED, ignore_errors=True)
