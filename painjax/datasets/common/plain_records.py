"""Records in a plain file, each after its length, for systems such as Windows where ArrayRecord does not install."""

import struct
from collections.abc import Iterator
from pathlib import Path

SUFFIX = ".plain"
_LENGTH = struct.Struct("<Q")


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
