"""From what the user names or passes as the method to a `Method`, and back from a stored record."""

import inspect
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from painjax.data.problem import Problem
from painjax.errors import PainjaxError, choose
from painjax.methods import METHODS, added_methods, get_method
from painjax.methods.common.method import Method
from painjax.own_models.digest import digest_of
from painjax.own_models.loading import blaming, load_named
from painjax.records.record import ModelDigest, Record
from painjax.settings import from_json
from painjax.training.stage import Stage, as_stage

# A name, "file.py:Name", a Flax module, a scikit-learn estimator, the class of either, or a `Method`.
MethodLike: TypeAlias = Any


@dataclass(frozen=True, eq=False)
class Choice:
    name: str
    # Both are None for painjax's own methods.
    own: Method | None = None
    digest: ModelDigest | None = None

    @property
    def method(self) -> Method:
        """One of painjax's is imported only now, with the libraries that it trains with."""
        return self.own or get_method(self.name)

    def made(self, stored: Record) -> bool:
        if self.digest and stored.model:
            return self.digest.matches(stored.model)
        return self.digest is stored.model and self.name == stored.experiment.method

    def config_of(self, stored: Record) -> Any:
        return from_json(self.method.config, stored.settings)

    def stages_of(self, record: Record) -> Sequence[Stage]:
        return self.stages(self.config_of(record), record.preprocessed)

    def stages(self, config: Any, problem: Problem) -> list[Stage]:
        return [as_stage(stage) for stage in self.method.stages(config, problem)]


def choose_method(given: MethodLike) -> Choice:
    if not isinstance(given, str):
        return _own(given)
    if ":" in given or given.lower().endswith(".py"):
        return _own(load_named(given))
    if given in METHODS:
        return Choice(given)
    added = added_methods()
    name = choose("method", given, [*METHODS, *added])
    if name in METHODS:
        return Choice(name)
    with blaming(f"The method {name}, from {added[name].module}, did not load"):
        return _own(added[name].load(), name)


def choice_of(stored: Record, model: MethodLike | None, place: object) -> Choice:
    """The method of a stored run. Its name is only ever looked up among those that are installed."""
    name = stored.experiment.method
    if model is not None:
        choice = choose_method(model)
    elif stored.model is None:
        choice = Choice(choose("method", name, METHODS))
    elif name in added_methods():
        choice = choose_method(name)
    else:
        raise PainjaxError(
            f"{place} is a run of your own model, {name}, whose code a run folder does not hold. "
            "Pass it again: --model FILE.py:NAME, or model=... in Python."
        )
    if not choice.made(stored):
        raise PainjaxError(
            f"{place} was trained with another model than this {choice.name}, or its code or values have "
            f"changed since. Give {name} as it was then, or train again into another folder."
        )
    return choice


def _own(model: Any, name: str | None = None) -> Choice:
    # Each adapter loads its library, so it is imported only for a model that has loaded that already.
    linen, nnx = sys.modules.get("flax.linen"), sys.modules.get("flax.nnx")
    kind = model if inspect.isclass(model) else type(model)
    if isinstance(model, Method):
        return Choice(name or model.name or model.config.__name__, model, digest_of(model, model.config))
    if linen and issubclass(kind, linen.Module):
        from painjax.own_models.flax_module import flax_method

        method, essence = flax_method(model)
    elif hasattr(kind, "fit") and hasattr(kind, "get_params"):
        from painjax.own_models.estimator import estimator_method

        method, essence = estimator_method(model)
    elif nnx and issubclass(kind, nnx.Module):
        raise PainjaxError(
            f"{kind.__name__} is an NNX module. Wrap its class, so that each fold can draw its own weights: "
            f"flax.nnx.bridge.to_linen({kind.__name__}, ...)."
        )
    else:
        raise PainjaxError(
            f"Cannot train {getattr(model, '__name__', None) or f'a {kind.__name__}'}. Give a method's name, a Flax "
            "module, a scikit-learn estimator, or a painjax.blocks.Method."
        )
    return Choice(name or method.name, method, digest_of(essence, kind))
