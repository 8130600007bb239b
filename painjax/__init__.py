"""Pain recognition from physiological signals. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from painjax.api.catalogue import list_available
    from painjax.api.explain import explain
    from painjax.api.inspect import inspect
    from painjax.api.run import run
    from painjax.data.sources import load_windows
    from painjax.data.windows import Windows
    from painjax.errors import PainjaxError
    from painjax.run_folder import Run

__version__ = "0.1.0"
__all__ = ["PainjaxError", "Run", "Windows", "explain", "inspect", "list_available", "load_windows", "run"]

# Imported on first use, so that `painjax --help` does not wait for JAX.
_HOMES = {
    "PainjaxError": "errors",
    "Run": "run_folder",
    "Windows": "data.windows",
    "explain": "api.explain",
    "inspect": "api.inspect",
    "list_available": "api.catalogue",
    "load_windows": "data.sources",
    "run": "api.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'painjax' has no attribute {name!r}")
    return getattr(import_module(f"painjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
