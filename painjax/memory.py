"""How much memory this process may still take, within its container's and its Slurm job's limits."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from painjax.errors import PainjaxError

# For cgroups 2 and 1: the limit's file, the use's file, and the key of the file cache that can be given back.
_CGROUP_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def is_out_of_memory(error: BaseException) -> bool:
    """JAX raises its own error on a compiled function's first call, and a ValueError on later ones."""
    of_xla = isinstance(error, RuntimeError | ValueError) and re.search(
        "RESOURCE_EXHAUSTED|[Oo]ut of memory", str(error)
    )
    return isinstance(error, MemoryError) or (bool(of_xla) and not isinstance(error, PainjaxError))


def check_memory(what: object, size: float, remedy: str) -> None:
    # Asking the system costs more than reading a small file does.
    if size > 10**7 and size > host_bytes():
        raise PainjaxError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, and {host_bytes() / 1e9:.1f} GB is free. {remedy}"
        )


def host_bytes(root: Path = Path("/")) -> int:
    return max(
        0, min(psutil.virtual_memory().available, *_cgroup_room(root), *_slurm_room(), *_address_room(), 1 << 62)
    )


def _cgroup_room(root: Path) -> Iterator[int]:
    try:
        entries = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return
    for _, controllers, name in entries:
        if controllers == "" or "memory" in controllers.split(","):
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):  # Any enclosing group may hold the limit.
                yield from _room_in(root / "sys/fs/cgroup" / controllers / folder)


def _room_in(folder: Path) -> Iterator[int]:
    for limit, used, cache in _CGROUP_FILES:
        with suppress(OSError, ValueError):  # No such file, or the limit is "max".
            counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            yield int((folder / limit).read_text()) - int((folder / used).read_text()) + int(counts.get(cache, 0))


def _slurm_room() -> Iterator[int]:
    def number(name: str) -> int:
        value = os.environ.get(f"SLURM_{name}", "")
        return int(value) if value.isdecimal() else 0

    megabytes = number("MEM_PER_NODE") or number("MEM_PER_CPU") * (number("CPUS_ON_NODE") or 1)
    if megabytes:
        yield (megabytes << 20) // (number("NTASKS_PER_NODE") or 1) - psutil.Process().memory_info().rss


def _address_room() -> Iterator[int]:
    """Some clusters limit a job with `ulimit -v`."""
    process = psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        yield limit - process.memory_info().vms
