"""Finding devices and their memory, and the JAX settings that painjax's own work runs under."""

import contextlib
import ctypes
import os
import platform
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import jax
import joblib
from jax.experimental.compilation_cache import compilation_cache

from painjax.console import warn
from painjax.errors import PainjaxError
from painjax.files import cache_folder
from painjax.memory import host_bytes

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8

_UNREADABLE = "Error reading persistent compilation cache entry for '([^']+)'"


def cores() -> int:
    return joblib.cpu_count()


def configure(wanted: int | None) -> None:
    """Set JAX up before it starts. On a CPU each core becomes a device, which beats threading one small model."""
    preset = jax.config.jax_num_cpu_devices > 0 or "host_platform_device_count" in os.environ.get("XLA_FLAGS", "")  # type: ignore[attr-defined]
    if not preset:
        # Refused once JAX has started; the devices it has then are the ones to use.
        with contextlib.suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", max(wanted or 0, cores()))
    # JAX would take three quarters of a card at once, and a second process on it could not start.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    keep_freed_memory()


def claim_devices(wanted: int | None) -> list[jax.Device]:
    """`wanted` of this process's devices, or all."""
    configure(wanted)
    available = jax.local_devices()
    if wanted and wanted > len(available):
        raise PainjaxError(
            f"{wanted} devices were asked for, but JAX has {len(available)} ({available[0].platform}). "
            f"Ask for fewer, or on a CPU set JAX_NUM_CPU_DEVICES={wanted} before Python starts."
        )
    return available[:wanted]


def has_cpu_too() -> bool:
    """Whether JAX has the CPU back end. If JAX has not started, JAX_PLATFORMS=cuda is made to include it."""
    named = jax.config.jax_platforms  # type: ignore[attr-defined]
    if named and "cpu" not in named.split(","):
        jax.config.update("jax_platforms", f"{named},cpu")
    try:
        return bool(jax.local_devices(backend="cpu"))
    except RuntimeError:
        return False
    finally:
        jax.config.update("jax_platforms", named)


def keep_freed_memory() -> None:
    """XLA asks for its scratch memory at every step, and glibc maps a large block afresh each time.

    The page faults took 40 % of a paper-size step. Allocator settings of the user's own are left as they are.
    """
    tuned = any(name.startswith("MALLOC_") or name == "GLIBC_TUNABLES" for name in os.environ)
    if platform.libc_ver()[0] == "glibc" and not tuned:
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_ARENA_MAX, 1)  # Other threads' arenas would map large blocks all the same.
        mallopt(_M_TRIM_THRESHOLD, 1 << 30)


def release_freed_memory() -> None:
    """The compiler leaves hundreds of megabytes free, in pieces too small for a training step to use."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def free_bytes(devices: list[jax.Device]) -> int:
    """Memory that each of these devices can still use."""
    statistics = devices[0].memory_stats()
    if statistics and "bytes_limit" in statistics:
        return statistics["bytes_limit"] - statistics["bytes_in_use"]
    return host_bytes() // len(devices)


@contextmanager
def own_jax_settings() -> Iterator[None]:
    """Works as a decorator too."""
    with (
        jax.enable_x64(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        _replacing_damaged_programs(),
        _keeping_programs(),
    ):
        yield


@contextmanager
def _keeping_programs() -> Iterator[None]:
    """So that a second run starts at once. A cache that the user has set up for JAX is left as it is."""
    folder = cache_folder("compiled")
    if jax.config.jax_compilation_cache_dir is not None or not _is_writable(folder):  # type: ignore[attr-defined]
        yield
        return
    before = jax.config.jax_persistent_cache_min_compile_time_secs  # type: ignore[attr-defined]
    _set_cache(str(folder), 0.05)
    try:
        yield
    finally:
        _set_cache(None, before)


@cache
def _is_writable(folder: Path) -> bool:
    """On a GPU, XLA's autotuner writes there too, and fails the compilation if it cannot."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"0")
    except OSError as error:
        warn(f"Cannot keep compiled programs in {folder} ({error.strerror}). To save time, set PAINJAX_CACHE.")
        return False
    return True


def _set_cache(folder: str | None, least_seconds: float) -> None:
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", least_seconds)
    compilation_cache.reset_cache()


@contextmanager
def _replacing_damaged_programs() -> Iterator[None]:
    """JAX warns of an entry that it cannot read, compiles again, and then does not write over it."""
    show = warnings.showwarning

    def remove_or_show(message: Any, *rest: Any, **options: Any) -> None:
        folder, match = cache_folder("compiled"), re.match(_UNREADABLE, str(message))
        if not match or Path(jax.config.jax_compilation_cache_dir or "") != folder:  # type: ignore[attr-defined]
            return show(message, *rest, **options)
        with suppress(OSError):
            for entry in folder.iterdir():
                if entry.name.startswith(f"{match[1]}-"):  # The warning names the function, but not the entry.
                    entry.unlink(missing_ok=True)

    warnings.showwarning = remove_or_show
    try:
        yield
    finally:
        warnings.showwarning = show
