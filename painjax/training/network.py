"""What a method tells the trainer about one network."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import flax.linen as nn
import numpy as np
from jaxtyping import Array, Float

from painjax.training.schedule import Schedule

Tree = Any
Variables = dict[str, Any]
Earlier = Mapping[str, Variables]  # The same fold's trained stages, by name.
PerWindow = Float[Array, " batch"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """A model, its schedule and optional hooks. All hooks but `training_set` are pure JAX functions.

    The model is called as `model(x, train)` with the random streams `dropout` and `noise`. It returns logits
    (one value a window for regression), or a dict holding them under "output". Variable collections other
    than `params`, such as batch statistics, may change during training and are checkpointed.
    """

    model: nn.Module
    schedule: Schedule
    regression: bool = False
    # How often an epoch visits each example, as where `augment` stands for several stored copies.
    passes: int = 1
    # (earlier, x) -> the model's inputs, from frozen stages. Computed once a fold.
    features: Callable[[Earlier, Array], Tree] | None = None
    # (fresh variables, earlier) -> the variables that training starts from.
    start: Callable[[Variables, Earlier], Variables] | None = None
    # (earlier, x, y, key) -> a new (x, y) to train on, of any size. Runs on the host, once a fold.
    training_set: Callable[[Earlier, np.ndarray, np.ndarray, Array], tuple[Tree, np.ndarray]] | None = None
    # (key, x) -> the model's input in training. Where it is set, it replaces `view`.
    augment: Callable[[Array, Tree], Tree] | None = None
    # x -> the model's input, such as some channels or a crop.
    view: Callable[[Tree], Tree] = lambda x: x
    # (task loss, outputs, the model's input, params) -> the loss to minimise.
    objective: Callable[[PerWindow, dict[str, Any], Tree, Tree], PerWindow] | None = None
    # params -> params, after each update.
    constrain: Callable[[Tree], Tree] | None = None
    # (outputs, the model's input) -> named values a test window, averaged into metrics.json.
    measure: Callable[[dict[str, Any], Tree], dict[str, PerWindow]] | None = None
