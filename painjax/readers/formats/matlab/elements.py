"""A check of a MATLAB file's structure. SciPy trusts the types that it states, and crashes on a wrong one."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from painjax.memory import host_bytes
from painjax.readers import limits
from painjax.readers.damage import damaged

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # Numbers and text.
_SPARSE, _OF_VALUES, _COMPLEX = 5, range(4, 16), 0x800  # Classes of a matrix, and a flag.
REMEDY = "Export fewer channels, or a shorter selection."


def check_elements(path: Path) -> None:
    """Version 4, which has no header, has no such elements, nor has 7.3."""
    with path.open("rb") as stream:
        order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(stream.read(_HEADER)[-4:])
        if order:
            limits.check_memory(path, 2 * path.stat().st_size, REMEDY)
            _check(path, memoryview(stream.read()), order)


def _elements(path: Path, data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        # Up to four bytes lie within the tag itself.
        kind, size, start = (kind & 0xFFFF, kind >> 16, at + 4) if kind >> 16 else (kind, size, at + 8)
        if start + size > len(data) or kind not in (*_PLAIN, _MATRIX, _COMPRESSED):
            raise damaged(path, "one of its variables is not whole")
        yield kind, data[start : start + size]
        at = start + size + (at - start - size) % 8 * (kind != _COMPRESSED)


def _check(path: Path, data: memoryview, order: str) -> None:
    for kind, content in _elements(path, data, order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(content, host_bytes() // 3 + 1)
            limits.check_memory(f"{path}, unpacked,", 3 * len(unpacked), REMEDY)
            _check(path, memoryview(unpacked), order)
        elif kind == _MATRIX and len(content) >= 16:
            (flags,) = struct.unpack_from(f"{order}I", content, 8)
            if flags & 0xFF not in _OF_VALUES:  # Cells and structures hold further matrices.
                _check(path, content, order)
                continue
            parts = [own for own, _ in _elements(path, content, order)]
            needed = 4 + bool(flags & _COMPLEX) + 2 * (flags & 0xFF == _SPARSE)
            if len(parts) < needed or not set(parts) <= _PLAIN:
                raise damaged(path, "one of its variables is not whole")
