"""The paragraph on the model."""

from collections.abc import Iterator

from painjax.methods.common.description import Facts, assignments, fitted
from painjax.settings import flatten, from_json


def sentences(facts: Facts) -> Iterator[str]:
    method = facts.method
    yield from method.describe(facts.config, facts) if method and method.describe else _own(facts)
    if facts.experiment.weights_classes and facts.is_known:
        how = ", or, if the estimator took no weights, its windows were repeated," * (facts.adapted == "estimator")
        yield f"In training, each class was weighted{how} so that all classes counted equally."
    elif facts.experiment.weights_classes:
        yield "The method was given weights that make all classes count equally."


def _own(facts: Facts) -> Iterator[str]:
    """The record holds a user's model's name and plain settings, and nothing of its layers."""
    name, settings = facts.experiment.method, facts.record.settings
    if facts.adapted:
        # An unseeded estimator takes each fold's seed.
        values = {key: value for key, value in settings["model"].items() if value is not None or "random_st" not in key}
    else:
        values = flatten({key: value for key, value in settings.items() if key != "preprocess"})
    given = f", with the settings {assignments(values)}" * bool(values)
    if facts.adapted == "network":
        from painjax.training.networks.schedule import Schedule  # It loads JAX.

        yield f"The model was a custom Flax network, {name}{given}."
        yield from fitted(from_json(Schedule, settings["train"]), facts)
    elif facts.adapted == "estimator":
        yield f"The model was a custom scikit-learn model whose final estimator was {name}{given}."
    else:
        yield f"The model was a custom method, {name}{given}."
        yield from facts.record.notes
