"""The JAX settings that painjax's own work runs under. The host program gets its own back afterwards."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import jax
from jax.experimental.compilation_cache import compilation_cache

from painjax.console import warn
from painjax.files import cache_folder

_UNREADABLE = "Error reading persistent compilation cache entry for '([^']+)'"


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
