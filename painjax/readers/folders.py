"""Finding the files in a download, and working through them on every core."""

import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from painjax.errors import PainjaxError
from painjax.readers import limits

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_STRAY_PREFIXES = (".", "~$", "__MACOSX")
_MOST_THREADS = 4  # Each holds a subject in memory.


def files_under(folder: Path) -> list[Path]:
    """Every file at any depth, through links, without hidden files and what archivers and editors leave."""
    if not folder.is_dir():
        problem = "is a file. Unpack it, and give the folder" if folder.exists() else "does not exist. Check the path"
        raise PainjaxError(f"{folder} {problem}.")
    files: list[Path] = []
    seen = set()
    for place, folders, names in os.walk(folder, followlinks=True):
        parent = Path(place)
        if (real := parent.resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith(_STRAY_PREFIXES))
        files += [parent / name for name in sorted(names) if not name.startswith(_STRAY_PREFIXES)]
        if len(files) > limits.MOST_FILES:
            raise PainjaxError(f"{folder} holds over {limits.MOST_FILES:,} files. Give the dataset's own folder.")
    return files


def named(pattern: str, files: Iterable[Path]) -> Iterator[tuple[re.Match[str], Path]]:
    """The files whose whole name matches, in any letter case. Links to nothing do not count."""
    matches = ((re.fullmatch(pattern, path.name, re.IGNORECASE), path) for path in files)
    return ((match, path) for match, path in matches if match and path.exists())


def without_copies(files: Iterable[Path], key: Callable[[Path], object] = lambda path: path.name.lower()) -> list[Path]:
    """The same files, unless two claim to be the same one."""
    first: dict[object, Path] = {}
    for path in files:
        if (other := first.setdefault(key(path), path)) != path:
            raise PainjaxError(f"{other} and {path} are two copies of one file. Give a folder that holds one copy.")
    return list(first.values())


def in_threads(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Results in order, never more than one a thread ahead. Arrow and NumPy work outside the interpreter's lock."""
    threads = min(os.cpu_count() or 1, _MOST_THREADS)
    pending: deque[Future[_Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
