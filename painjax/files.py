"""Writing files so that a crash leaves the old one or the new one, and users' text stays text."""

import errno
import hashlib
import json
import os
import platform
import re
import shutil
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from platformdirs import user_cache_path

from painjax.errors import PainjaxError

if TYPE_CHECKING:
    import pandas as pd

PARTIAL, LOCK = ".partial-", ".lock"
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_CRLF = b"\r\n"
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
_NUMBER = re.compile(r"'*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def cache_folder(name: str) -> Path:
    """Where things that can be recomputed are kept."""
    return Path(os.environ.get("PAINJAX_CACHE") or user_cache_path("painjax")) / name


@contextmanager
def scratch_for(path: Path) -> Iterator[Path]:
    """An unused name beside `path`, for a file or a folder. What is there afterwards goes, even after a kill."""
    import psutil

    # Only this machine can tell whether one of its processes has died.
    prefix = f"{PARTIAL}{zlib.crc32(platform.node().encode()):08x}-"
    with naming_failures(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        for other in path.parent.glob(f"{prefix}*"):
            pid = other.name.removeprefix(prefix).partition("-")[0]
            if pid.isdecimal() and len(pid) < 10 and not psutil.pid_exists(int(pid)):
                _remove(other)
        scratch = path.with_name(f"{prefix}{os.getpid()}-{threading.get_native_id()}-{path.name}")
        _remove(scratch)
        try:
            yield scratch
        finally:
            _remove(scratch)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Where to write a file, or a new folder, that becomes `path` if the block succeeds."""
    with scratch_for(path) as scratch:
        yield scratch
        scratch.replace(path)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def writing(folder: Path, wait: bool = False) -> Iterator[None]:
    """Be the folder's only writer. The system frees the lock if the process dies."""
    from filelock import FileLock, Timeout

    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(folder / LOCK).acquire(blocking=wait)
    except Timeout:
        raise PainjaxError(f"Another process is writing to {folder}. Wait for it, or give another --out.") from None
    with held:
        yield


def check_replaceable(path: Path, is_ours: Callable[[Path], object], what: str, option: str = "--out") -> None:
    """The guard against overwriting: only an empty file, or one that `is_ours`, may be replaced."""
    if path.is_dir():
        raise PainjaxError(f"{path} is a folder. Give {option} the name of a file.")
    if path.exists() and path.stat().st_size and not is_ours(path):
        raise PainjaxError(f"{path} exists, and is not {what}. Move it, or give another {option}.")


@contextmanager
def naming_failures(path: Path) -> Iterator[None]:
    """Word a full disk, whose error names no file."""
    try:
        yield
    except (OSError, RuntimeError) as error:  # Libraries in C++ give the system's words, without its number.
        codes = [code for code in _FULL if getattr(error, "errno", None) == code or os.strerror(code) in str(error)]
        if not codes:
            raise
        raise PainjaxError(
            f"Cannot write {path}: the disk or your quota is full ({os.strerror(codes[0])}). "
            "What was saved before is whole. Free some space and repeat the command."
        ) from None


def checksum(path: Path, text: bool = False) -> str:
    """Against damage, not forgery. Of a text file, line ends do not count, as Git may change them."""
    contents = path.read_bytes()
    return f"{zlib.crc32(contents.replace(_CRLF, _CRLF[1:]) if text else contents):08x}"


def source_digest(paths: Iterable[Path], versions: str) -> str:
    """A hash of some code, and of the versions of whatever else its results depend on."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths) + versions.encode()).hexdigest()


def set_aside(path: Path) -> None:
    """Rename a damaged file or folder, since it may still be of use to someone."""
    names = (path.with_name(f"{path.name}.damaged{number or ''}") for number in count())
    if path.exists():
        path.rename(next(name for name in names if not name.exists()))


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError as error:
        raise PainjaxError(f"{path} is not valid JSON ({error}). Restore it from a copy.") from None


def _needs_guard(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _NUMBER.fullmatch(text)


def guard_cell(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and _needs_guard(value) else value


def unguard_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _needs_guard(text) else text


def guarded(table: "pd.DataFrame") -> "pd.DataFrame":
    text = [at for at, kind in enumerate(table.dtypes) if kind.kind not in "biuf"]
    table = table.rename(columns=guard_cell)
    for at in text:
        table.isetitem(at, table.iloc[:, at].map(guard_cell))
    return table


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    with replacing(path) as partial:
        guarded(table).to_csv(partial, index=False, lineterminator="\n")
