"""A user's Flax module, of linen or wrapped from NNX, as a method."""

import dataclasses
import inspect
from dataclasses import dataclass
from functools import partial
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from flax.core import FrozenDict
from jaxtyping import Array, Float

from painjax.data.problem import Problem
from painjax.errors import PainjaxError, listing
from painjax.methods.common.method import Method
from painjax.own_models.defaults import OwnConfig, neutral_steps, settable
from painjax.own_models.digest import as_first_hashed
from painjax.own_models.loading import blaming
from painjax.records.experiment import Preset
from painjax.training.networks.network import Network
from painjax.training.networks.network_stage import NetworkStage
from painjax.training.networks.schedule import Schedule
from painjax.training.networks.trainer import random_streams

# Given a class, painjax sets a field of one of these names to the task's number of outputs.
OUTPUT_FIELDS = ("outputs", "n_outputs", "num_outputs", "classes", "n_classes", "num_classes")
_EPOCHS = {"paper": 20, "quick": 8}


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


@dataclass(frozen=True, kw_only=True)
class ModuleConfig(OwnConfig):
    train: Schedule


class _Logits(nn.Module):
    """The user's module, with its outputs checked against the task."""

    own: nn.Module
    outputs: int

    @nn.nowrap
    def init(self, rngs: Any, *args: Any, **kwargs: Any) -> Any:
        return super().init(_with_default({"params": rngs}), *args, **kwargs)

    @nn.nowrap
    def apply(self, *args: Any, rngs: Any = None, **kwargs: Any) -> Any:
        return super().apply(*args, rngs=rngs and _with_default(rngs), **kwargs)

    def __call__(self, x: Float[Array, "batch time channel"], train: bool) -> Float[Array, "batch output"]:
        result = self.own(x, train, nnx_method=_call_nnx) if is_wrapped(self.own) else _call(self.own, x, train)
        output: Any = result.get("output") if isinstance(result, dict) else result
        shape = getattr(output, "shape", None)
        if shape in ((len(x),), (len(x), 1)) and self.outputs <= 2:
            column = jnp.reshape(output, (-1, 1))
            return jnp.pad(column, ((0, 0), (self.outputs - 1, 0)))  # Of two classes, one logit is the second's.
        if shape != (len(x), self.outputs):
            wanted = "one value" if self.outputs == 1 else f"a logit for each of the {self.outputs} classes"
            raise PainjaxError(
                f"{_name(self.own)} gave {f'shape {shape}' if shape else f'a {type(result).__name__}'} for "
                f"windows of shape {x.shape}. It must give shape {(len(x), self.outputs)}: {wanted}, for each window."
            )
        return jnp.asarray(output)


def _with_default(rngs: dict[str, Array]) -> dict[str, Array]:
    """NNX draws from "default" for a stream that it lacks. Flax would give it none at first, and then a constant."""
    return rngs | {"default": jax.random.fold_in(rngs["params"], 1)}


def _name(model: Any) -> str:
    kind = model.nnx_class if is_wrapped(model) else model if isinstance(model, type) else type(model)
    return getattr(kind, "__name__", type(kind).__name__)


def _call_nnx(module: Any, x: Array, train: bool) -> Any:
    """An NNX layer that is not told the mode in its call takes it from its own attributes."""
    from flax import nnx

    (nnx.Module.train if train else nnx.Module.eval)(module)
    return _call(module, x, train)


def _call(module: Any, x: Array, train: bool) -> Any:
    parameters = list(inspect.signature(type(module).__call__).parameters.values())[2:]
    for parameter in parameters:
        if parameter.name in ("train", "training", "is_training", "deterministic"):
            return module(x, **{parameter.name: train != (parameter.name == "deterministic")})
    return module(x, train) if parameters else module(x)


def flax_method(model: nn.Module | type[nn.Module]) -> tuple[Method, Any]:
    """The method, and all that makes this model the one it is."""
    kind = model if isinstance(model, type) else type(model)
    values = _field_values(model)
    counted = [name for name in values if name in OUTPUT_FIELDS]
    own = {name: value for name, value in values.items() if name not in counted}
    if unset := [name for name, value in own.items() if value is dataclasses.MISSING]:
        raise PainjaxError(
            f"{kind.__name__} has no default for {listing(unset)}. Give one, or pass an instance of it. "
            "A field named outputs is set to the number of classes."
        )

    title, arguments = _name(model), arguments_of(model)

    def preset(name: Preset, problem: Problem) -> ModuleConfig:
        train = Schedule(epochs=_EPOCHS[name], batch_size=32, learning_rate=3e-3, weight_decay=0.01, decay="cosine")
        values = settable(arguments if is_wrapped(model) else own)
        return ModuleConfig(preprocess=neutral_steps(problem), model=values, train=train)

    def stages(config: ModuleConfig, problem: Problem) -> list[NetworkStage]:
        counts = {name: problem.outputs if model is kind else values[name] for name in counted}
        with blaming(f"{title} failed on windows of shape (batch, {problem.length}, {len(problem.channels)})"):
            changes = config.changes_to(own | arguments)
            if is_wrapped(model):
                changes = fields_for(model, changes, dict.fromkeys(OUTPUT_FIELDS, problem.outputs))
            module = _Logits(kind(**own | changes | counts), problem.outputs)
            jax.eval_shape(partial(_try_out, module, problem))
        network = Network(model=module, schedule=config.train)
        return [NetworkStage("network", network, config)]

    method = Method(name=title, config=ModuleConfig, preset=preset, stages=stages)
    return method, (kind, as_first_hashed(kind, own))


def _field_values(model: Any) -> dict[str, Any]:
    def default(field: dataclasses.Field[Any]) -> Any:
        return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()

    return {
        field.name: default(field) if isinstance(model, type) else getattr(model, field.name)
        for field in dataclasses.fields(model)
        if field.init and field.name not in ("parent", "name")
    }


def _try_out(module: _Logits, problem: Problem) -> None:
    """Trace what training and testing will ask of it, so that a fault shows before a folder is made."""
    x, key = jnp.zeros((3, problem.length, len(problem.channels)), jnp.float32), jax.random.key(0)
    variables = module.init(key, x, False)
    if not jax.tree.leaves(variables.get("params")):
        raise PainjaxError(f"{_name(module.own)} has no parameters to train. Give it a layer.")
    module.apply(variables, x, True, rngs=random_streams(key, key), mutable=list(variables.keys() - {"params"}))
    module.apply(variables, x, False)
