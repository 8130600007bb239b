"""A user's scikit-learn estimator or pipeline as a method, which is stored as JSON and arrays and not as a pickle.

Reading imports nothing. It uses the functions and classes of the model that the user passes again, and
classes of the libraries that this model is made of. So a lambda or a notebook's class survives.

skops stores functions and classes by their import path instead, and so cannot rebuild a pipeline with a lambda.
"""

import copyreg
import io
import json
import re
import sys
from collections import OrderedDict, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from jaxtyping import UInt8
from scipy.special import softmax
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.utils.validation import has_fit_parameter

from painjax.console import warn
from painjax.data.problem import Problem
from painjax.data.splits import Fold
from painjax.errors import PainjaxError
from painjax.methods.common.method import Method
from painjax.own_models.defaults import OwnConfig, neutral_steps, settable
from painjax.own_models.digest import NOT_DECISIVE, Walk, package_of
from painjax.own_models.loading import blaming
from painjax.training.checkpoints import Arrays
from painjax.training.classical.estimator_stage import EstimatorStage, TrainingSet
from painjax.training.stage import Job, Models, Output, Signals, Stage, Trained

_SEQUENCES = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}
_NEW: Any = copyreg.__newobj__  # type: ignore[attr-defined]
_BASIC = (_NEW, bool, int, float, str, list, dict, slice, range, OrderedDict, defaultdict, partial)
_ALWAYS = ("sklearn.", "scipy.sparse.", "scipy.interpolate.", "scipy._lib.array_api_compat.")
_REBUILDERS = ("newObj", "__pyx_unpickle")  # How compiled classes make an empty object.

_WANTS_A_TABLE = re.compile(r"dim 3|\b2-?D\b|2.dimensional", re.IGNORECASE)


class Unstorable(Exception):
    pass


class Codec:
    def __init__(self, parts: Mapping[str, Any]) -> None:
        self._parts = {f"basic {one.__name__}": one for one in _BASIC} | dict(parts)
        self._keys = {id(part): key for key, part in self._parts.items()}
        estimators = [part for part in parts.values() if hasattr(part, "get_params")]
        self._libraries = (*_ALWAYS, *(f"{package_of(part)}." for part in estimators))

    def write(self, value: Any) -> tuple[UInt8[np.ndarray, " byte"], int]:
        """The bytes of an .npz file, and how many values its arrays hold."""
        arrays: list[np.ndarray] = []
        try:
            tree = json.dumps(self._encode(value, arrays)).encode()
        except (TypeError, ValueError, RecursionError) as error:
            raise Unstorable(f"{error}.") from None
        np.savez_compressed(stream := io.BytesIO(), *arrays, tree=np.frombuffer(tree, np.uint8))
        self.read(stored := np.frombuffer(stream.getvalue(), np.uint8))  # Better to fail now than in a month.
        return stored, sum(array.size for array in arrays)

    def read(self, stored: UInt8[np.ndarray, " byte"]) -> Any:
        with np.load(io.BytesIO(stored.tobytes()), allow_pickle=False) as arrays:
            try:
                return self._decode(json.loads(arrays["tree"].tobytes()), arrays)
            except (TypeError, ValueError, KeyError, AttributeError) as error:
                raise Unstorable(f"{type(error).__name__}: {error}.") from None

    def _encode(self, value: Any, arrays: list[np.ndarray]) -> Any:
        def each(*values: Any) -> list[Any]:
            return [self._encode(one, arrays) for one in values]

        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if id(value) in self._keys:
            return ["part", self._keys[id(value)]]
        if kind in _SEQUENCES.values():
            return [kind.__name__, *each(*value)]
        if kind is dict:
            return ["dict", *each(*value.items())]
        if kind in (bytes, bytearray):
            return [kind.__name__, *each(np.frombuffer(value, np.uint8))]
        if isinstance(value, np.ma.MaskedArray):
            return ["masked", *each(value.data, np.ma.getmaskarray(value))]
        if isinstance(value, np.ndarray) and value.dtype.hasobject:
            return ["objects", *each(value.shape, *value.flat)]
        if isinstance(value, np.ndarray | np.generic):
            arrays.append(np.asarray(value))
            return ["array" if isinstance(value, np.ndarray) else "scalar", len(arrays) - 1]
        if isinstance(value, np.dtype) or (isinstance(value, type) and issubclass(value, np.generic)):
            return ["dtype" if isinstance(value, np.dtype) else "scalar type", *each(np.empty(0, value))]
        if kind in (np.random.RandomState, np.random.Generator):
            return [
                kind.__name__,
                *each(value.get_state() if kind is np.random.RandomState else value.bit_generator.state),
            ]
        if callable(value) and hasattr(value, "__qualname__"):
            return ["name", value.__module__, value.__qualname__]
        maker, arguments, state, items, pairs = (*value.__reduce_ex__(4), None, None, None)[:5]
        return ["object", *each(maker, arguments, state, list(items or ()), list(pairs or ()))]

    def _decode(self, node: Any, arrays: Mapping[str, np.ndarray]) -> Any:
        if not isinstance(node, list):
            return node
        tag, *values = node[0], *(self._decode(one, arrays) for one in node[1:])
        match tag:
            case "part":
                return self._parts[values[0]]
            case "name":
                return self._find(*values)
            case "object":
                return _rebuild(*values)
            case "dict":
                return dict(values)
            case "array":
                return arrays[f"arr_{values[0]}"]
            case "scalar":
                return arrays[f"arr_{values[0]}"][()]
            case "objects":
                return np.fromiter(values[1:], object, len(values) - 1).reshape(values[0])
            case "masked":
                return np.ma.MaskedArray(*values)
            case "bytes" | "bytearray":
                return (bytes if tag == "bytes" else bytearray)(values[0].data)
            case "dtype" | "scalar type":
                return values[0].dtype if tag == "dtype" else values[0].dtype.type
            case "RandomState":
                (legacy := np.random.RandomState()).set_state(values[0])
                return legacy
            case "Generator":
                (generator := np.random.default_rng()).bit_generator.state = values[0]
                return generator
        return _SEQUENCES[tag](values)

    def _find(self, module: str, name: str) -> Any:
        found = vars(sys.modules[module]).get(name) if module in sys.modules else None
        home = f"{getattr(found, '__module__', '')}."
        # Of functions, only those that fitted objects are known to hold: a search's score, and a spline's `asarray`.
        held = home.startswith("sklearn.metrics.") or name == "asarray"
        allowed = isinstance(found, type) or name.startswith(_REBUILDERS) or held
        if not (allowed and home.startswith(self._libraries)):
            raise Unstorable(f"it holds {module}.{name}, which is no part of the model as it was given.")
        return found


def _rebuild(maker: Any, arguments: tuple[Any, ...], state: Any, items: list[Any], pairs: list[Any]) -> Any:
    if not (isinstance(maker, type) or maker is _NEW or maker.__name__.startswith(_REBUILDERS)):
        raise Unstorable(f"rebuilding it would call {maker.__name__}.")
    made = maker(*arguments)
    if state is not None and hasattr(made, "__setstate__"):
        made.__setstate__(state)
    elif state is not None:
        vars(made).update(state)
    for item in items:
        made.append(item)
    for key, value in pairs:
        made[key] = value
    return made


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
