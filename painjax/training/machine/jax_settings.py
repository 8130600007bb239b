"""The JAX settings that painjax's own work runs under. The host program gets its own back afterwards."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache import compilation_cache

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
    if jax.config.jax_compilation_cache_dir is not None:  # type: ignore[attr-defined]
        yield
        return
    before = jax.config.jax_persistent_cache_min_compile_time_secs  # type: ignore[attr-defined]
    _set_cache(str(cache_folder("compiled")), 0.05)
    try:
        yield
    finally:
        _set_cache(None, before)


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
        for entry in folder.iterdir():
            if entry.name.startswith(f"{match[1]}-"):  # The warning names the function, but not the entry.
                entry.unlink(missing_ok=True)

    warnings.showwarning = remove_or_show
    try:
        yield
    finally:
        warnings.showwarning = show
