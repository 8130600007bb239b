"""A model as one file: a zip of JSON, Markdown and plain arrays, sealed by a checksum. Reading it runs no code."""

import hashlib
import io
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, ZipInfo

import numpy as np

from painjax.errors import PainjaxError
from painjax.files import replacing
from painjax.signal.scaling import Scaling
from painjax.training.stage import Models

FORMAT = 1
_INDEX, _CARD = "painjax-model.json", "card.md"
_FIRST_NAME = 30  # Where a zip has its first entry's name.
_SEAL, _DIGITS = b"painjax sha256 ", 64  # The zip's comment, and so the file's end: a hash of all before its digits.
_UNREADABLE = (
    BadZipFile,
    zlib.error,
    ValueError,
    LookupError,
    TypeError,
    EOFError,
    RuntimeError,
    OverflowError,
    MemoryError,
)
_UNPACKED, _PACKING = 64 << 20, 20  # Bytes, and times the file's size beyond those. Weights hardly compress.


class ModelFile(NamedTuple):
    config: dict[str, Any]
    description: str
    card: str
    members: list[tuple[Models, Scaling]]


def is_model_file(path: Path) -> bool:
    """Whether it begins as one, whole or not."""
    with path.open("rb") as file:
        return file.read(_FIRST_NAME + len(_INDEX))[_FIRST_NAME:] == _INDEX.encode()


def write_model_file(path: Path, contents: ModelFile) -> None:
    """The same contents give the same bytes. An array that several folds share is stored once."""
    entries: dict[bytes, str] = {}

    def stored(tree: Any) -> Any:
        if isinstance(tree, Mapping):
            return {name: stored(value) for name, value in tree.items()}
        np.save(buffer := io.BytesIO(), np.asarray(tree), allow_pickle=False)
        return entries.setdefault(buffer.getvalue(), f"arrays/{len(entries)}.npy")

    members = [stored({"models": models, "scaling": scaling._asdict()}) for models, scaling in contents.members]
    index = {"format": FORMAT, "description": contents.description, "config": contents.config, "members": members}
    texts: dict[str, str | bytes] = {_INDEX: json.dumps(index, indent=1, ensure_ascii=False), _CARD: contents.card}
    with ZipFile(whole := io.BytesIO(), "w") as archive:
        for name, data in (texts | {name: data for data, name in entries.items()}).items():
            archive.writestr(ZipInfo(name), data, ZIP_DEFLATED)
        archive.comment = _SEAL + b"0" * _DIGITS
    body = whole.getvalue()[:-_DIGITS]
    with replacing(path) as partial:
        partial.write_bytes(body + _digest(body))


def read_model_file(path: Path) -> ModelFile:
    if not _resembles_one(path):
        raise PainjaxError(
            f"{path} is not a model file from painjax, or is damaged beyond telling. "
            "Give a run's folder, or a file that `painjax export` wrote."
        )
    data = path.read_bytes()
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _UNPACKED + _PACKING * len(data):
                raise PainjaxError(f"{path} unpacks to far more than a model would, and is not read.")
            index = json.loads(archive.read(_INDEX))
            # Before the checksum, which a later format may compute in another way.
            if (version := index["format"]) > FORMAT:
                raise PainjaxError(
                    f"{path} is from a newer painjax: it has format {version}, and this one reads up to {FORMAT}. "
                    "Upgrade painjax."
                )
            if _digest(data[:-_DIGITS]) == data[-_DIGITS:]:
                return _contents(index, archive)
    except PainjaxError:
        raise
    except _UNREADABLE:
        pass
    raise PainjaxError(
        f"{path} is damaged: it was cut short or changed after it was exported, and fails its checksum or holds no "
        "model. Copy it again, or export the run again."
    )


def _resembles_one(path: Path) -> bool:
    """By its start, or by the list of entries and the seal at its end."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - (1 << 20)))
        end = file.read()
    return is_model_file(path) or _SEAL in end or _INDEX.encode() in end


def _contents(index: dict[str, Any], archive: ZipFile) -> ModelFile:
    arrays: dict[str, np.ndarray] = {}

    def restored(tree: Any) -> Any:
        if isinstance(tree, dict):
            return {name: restored(value) for name, value in tree.items()}
        if tree not in arrays:
            arrays[tree] = np.lib.format.read_array(io.BytesIO(archive.read(tree)), allow_pickle=False)
        return arrays[tree]

    members = [(restored(one["models"]), Scaling(**restored(one["scaling"]))) for one in index["members"]]
    if not members or any(list(index["config"]["stages"])[-1] not in models for models, _ in members):
        raise ValueError("no model")
    return ModelFile(index["config"], index["description"], archive.read(_CARD).decode(), members)


def _digest(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest().encode()
