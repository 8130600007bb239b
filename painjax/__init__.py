"""Pain recognition from physiological signals. The names in `__all__` are the public API.

Signals are (window, time, channel) everywhere, times are in seconds, and rates in Hz.

The examples take these imports as given:

```python
from pathlib import Path

import numpy as np
import pandas as pd

import painjax
```
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from painjax.legacy.moved import MovedModules

if TYPE_CHECKING:
    from painjax import blocks
    from painjax.api.ablate import ablate
    from painjax.api.catalogue import list_available
    from painjax.api.compare import compare
    from painjax.api.doctor import doctor
    from painjax.api.estimators import Classifier, Regressor
    from painjax.api.explain import explain
    from painjax.api.export import export
    from painjax.api.features import FeatureExtractor, features
    from painjax.api.inspect import inspect
    from painjax.api.learning_curve import learning_curve
    from painjax.api.monitor import monitor
    from painjax.api.predict import predict
    from painjax.api.prepare import prepare
    from painjax.api.report import figures, report
    from painjax.api.run import run
    from painjax.api.sweep import sweep
    from painjax.api.tune import tune
    from painjax.data.windows import Windows
    from painjax.datasets.sources import load_windows
    from painjax.errors import PainjaxError
    from painjax.inference.loading import load
    from painjax.readers.recordings import read_recording
    from painjax.records.folder import Run

__version__ = "0.2.0"
__all__ = [
    "Classifier",
    "FeatureExtractor",
    "PainjaxError",
    "Regressor",
    "Run",
    "Windows",
    "ablate",
    "blocks",
    "compare",
    "doctor",
    "explain",
    "export",
    "features",
    "figures",
    "inspect",
    "learning_curve",
    "list_available",
    "load",
    "load_windows",
    "monitor",
    "predict",
    "prepare",
    "read_recording",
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
    "Run": "records.folder",
    "Windows": "data.windows",
    "figures": "api.report",
    "list_available": "api.catalogue",
    "load": "inference.loading",
    "load_windows": "datasets.sources",
    "read_recording": "readers.recordings",
}
sys.meta_path.append(MovedModules())


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'painjax' has no attribute {name!r}")
    if name == "blocks":
        return import_module("painjax.blocks")
    return getattr(import_module(f"painjax.{_HOMES.get(name, f'api.{name}')}"), name)


def __dir__() -> list[str]:
    return __all__
