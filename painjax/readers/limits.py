"""Sizes past which input is refused, before any of it is loaded."""

import gzip
import math
import zipfile
import zlib
from pathlib import Path

import numpy as np

from painjax.errors import PainjaxError
from painjax.memory import check_memory, host_bytes

MOST_TABLE_BYTES = 8 * 10**9
MOST_COLUMNS = 10_000
MOST_FILES = 1_000_000

_TABLE_MEMORY_A_BYTE = 5
_MOST_DEFLATED = 1032  # Bytes that one compressed byte can stand for.


def check_table(what: object, size: int) -> None:
    remedy = "Split it up, or save the windows as an .npz file."
    if size > MOST_TABLE_BYTES:
        most = MOST_TABLE_BYTES / 1e9
        raise PainjaxError(f"{what} is {size / 1e9:,.1f} GB, and a table may be {most:g} GB at most. {remedy}")
    check_memory(what, _TABLE_MEMORY_A_BYTE * size, remedy)


def check_gzip(path: Path) -> None:
    """Count what the file unpacks to, keeping none of it: the size that it states wraps round at 4 GB."""
    most = min(MOST_TABLE_BYTES, host_bytes() // _TABLE_MEMORY_A_BYTE)
    if path.stat().st_size * _MOST_DEFLATED <= most:
        return
    size = 0
    with gzip.open(path) as stream:
        while size <= most and (block := stream.read(1 << 22)):
            size += len(block)
    if size > most:
        raise PainjaxError(
            f"{path} unpacks to over {most / 1e9:.2g} GB, which is the limit for a table with the memory that is free. "
            "Split it up."
        )


def check_zip(path: Path, archive: zipfile.ZipFile) -> None:
    """Python's reader never gives more of a member than its stated size."""
    check_table(f"{path}, unpacked,", sum(member.file_size for member in archive.infolist()))


def check_archive(path: Path) -> None:
    """Refuse an .npz whose arrays, by their own headers, would not fit in memory."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(_unpacked_size(archive, member) for member in archive.infolist())
    except zipfile.BadZipFile:
        return  # The file's reader words this.
    check_memory(f"{path}, unpacked,", size, "Save fewer windows or channels, or a lower sampling rate.")


def _unpacked_size(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    npy = np.lib.format
    try:
        with archive.open(member) as stream:
            read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
            shape, _, dtype = read_header(stream)
    except (ValueError, zlib.error, EOFError):
        return member.file_size
    float32_copy = 0 if dtype == np.float32 else 4
    return max(member.file_size, math.prod(shape) * (dtype.itemsize + float32_copy))
