"""The published scores that belong beside a run's."""

from typing import Any

from painjax.methods import METHODS, get_method
from painjax.methods.method import Published


def published_for(config: dict[str, Any]) -> list[tuple[str, Published]]:
    """Each paper's figure for this dataset and these classes, with its method; the run's own method first."""
    dataset, classes = config["data"]["name"].partition("/")[0], set(config["recorded"]["classes"] or ())
    if config["data"]["simulated"] or (config["data"]["source"] or "").partition("/")[0] != dataset:
        return []  # Only a prepared dataset is known to be the papers' data.
    return [
        (name, score)
        for name in sorted(METHODS, key=lambda name: name != config["experiment"]["method"])
        for score in get_method(name).published
        if score.dataset == dataset and set(score.classes) == classes
    ]
