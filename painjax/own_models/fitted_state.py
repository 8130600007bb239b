"""A fitted estimator as JSON and arrays, since a run folder holds no pickle.

Reading imports nothing. It uses the functions and classes of the model that the user passes again, and
classes of the libraries that this model is made of. So a lambda or a notebook's class survives.

skops stores functions and classes by their import path instead, and so cannot rebuild a pipeline with a lambda.
"""

import copyreg
import io
import json
import sys
from collections import OrderedDict, defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from jaxtyping import UInt8

from painjax.own_models.digest import package_of

_SEQUENCES = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}
_NEW: Any = copyreg.__newobj__  # type: ignore[attr-defined]
_BASIC = (_NEW, bool, int, float, str, list, dict, slice, range, OrderedDict, defaultdict, partial)
_ALWAYS = ("sklearn.", "scipy.sparse.", "scipy.interpolate.", "scipy._lib.array_api_compat.")
_REBUILDERS = ("newObj", "__pyx_unpickle")  # How compiled classes make an empty object.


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
