"""Modules and names under which earlier releases defined objects. Pickles and scripts still use them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MODULES = {
    "painjax.data.sources": "painjax.datasets.sources",
    "painjax.model": "painjax.inference.loading",
    "painjax.run_folder": "painjax.records.folder",
    "painjax.runs.trained_model": "painjax.inference.loading",
    "painjax.training.engine": "painjax.training.networks.engine",
    "painjax.training.jax_settings": "painjax.training.machine.jax_settings",
    "painjax.training.mapping": "painjax.training.networks.mapping",
    "painjax.training.network": "painjax.training.networks.network",
    "painjax.training.network_stage": "painjax.training.networks.network_stage",
    "painjax.training.products": "painjax.training.networks.matmul",
    "painjax.training.schedule": "painjax.training.networks.schedule",
}
_CLASSES = {"painjax.records.record": {"Sitting": "Attempt"}}


class MovedModules:
    """An import hook that gives a moved module under its former name."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_MODULES[module.__name__])


def add_former_names(module: dict[str, Any]) -> None:
    """Give a module's renamed classes their former names too."""
    module.update({former: module[name] for former, name in _CLASSES[module["__name__"]].items()})
