"""What a Flax module and an estimator get unless `settings` say otherwise."""

import ast
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from painjax.data.problem import Problem
from painjax.data.sensors import SCALP_CHANNELS
from painjax.signal.steps import Arcsinh, Detrend, Scale, Step, SubtractFirst

_ELECTRODES = {name.casefold() for name in SCALP_CHANNELS}


def neutral_steps(problem: Problem) -> tuple[Step, ...]:
    """Takes out each window's level and each person's scale. The shape stays, as the model may count on it."""
    slow = tuple(
        name
        for name in problem.channels
        if problem.sensor_of(name) in ("eda", None) and name.casefold() not in _ELECTRODES
    )
    swinging = tuple(name for name in problem.channels if name not in slow)
    levelled: list[Step] = [SubtractFirst(channels=slow)] if slow else []
    levelled += [Detrend(degree=0, channels=swinging)] if swinging else []
    return (*levelled, Scale(over="subject"), Arcsinh())


@dataclass(frozen=True, kw_only=True)
class OwnConfig:
    preprocess: tuple[Step, ...]
    # The model's own numbers and words, so that `settings`, sweeps and tuning reach them.
    model: dict[str, Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", {name: _typed(value) for name, value in self.model.items()})

    def changes_to(self, own: Mapping[str, Any]) -> dict[str, Any]:
        """The values of `model` that are not the model's own."""
        return {name: value for name, value in self.model.items() if value != _typed(own.get(name))}


def settable(values: Mapping[str, Any]) -> dict[str, Any]:
    def is_plain(value: Any) -> bool:
        if type(value) in (list, tuple):
            return all(map(is_plain, value))
        return value is None or type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value))

    return {name: value for name, value in values.items() if is_plain(value)}


def _typed(value: Any) -> Any:
    """The command line gives text, and these values have no declared type to read it by."""
    if isinstance(value, list | tuple):
        return tuple(map(_typed, value))
    if isinstance(value, str):
        with suppress(ValueError, SyntaxError):
            return _typed(ast.literal_eval(value.capitalize() if value.islower() else value))
    return value
