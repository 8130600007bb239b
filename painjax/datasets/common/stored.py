"""A prepared dataset on disk, and the way back to Windows."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow_datasets as tfds
from google.protobuf.message import DecodeError
from tensorflow_datasets.proto import tf_example_pb2

from painjax.console import library_logs_dropped
from painjax.data.windows import Windows
from painjax.errors import PainjaxError
from painjax.files import read_json
from painjax.memory import check_memory

# Records in a plain file, each after its length, for systems such as Windows where ArrayRecord does not install.
SUFFIX = ".plain"
_LENGTH = struct.Struct("<Q")

FORMAT = 1
SPLIT = "windows"
_BYTES_A_READ = 1 << 25


class PlainWriter:
    def __init__(self, path: Path) -> None:
        self._stream = path.open("wb")

    def write(self, record: bytes) -> None:
        self._stream.write(_LENGTH.pack(len(record)) + record)

    def close(self) -> None:
        self._stream.close()


def read_plain(path: Path, count: int) -> Iterator[bytes]:
    with path.open("rb") as stream:
        for _ in range(count):
            size = int.from_bytes(stream.read(_LENGTH.size), "little")
            if not 0 < size <= path.stat().st_size - stream.tell():
                raise OSError(f"{path} is cut short")
            yield stream.read(size)


def is_ours(folder: Path) -> bool:
    path = folder / "metadata.json"
    return path.is_file() and {"format", "fs", "channels"} <= set(read_json(path))


def read_metadata(folder: Path) -> dict[str, Any]:
    metadata = read_json(folder / "metadata.json")
    if metadata["format"] > FORMAT:
        raise PainjaxError(f"{folder} was prepared by a newer painjax (format {metadata['format']}). Upgrade.")
    return metadata


def is_whole(folder: Path) -> bool:
    if not is_ours(folder):
        return False
    (split,) = read_json(folder / "dataset_info.json")["splits"]
    return sum(path.stat().st_size for path in folder.glob("*.array_record*")) == int(split["numBytes"])


@library_logs_dropped()
def read_prepared(folder: Path, name: str) -> Windows:
    metadata = read_metadata(folder)
    builder = tfds.builder_from_directory(folder)
    features, split = builder.info.features, builder.info.splits[SPLIT]
    check_memory(name, split.num_bytes, "Prepare it from a folder with fewer subjects.")
    X = np.empty((split.num_examples, *features["signal"].shape), dtype=np.float32)
    columns: dict[str, list[Any]] = {key: [] for key in sorted(features) if key != "signal"}
    try:
        for row, example in enumerate(_examples(builder, batch=max(1, _BYTES_A_READ // X[0].nbytes))):
            X[row] = np.frombuffer(example["signal"].bytes_list.value[0], dtype=np.float32).reshape(X.shape[1:])
            for key, values in columns.items():
                feature = example[key]
                values.append(getattr(feature, feature.WhichOneof("kind")).value[0])
    except (RuntimeError, IndexError, OSError, ImportError, DecodeError):
        raise PainjaxError(
            f"{folder} is damaged, or in a format that this system cannot read. "
            f"Make it again: painjax prepare {name} --force"
        ) from None
    meta = {key: _typed(values, features[key].np_dtype) for key, values in columns.items()}
    y, subject = meta.pop("label"), meta.pop("subject")
    return Windows(
        X,
        y,
        subject,
        metadata["fs"],
        metadata["channels"],
        features["label"].names,
        meta={key: values for key, values in meta.items() if not _is_unknown(values)},
        start=metadata["start"],
        name=name,
        simulated=metadata["simulated"],
    )


def _examples(builder: Any, batch: int) -> Iterator[Any]:
    """The stored features, undecoded: TFDS's general decoder takes several times as long as the reading."""
    for record in _records(builder, batch):
        yield tf_example_pb2.Example.FromString(record).features.feature


def _records(builder: Any, batch: int) -> Iterator[bytes]:
    for plain in Path(builder.data_dir).glob(f"*{SUFFIX}"):
        yield from read_plain(plain, builder.info.splits[SPLIT].num_examples)
        return
    source = builder.as_data_source(split=SPLIT, deserialize_method=tfds.decode.DeserializeMethod.RAW_BYTES)
    for first in range(0, len(source), batch):
        yield from source.__getitems__(list(range(first, min(first + batch, len(source)))))


def _typed(values: list[Any], dtype: Any) -> np.ndarray:
    if np.dtype(dtype).kind in "biuf":
        return np.array(values, dtype=dtype)
    return np.array([value.decode() for value in values], dtype=str)


def _is_unknown(values: np.ndarray) -> bool:
    return bool(np.all(values == "" if values.dtype.kind == "U" else np.isnan(values)))
