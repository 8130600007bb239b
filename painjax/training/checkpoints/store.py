"""Orbax checkpoints, one a fold and stage, so that they depend on neither devices nor grouping.

Copying them and checking them for damage needs only their files, and neither Orbax nor JAX.
"""

import json
import re
import shutil
from collections.abc import Sequence
from copy import deepcopy
from importlib import import_module
from itertools import product
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar
from weakref import WeakSet

from painjax.files import PARTIAL, checksum, replacing
from painjax.memory import host_bytes
from painjax.records.folder import CHECKPOINTS, Run
from painjax.training.checkpoints import background

Arrays = dict[str, Any]  # Nested dicts of non-empty numeric arrays.

_CHECKSUMS = "checksums.json"

_UNFINISHED = "unfinished"
_SHARE_OF_MEMORY = 1 / 16  # For what all stores keep of what they wrote.
_MOMENT = re.compile(r"\d+(\.\d+)?")  # The epochs done, and any steps of the next.


def copy(source: Path, path: Path) -> None:
    """Beside `path` and then renamed, so a checkpoint that exists is whole."""
    with replacing(path) as partial:
        copy_files(source, partial)


def copy_files(source: Path, target: Path) -> None:
    # Not copytree, which hides the system's error in a list, and copies permissions that a share may refuse.
    for file in filter(Path.is_file, source.rglob("*")):
        (copied := target / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copied)


def write_checksums(path: Path) -> None:
    sums = {file.relative_to(path).as_posix(): checksum(file) for file in path.rglob("*") if file.is_file()}
    (path / _CHECKSUMS).write_text(json.dumps(sums))


def is_damaged(path: Path) -> bool:
    """A checkpoint without checksums passes."""
    try:
        sums = json.loads((path / _CHECKSUMS).read_bytes()) if (path / _CHECKSUMS).exists() else {}
        return any(checksum(path / name) != expected for name, expected in sums.items())
    except (ValueError, AttributeError, FileNotFoundError):
        return True


def _orbax() -> ModuleType:
    """Imported on use, since it loads JAX, and planning or checking a run reads no arrays."""
    return import_module("painjax.training.checkpoints.orbax_folder")


class Checkpoints:
    """`<stage>/fold-007` for a trained fold; `<stage>/unfinished/fold-007/<epoch>` while it trains."""

    _open: ClassVar[WeakSet["Checkpoints"]] = WeakSet()

    def __init__(self, root: Path) -> None:
        self.root = root
        # Later stages and the scores read what was just written, and Orbax takes long over a small checkpoint.
        self._written: dict[Path, Arrays] = {}
        self._kept_bytes = 0
        self._open.add(self)

    def _trained(self, stage: str, fold: int) -> Path:
        return self.root / stage / f"fold-{fold:03d}"

    def _unfinished(self, stage: str, fold: int) -> Path:
        return self.root / stage / _UNFINISHED / f"fold-{fold:03d}"

    def _epochs(self, stage: str, fold: int) -> list[Path]:
        saved = [path for path in self._unfinished(stage, fold).glob("*") if _MOMENT.fullmatch(path.name)]
        return sorted(saved, key=lambda path: [int(part) for part in path.name.split(".")])

    def has(self, stage: str, fold: int) -> bool:
        path = self._trained(stage, fold)
        return path in self._written or path.is_dir()

    def read(self, stage: str, fold: int) -> Arrays:
        path = self._trained(stage, fold)
        written = self._written.get(path)
        return _orbax().restore(path) if written is None else deepcopy(written)

    def write(self, stage: str, fold: int, arrays: Arrays) -> None:
        """It can be read at once, though the disk may have it only later."""
        path, orbax = self._trained(stage, fold), _orbax()
        stored, size = orbax.as_stored(arrays)
        keep = size + sum(store._kept_bytes for store in self._open) <= _SHARE_OF_MEMORY * host_bytes()
        self._written[path] = stored
        self._kept_bytes += size if keep else 0

        def save() -> None:
            orbax.save(path, stored)
            shutil.rmtree(self._unfinished(stage, fold), ignore_errors=True)
            if not keep:
                del self._written[path]

        background.do(save, size)

    def copy_from(self, other: "Checkpoints", stages: Sequence[str], folds: Sequence[int]) -> None:
        """Take those that `other` has and this lacks."""
        for stage, fold in product(stages, folds):
            if other.has(stage, fold) and not self.has(stage, fold) and not is_damaged(other._trained(stage, fold)):
                copy(other._trained(stage, fold), self._trained(stage, fold))

    def damaged(self) -> list[Path]:
        trained = [path for path in self.root.glob("*/fold-*") if path.name[5:].isdecimal()]
        # Of a fold's unfinished saves only the last is read; a kill may have left an older one half removed.
        unfinished = [
            save
            for path in self.root.glob(f"*/{_UNFINISHED}/fold-*")
            if not self.has(path.parents[1].name, int(path.name[5:]))
            for save in self._epochs(path.parents[1].name, int(path.name[5:]))[-1:]
        ]
        return sorted(filter(is_damaged, [*trained, *unfinished]))

    def read_unfinished(self, stage: str, fold: int) -> Arrays | None:
        saved = self._epochs(stage, fold)
        if saved:  # A later one may be taking its place.
            background.wait()
            saved = self._epochs(stage, fold)
        return _orbax().restore(saved[-1]) if saved else None

    def write_unfinished(self, stage: str, fold: int, epoch: int | str, arrays: Arrays) -> None:
        path, orbax = self._unfinished(stage, fold) / str(epoch), _orbax()
        stored, size = orbax.as_stored(arrays)

        def save() -> None:
            older = self._epochs(stage, fold)
            if path not in older:
                orbax.save(path, stored)
                for stale in older:
                    shutil.rmtree(stale)

        background.do(save, size)

    def scratch(self, stage: str) -> "Checkpoints":
        """For models that a stage needs only until it is closed."""
        return Checkpoints(self.root / stage / _UNFINISHED / "scratch")

    def close_stage(self, stage: str) -> None:
        def clear() -> None:
            # A kill on another machine leaves partial folders that only this moment shows to be abandoned.
            for folder in (self.root / stage / _UNFINISHED, *(self.root / stage).glob(f"{PARTIAL}*")):
                shutil.rmtree(folder, ignore_errors=True)

        background.do(clear)


def has_fit_on_all(run: Run) -> bool:
    """That model is stored as the fold after the last."""
    return Checkpoints(run.path / CHECKPOINTS).has(run.record.last_stage, len(run.record.folds))


def damaged_parts(run: Run) -> list[Path]:
    return [*run.damaged_files(), *Checkpoints(run.path / CHECKPOINTS).damaged()]


def is_complete(run: Run | None, fit_all: bool) -> bool:
    return run is not None and run.finished and (not fit_all or has_fit_on_all(run)) and not damaged_parts(run)
