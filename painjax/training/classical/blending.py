"""Weights for an ensemble's members, from their outputs for training windows that they did not see."""

from collections.abc import Mapping

import numpy as np
import scipy

from painjax.training.checkpoints import Arrays
from painjax.training.stage import Output

WEIGHTS = "member_weights"
_EQUAL_PART = 0.5  # Of the whole weight is shared out equally, since a few subjects tell the best shares only roughly.
_STRETCH = (1.0, 3.0)
_TINY = 1e-9


def fit_blend(held_out: Mapping[str, Arrays]) -> Arrays:
    """Each member gives `outputs` for the same windows, and their `targets`: a value, or a weight in its class."""
    outputs = {name: own["outputs"] for name, own in held_out.items()}
    targets = next(iter(held_out.values()))["targets"]
    counts = targets.sum(axis=1, keepdims=True) if targets.shape[1] > 1 else np.ones_like(targets)
    wanted = targets / counts
    errors = np.array([(np.sqrt(counts) * (own - wanted)).ravel() for own in outputs.values()]).T
    # With errors as its columns, the fit to a lone 1 is the best blend that sums to 1, up to a factor.
    system = np.vstack([errors / (np.linalg.norm(errors) or 1), np.ones(len(outputs))])
    best = scipy.optimize.nnls(system, [0] * len(errors) + [1])[0]
    weights = _EQUAL_PART / len(outputs) + (1 - _EQUAL_PART) * best / best.sum()
    model = {WEIGHTS: dict(zip(outputs, weights, strict=True)), "guess": targets.sum(axis=0) / counts.sum()}

    def error(stretch: float) -> float:
        return float((counts * (blend(model | {"stretch": stretch}, outputs) - wanted) ** 2).sum())

    return model | {"stretch": scipy.optimize.minimize_scalar(error, bounds=_STRETCH, method="bounded").x}


def blend(model: Arrays, outputs: Mapping[str, Output]) -> Output:
    """The members' weighted mean, sharpened by a fitted factor, since weak members make it too cautious."""
    mean = np.average(list(outputs.values()), axis=0, weights=[model[WEIGHTS][name] for name in outputs])
    if mean.shape[1] == 1:
        return (model["guess"] + model["stretch"] * (mean - model["guess"])).astype(np.float32)
    # A class that these few windows lack may still have been trained on, so its guess has a floor.
    guess = np.log(np.maximum(model["guess"], 0.1 / mean.shape[1]))
    return scipy.special.softmax(guess + model["stretch"] * (np.log(mean + _TINY) - guess), axis=1).astype(np.float32)
