"""One Orbax checkpoint: written whole or not at all, in any folder, and verified when it is read.

Orbax works in a temporary folder. It misreads paths with brackets or backslashes, and reports a full disk in pages.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

import jax
import numpy as np
import tensorstore

from painjax.console import library_logs_dropped
from painjax.errors import PainjaxError
from painjax.files import naming_failures
from painjax.training.checkpoints.store import Arrays, copy, copy_files, is_damaged, write_checksums
from painjax.training.machine import hosts

with library_logs_dropped():
    import orbax.checkpoint as ocp

_IN_ORBAX = threading.Lock()  # It numbers its operations with one counter for the whole process.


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


@contextmanager
def _scratch() -> Iterator[Path]:
    with _IN_ORBAX, TemporaryDirectory(prefix="painjax-") as folder, library_logs_dropped():
        yield Path(folder).resolve() / "checkpoint"


def as_stored(arrays: Arrays) -> tuple[Arrays, int]:
    """A copy in the form that `save` takes and `restore` gives, and its bytes."""
    stored = jax.tree.map(np.array, arrays)
    return stored, sum(leaf.nbytes for leaf in jax.tree.leaves(stored))


def save(path: Path, stored: Arrays) -> None:
    with _scratch() as scratch:
        try:
            with _checkpointer() as checkpointer:
                checkpointer.save(scratch, stored)
        except Exception as error:  # Orbax and TensorStore raise many kinds, down to bare Exception.
            raise PainjaxError(
                f"Cannot save a checkpoint through {gettempdir()} ({str(error)[:200]}). If that disk is full, free "
                "some space or set TMPDIR to another folder. The same command then resumes."
            ) from error
        write_checksums(scratch)
        copy(scratch, path)


def restore(path: Path) -> Arrays:
    remedy = "Restore it from a copy, or repeat the run's command, which trains that fold again."
    if is_damaged(path):
        raise PainjaxError(f"The checkpoint {path} is damaged: it does not match its checksums. {remedy}")
    with _scratch() as scratch:
        with naming_failures(scratch):
            copy_files(path, scratch)
        try:
            with _checkpointer() as checkpointer:
                stored = checkpointer.metadata(scratch).item_metadata.tree
                target = jax.tree.map(lambda leaf: np.empty(leaf.shape, leaf.dtype), stored)
                as_numpy = jax.tree.map(lambda _: ocp.RestoreArgs(restore_type=np.ndarray), target)
                return checkpointer.restore(scratch, ocp.args.PyTreeRestore(target, restore_args=as_numpy))
        except Exception as error:
            raise PainjaxError(
                f"The checkpoint {path} is missing or damaged ({str(error)[:120]}). Restore it from a copy, "
                "or move it and the run's metrics.json away and run the same command to train that fold again."
            ) from error
