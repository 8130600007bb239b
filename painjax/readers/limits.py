"""Sizes past which input is refused, before any of it is loaded."""

import math
import zipfile
import zlib
from pathlib import Path

import numpy as np
import psutil

from painjax.errors import PainjaxError

MOST_TABLE_BYTES = 8 * 10**9
MOST_COLUMNS = 10_000
MOST_FILES = 1_000_000

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def free_memory() -> int:
    free = psutil.virtual_memory().available
    try:
        return min(free, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):
        return free


def check_memory(what: object, size: float, remedy: str) -> None:
    # Asking the system costs more than reading a small file does.
    if size > 10**7 and size > free_memory():
        raise PainjaxError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, and {free_memory() / 1e9:.1f} GB is free. {remedy}"
        )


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
