"""A user's scikit-learn estimator or pipeline as a method."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.utils.validation import has_fit_parameter

from painjax.console import warn
from painjax.data.problem import Problem
from painjax.data.splits import Fold
from painjax.errors import PainjaxError
from painjax.methods.common.method import Method
from painjax.own_models.defaults import OwnConfig, neutral_steps, settable
from painjax.own_models.digest import NOT_DECISIVE, Walk
from painjax.own_models.fitted_state import Codec, Unstorable
from painjax.own_models.loading import blaming
from painjax.training.checkpoints import Arrays
from painjax.training.classical.estimator_stage import EstimatorStage, TrainingSet
from painjax.training.stage import Job, Models, Output, Signals, Stage, Trained

_WANTS_A_TABLE = re.compile(r"dim 3|\b2-?D\b|2.dimensional", re.IGNORECASE)


def estimator_method(model: Any) -> tuple[Method, Any]:
    """The method, and all that makes this model the one it is."""
    with blaming(f"{getattr(model, '__name__', type(model).__name__)} cannot be copied for each fold"):
        estimator = model() if isinstance(model, type) else model
        parameters = clone(estimator).get_params()
    own = {name: value for name, value in parameters.items() if name.rpartition("__")[2] not in NOT_DECISIVE}
    name, codec = type(_last_step(estimator)).__name__, Codec(Walk(estimator, type(estimator)).parts)

    def stages(config: OwnConfig, problem: Problem) -> list[_Stage]:
        if _is(is_classifier if problem.regression else is_regressor, estimator):
            raise PainjaxError(
                f"{name} is a classifier, but this task is a regression. Give a regressor, or classes."
                if problem.regression
                else f"{name} is a regressor, but this task has classes. Give a classifier, or add --regression."
            )
        return [_Stage(name, clone(estimator).set_params(**config.changes_to(own)), codec, problem, config)]

    def notes(config: OwnConfig, problem: Problem) -> tuple[str, ...]:
        counted = "The parameter count is the number of values that the fitted estimator holds."
        if problem.regression or hasattr(estimator, "predict_proba"):
            return (counted,)
        return counted, f"{name} gives no probabilities, so the p_ columns rank its decisions and are not calibrated."

    method = Method(
        name=name,
        config=OwnConfig,
        preset=lambda _, problem: OwnConfig(preprocess=neutral_steps(problem), model=settable(own)),
        stages=stages,
        notes=notes,
    )
    return method, estimator


def _last_step(estimator: Any) -> Any:
    return _last_step(estimator.steps[-1][1]) if hasattr(estimator, "steps") else estimator


def _is(kind: Any, estimator: Any) -> bool:
    return hasattr(_last_step(estimator), "__sklearn_tags__") and kind(estimator)


@dataclass(frozen=True, eq=False)
class _Stage(Stage):
    title: str
    estimator: Any
    codec: Codec
    problem: Problem
    settings: OwnConfig
    name: str = "estimator"
    reads: tuple[str, ...] = ()

    def fit(self, job: Job, folds: Sequence[Fold]) -> Iterator[tuple[Fold, Trained]]:
        live = EstimatorStage(name=self.name, settings=None, transform=lambda X: X, train=self._fit, apply=self._apply)
        warned = False
        for fold, trained in live.fit(job, folds):
            try:
                state, count = self.codec.write(trained.model)
                yield fold, replace(trained, model={"state": state}, parameters=count)
            except Unstorable as error:
                if not warned:
                    warn(f"{self.title} is scored, but cannot be kept for predict or explain: {error}")
                warned = True
                yield fold, replace(trained, model={})

    def predict(self, models: Models, X: Signals) -> Output:
        if not models[self.name]:
            raise PainjaxError(f"The fitted {self.title} could not be kept as plain arrays, so this run only scores.")
        try:
            return self._apply(self.codec.read(models[self.name]["state"]), X.copy())
        except Unstorable as error:
            raise PainjaxError(
                f"The fitted {self.title} cannot be rebuilt: {error} Use the versions in the run's config.json."
            ) from None

    def _fit(self, training: TrainingSet) -> tuple[Arrays, int]:
        with blaming(f"{self.title} failed to fit windows of shape {training.features.shape}"):
            try:
                return {"fitted": self._fit_on(training.features, training), "flat": False}, 0
            except ValueError as error:
                if not _WANTS_A_TABLE.search(str(error)):
                    raise
            return {"fitted": self._fit_on(_flat(training.features), training), "flat": True}, 0

    def _fit_on(self, X: np.ndarray, training: TrainingSet) -> Any:
        estimator = clone(self.estimator)
        # Unseeded parts take the fold's seed, so that a resumed run equals an unbroken one.
        unseeded = [
            name for name, value in estimator.get_params().items() if name.endswith("random_state") and value is None
        ]
        estimator.set_params(**dict.fromkeys(unseeded, training.seed))
        rows, options = np.arange(len(X)), {}
        if training.weights is not None and (taker := _taker_of_weights(estimator)):
            options[taker] = training.weights
        elif training.weights is not None:  # It takes no weights, so the rarer classes' windows are repeated.
            groups = [rows[training.y == label] for label in np.unique(training.y)]
            rows = np.sort(np.concatenate([np.resize(group, max(map(len, groups))) for group in groups]))
        options |= dict.fromkeys(_takers_of_groups(estimator), training.subject[rows])
        estimator.fit(X[rows], training.y[rows], **options)
        return estimator

    def _apply(self, model: Arrays, X: Signals) -> Output:
        estimator, inputs = model["fitted"], _flat(X) if model["flat"] else X
        with blaming(f"{self.title} failed to predict windows of shape {X.shape}"):
            if self.problem.regression:
                return np.asarray(estimator.predict(inputs), np.float32).reshape(len(X), 1)
            seen = np.asarray(getattr(estimator, "classes_", range(self.problem.outputs)), int)
            output = np.zeros((len(X), self.problem.outputs), np.float32)
            output[:, seen] = _probabilities(estimator, inputs, seen)
            return output


def _flat(X: Signals) -> np.ndarray:
    return X.reshape(len(X), -1)


def _taker_of_weights(estimator: Any) -> str | None:
    if hasattr(estimator, "steps"):
        name, last = estimator.steps[-1]
        return f"{name}__{inner}" if (inner := _taker_of_weights(last)) else None
    return "sample_weight" if has_fit_parameter(estimator, "sample_weight") else None


def _takers_of_groups(estimator: Any, prefix: str = "") -> Iterator[str]:
    """An inner search that splits by group gets the subjects."""
    if "Group" in type(getattr(estimator, "cv", None)).__name__:
        yield f"{prefix}groups"
    for name, step in getattr(estimator, "steps", ()):
        yield from _takers_of_groups(step, f"{prefix}{name}__")


def _probabilities(estimator: Any, X: np.ndarray, seen: np.ndarray) -> np.ndarray:
    if hasattr(estimator, "predict_proba"):
        return estimator.predict_proba(X)
    answer = np.ravel(estimator.predict(X))[:, None] == seen
    if not hasattr(estimator, "decision_function"):
        return answer
    scores = np.reshape(estimator.decision_function(X), (len(X), -1))
    shares = softmax(np.pad(scores, ((0, 0), (1, 0))) if scores.shape[1] == 1 else scores, axis=1)
    # One-against-one votes can disagree with the scores, and it is the estimator's answer that is scored.
    agrees = answer[np.arange(len(X)), shares.argmax(axis=1)] if shares.shape == answer.shape else None
    return answer if agrees is None else np.where(agrees[:, None], shares, (shares + answer) / 2)
