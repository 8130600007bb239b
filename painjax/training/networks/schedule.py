"""How long and how fast a network trains."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float

from painjax.settings import Count, Fraction, NonNegative, Positive

_DEFAULT_VALIDATION = 0.2


class Hyperparameters(NamedTuple):
    """The settings that are a fold's own state, so that runs which differ only in them can train together."""

    learning_rate: Any
    weight_decay: Any
    label_smoothing: Any


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The hyperparameters of training a network with AdamW, which is Adam when `weight_decay` is 0.

    Attributes:
        epochs: the most passes over the training windows.
        batch_size: windows a step.
        learning_rate: the peak of its schedule.
        weight_decay: decoupled from the gradient, and scaled by the learning rate.
        clip_norm: the largest global norm that the gradient may have.
        label_smoothing: the share of each label that is spread over all classes.
        precision: "bfloat16" trains in mixed precision: products and convolutions take rounded operands, and weights,
            sums and scoring stay in float32.
        decay: the learning rate's course over the run.
        warmup: the share of the run over which the rate climbs from zero.
        cooldown: the share of the run over which it falls back to zero.
        patience: early stopping. Stop after this many epochs without a better validation loss, and keep the best epoch.
        validation: the share of the training subjects set aside; by default 0.2 with `patience`, otherwise none.
        plateau_patience: scale the rate after this many epochs without a better loss.
        plateau_on: which loss that is. "validation" is the training loss too, where there is no validation set.
        plateau_factor: what the rate is then multiplied by.
        plateau_delta: the least fall in the loss that ends a plateau.

    Examples:
        >>> blocks.Schedule(epochs=100, batch_size=64, learning_rate=1e-3, patience=10).validation_share
        0.2
    """

    epochs: Count
    batch_size: Count
    learning_rate: Positive
    weight_decay: NonNegative = 0.0
    clip_norm: Positive | None = None
    label_smoothing: Fraction = 0.0
    precision: Literal["float32", "bfloat16"] = "float32"
    decay: Literal["constant", "cosine"] = "constant"
    warmup: Fraction = 0.0
    cooldown: Fraction = 0.0
    patience: Count | None = None
    validation: Fraction = 0.0
    plateau_patience: Count | None = None
    plateau_on: Literal["validation", "training"] = "validation"
    plateau_factor: Fraction = 0.1
    plateau_delta: NonNegative = 0.0

    @property
    def validation_share(self) -> float:
        """`validation`, with its default filled in."""
        return self.validation or (_DEFAULT_VALIDATION if self.patience else 0.0)

    @property
    def hyperparameters(self) -> Hyperparameters:
        """The settings that are part of a fold's state, and so may differ between folds that train together."""
        return Hyperparameters(*(np.float32(getattr(self, name)) for name in Hyperparameters._fields))

    def direction(self) -> optax.GradientTransformation:
        """The update before weight decay and the learning rate."""
        clip = optax.clip_by_global_norm(self.clip_norm) if self.clip_norm else optax.identity()
        return optax.chain(clip, optax.scale_by_adam())

    def rate_factor(self, done: Float[Array, ""]) -> Float[Array, ""]:
        """The learning rate's multiplier when the share `done` of the run has passed."""
        factor = 0.5 + 0.5 * jnp.cos(jnp.pi * done) if self.decay == "cosine" else jnp.ones_like(done)
        if self.warmup:
            factor *= jnp.minimum(done / self.warmup, 1)
        if self.cooldown:
            factor *= jnp.minimum((1 - done) / self.cooldown, 1)
        return factor
