"""The paragraph on the model."""

from collections.abc import Callable, Iterator
from typing import Any

from painjax.analysis.report.methods_section import classical, networks
from painjax.analysis.report.methods_section.facts import Facts, assignments
from painjax.settings import flatten, from_json

MODELS: dict[str, Callable[[Any, Facts], Iterator[str]]] = {
    "auto": classical.auto,
    "rocket": classical.rocket,
    "forest": classical.forest,
    "fbcsp": classical.fbcsp,
    "power-svm": classical.power_svm,
    "onset-net": networks.onset_net,
    "fcn": networks.fcn,
    "alstm": networks.alstm,
    "fat": networks.fat,
    "crossmod": networks.crossmod,
    "resp-encoder": networks.resp_encoder,
    "ddcae": networks.ddcae,
    "ddcvae": networks.ddcvae,
    "eegnet": networks.eegnet,
    "kcs-fcnet": networks.kcs_fcnet,
}


def sentences(facts: Facts) -> Iterator[str]:
    name = facts.experiment.method
    yield from MODELS[name](facts.config, facts) if facts.config and name in MODELS else _own(facts)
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
        yield from networks.fitted(from_json(Schedule, settings["train"]), facts)
    elif facts.adapted == "estimator":
        yield f"The model was a custom scikit-learn model whose final estimator was {name}{given}."
    else:
        yield f"The model was a custom method, {name}{given}."
        yield from facts.record.notes
