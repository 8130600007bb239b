"""Finding devices, and how much memory they have."""

import contextlib
import ctypes
import os
import platform

import jax
import joblib

from painjax.errors import PainjaxError
from painjax.memory import host_bytes

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8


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
