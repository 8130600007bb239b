"""Pain recognition from physiological signals. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from painjax.api.catalogue import list_available
    from painjax.api.compare import compare
    from painjax.api.estimators import Classifier, Regressor
    from painjax.api.explain import explain
    from painjax.api.features import FeatureExtractor, features
    from painjax.api.inspect import inspect
    from painjax.api.predict import predict
    from painjax.api.prepare import prepare
    from painjax.api.report import report
    from painjax.api.run import run
    from painjax.api.sweep import sweep
    from painjax.api.tune import tune
    from painjax.data.sources import load_windows
    from painjax.data.windows import Windows
    from painjax.errors import PainjaxError
    from painjax.model import load
    from painjax.run_folder import Run

__version__ = "0.1.0"
__all__ = [
    "Classifier",
    "FeatureExtractor",
    "PainjaxError",
    "Regressor",
    "Run",
    "Windows",
    "compare",
    "explain",
    "features",
    "inspect",
    "list_available",
    "load",
    "load_windows",
    "predict",
    "prepare",
    "report",
    "run",
    "sweep",
    "tune",
]

# Imported on first use, so that `painjax --help` does not wait for JAX. The other names have a module in `api`.
_HOMES = {
    "Classifier": "api.estimators",
    "FeatureExtractor": "api.features",
    "PainjaxError": "errors",
    "Regressor": "api.estimators",
    "Run": "run_folder",
    "Windows": "data.windows",
    "list_available": "api.catalogue",
    "load": "model",
    "load_windows": "data.sources",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'painjax' has no attribute {name!r}")
    return getattr(import_module(f"painjax.{_HOMES.get(name, f'api.{name}')}"), name)


def __dir__() -> list[str]:
    return __all__
