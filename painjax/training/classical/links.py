"""Between a ridge head and each kind of target: what the head regresses on, and how its scores become outputs."""

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import log_softmax, softmax

from painjax.data.targets import Classes, Ordinal, Target, Values
from painjax.training.checkpoints import Arrays
from painjax.training.classical.ridge import Targets
from painjax.training.stage import Output

_SHARPNESS = (0.5, 30.0)
_NEVER = -1e3  # The score of a class that training did not see.


class Link:
    """For a number, which the head gives as it is. `targets` have a column a value or class."""

    def regressed(self, targets: Targets) -> Targets:
        return targets

    def fit(self, held_out: Targets, targets: Targets) -> Arrays:
        """Its parameters, from the head's scores for windows that it did not see."""
        return {}

    def without_unseen(self, model: Arrays, targets: Targets) -> Arrays:
        """The changes that keep a model from answering a class that these targets lack."""
        return {}

    def output(self, model: Arrays, scores: Targets) -> Output:
        return scores.astype(np.float32)


class _Softmax(Link):
    def fit(self, held_out: Targets, targets: Targets) -> Arrays:
        best = minimize_scalar(lambda factor: _loss(factor * held_out, targets), bounds=_SHARPNESS, method="bounded")
        return {"sharpness": np.float32(best.x)}

    def without_unseen(self, model: Arrays, targets: Targets) -> Arrays:
        return {"offsets": np.where(targets.any(axis=0), model["offsets"], _NEVER)}

    def output(self, model: Arrays, scores: Targets) -> Output:
        return softmax(model["sharpness"] * scores, axis=1).astype(np.float32)


class _AdjacentLevels(Link):
    """One score for all levels. The log-odds of each level against the one below rise with it, with one slope."""

    def regressed(self, targets: Targets) -> Targets:
        return targets @ _levels(targets.shape[1])[:, None]

    def fit(self, held_out: Targets, targets: Targets) -> Arrays:
        count = targets.shape[1]
        slopes = held_out * _levels(count)
        bounds = [_SHARPNESS, *[(None, None)] * count]
        best = minimize(lambda x: _loss(x[0] * slopes + x[1:], targets), np.ones(count + 1), bounds=bounds).x
        return {"sharpness": np.float32(best[0]), "intercepts": best[1:].astype(np.float32)}

    def without_unseen(self, model: Arrays, targets: Targets) -> Arrays:
        return {"intercepts": np.where(targets.any(axis=0), model["intercepts"], _NEVER)}

    def output(self, model: Arrays, scores: Targets) -> Output:
        logits = model["sharpness"] * scores * _levels(len(model["intercepts"])) + model["intercepts"]
        return softmax(logits, axis=1).astype(np.float32)


def link_of(target: Target) -> Link:
    return {Values: Link, Classes: _Softmax, Ordinal: _AdjacentLevels}[type(target)]()


def _levels(count: int) -> np.ndarray:
    return np.linspace(-1, 1, count)


def _loss(logits: Targets, targets: Targets) -> float:
    """The smoothing keeps the best fit short of certainty."""
    return -float(((targets + 1 / len(targets)) * log_softmax(logits, axis=1)).sum())
