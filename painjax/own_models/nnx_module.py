"""The constructor's arguments of an NNX class that `flax.nnx.bridge.to_linen` has wrapped, as settings."""

import dataclasses
import inspect
from typing import Any

from flax.core import FrozenDict


def is_wrapped(model: Any) -> bool:
    return not isinstance(model, type) and hasattr(model, "nnx_class")


def arguments_of(model: Any) -> dict[str, Any]:
    """Of a wrapped NNX class: what its constructor is given, and its defaults. `MISSING` where there is neither."""
    if not is_wrapped(model):
        return {}
    named = [one for one in _constructor(model) if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    defaults = {one.name: dataclasses.MISSING if one.default is one.empty else one.default for one in named}
    return defaults | dict(zip(_positional(model), model.args, strict=False)) | dict(model.kwargs)


def _constructor(model: Any) -> list[inspect.Parameter]:
    # NNX's metaclass hides a class's signature.
    if inspect.isclass(model.nnx_class):
        return list(inspect.signature(model.nnx_class.__init__).parameters.values())[1:]
    return list(inspect.signature(model.nnx_class).parameters.values())


def _positional(model: Any) -> list[str]:
    """The names of the constructor's arguments that were given by position."""
    kinds = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    return [one.name for one in _constructor(model) if one.kind in kinds][: len(model.args)]


def fields_for(model: Any, changes: dict[str, Any], counts: dict[str, int]) -> dict[str, Any]:
    """The wrapper's fields that pass these changes on to the constructor, and the `counts` that it lacks."""
    arguments, names = arguments_of(model), _positional(model)
    counts = {name: count for name, count in counts.items() if arguments.get(name) is dataclasses.MISSING}
    by_name = {name: value for name, value in changes.items() if name in arguments and name not in names}
    args = (*(changes.get(name, arguments[name]) for name in names), *model.args[len(names) :])
    of_wrapper = {name: value for name, value in changes.items() if name not in arguments}
    return {"args": args, "kwargs": FrozenDict({**model.kwargs, **counts, **by_name})} | of_wrapper
