"""What a method tells the trainer about one network."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import flax.linen as nn
import numpy as np
from jaxtyping import Array, Float

from painjax.data.targets import Classes, Target
from painjax.training.networks.schedule import Schedule

Tree = Any
Variables = dict[str, Any]
Earlier = Mapping[str, Variables]  # The same fold's trained stages, by name.
PerWindow = Float[Array, " batch"]

_LARGEST_TEST_BATCH = 64
UNKNOWN_TARGET = Classes(())  # Until a job gives its own. It serves to find the network's shapes.


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """A model, its schedule and optional hooks. All hooks but `training_set` are pure JAX functions.

    The model is called as `model(x, train)` with the random streams `dropout` and `noise`. It returns logits
    (one value a window for regression), or a dict holding them under "output". Variable collections other
    than `params`, such as batch statistics, may change during training and are checkpointed.

    In the hooks, `x` is a batch of (batch, time, channel), and `earlier` holds the variables of the stages that
    this one reads, by name, from the same fold.

    Attributes:
        model: a Flax linen module that gives (batch, class), or (batch, 1) for regression.
        schedule: how it is trained.
        regression: true refuses a task with classes. It need not be given for a regression.
        passes: how often an epoch visits each example, as where `augment` stands for several stored copies.
        windows_a_part: a CPU sums a batch's gradient over parts of so many windows, whose values stay in its cache.
            Only for a model that treats each window apart. It is ignored where there are batch statistics.
        features: `(earlier, x) -> inputs` for the model, from frozen stages. Computed once a fold.
        start: `(fresh variables, earlier) -> variables` that training starts from.
        training_set: `(earlier, x, y, key) -> (x, y)` to train on, of any size. Runs on the host, once a fold.
            With no windows, the variables stay as they began.
        augment: `(key, x) -> input` of the model in training. Where it is set, it replaces `view`.
        view: `x -> input` of the model, such as some channels or a crop.
        objective: `(task loss, outputs, input, params) -> loss` to minimise. Both losses are (batch,).
        constrain: `params -> params`, after each update.
        measure: `(outputs, input) -> {name: (batch,)}` for test windows, averaged into metrics.json.
        target: what is predicted, which sets the loss. Training always takes it from the task.
        frozen: train only the dense layer that gives the output. All else runs as at test time. `--freeze` sets it.

    Examples:
        >>> class Mean(nn.Module):
        ...     @nn.compact
        ...     def __call__(self, x, train):
        ...         return nn.Dense(2)(x.mean(axis=1))
        >>> schedule = blocks.Schedule(epochs=5, batch_size=64, learning_rate=3e-3)
        >>> def jitter(key, x):
        ...     return x + 0.1 * jax.random.normal(key, x.shape)
        >>> network = blocks.Network(model=Mean(), schedule=schedule, augment=jitter)
    """

    model: nn.Module
    schedule: Schedule
    regression: bool = False
    passes: int = 1
    windows_a_part: int | None = None
    features: Callable[[Earlier, Array], Tree] | None = None
    start: Callable[[Variables, Earlier], Variables] | None = None
    training_set: Callable[[Earlier, np.ndarray, np.ndarray, Array], tuple[Tree, np.ndarray]] | None = None
    augment: Callable[[Array, Tree], Tree] | None = None
    view: Callable[[Tree], Tree] = lambda x: x
    objective: Callable[[PerWindow, dict[str, Any], Tree, Tree], PerWindow] | None = None
    constrain: Callable[[Tree], Tree] | None = None
    measure: Callable[[dict[str, Any], Tree], dict[str, PerWindow]] | None = None
    target: Target = UNKNOWN_TARGET
    frozen: bool = False

    @property
    def test_batch_size(self) -> int:
        """The windows that go through at once outside training."""
        return min(self.schedule.batch_size, _LARGEST_TEST_BATCH)
