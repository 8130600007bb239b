"""`painjax.list_available`."""

from painjax.data.datasets import DATASETS
from painjax.methods import METHODS


def list_available() -> dict[str, dict[str, str]]:
    """The names of the `methods` and `datasets`, each with a line on what it is."""
    return {
        "methods": {name: entry.summary for name, entry in METHODS.items()},
        "datasets": {name: entry.summary for name, entry in DATASETS.items()},
    }
