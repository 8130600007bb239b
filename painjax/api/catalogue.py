"""`painjax.list_available`."""

from importlib.metadata import EntryPoint

from painjax.datasets import DATASETS, added_datasets
from painjax.methods import METHODS, added_methods


def list_available() -> dict[str, dict[str, str]]:
    """The names of the `methods` and `datasets`, each with a line on what it is.

    Returns:
        `{"methods": {name: summary}, "datasets": {name: summary}}`, with those that other packages add.

    Examples:
        >>> painjax.list_available()["methods"]["fcn"]
        'Fully convolutional network (Farmani 2025)'
    """
    return {
        "methods": {name: entry.summary for name, entry in METHODS.items()} | _from_packages(added_methods()),
        "datasets": {name: entry.summary for name, entry in DATASETS.items()} | _from_packages(added_datasets()),
    }


def _from_packages(added: dict[str, EntryPoint]) -> dict[str, str]:
    return {name: f"Added by {entry.dist.name if entry.dist else entry.module}" for name, entry in added.items()}
