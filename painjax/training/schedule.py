"""How long and how fast a network trains."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float

from painjax.settings import Count, Fraction, NonNegative, Positive

_DEFAULT_VALIDATION = 0.2


class Knobs(NamedTuple):
    """The settings that are a fold's own state, so that runs which differ only in them can train together."""

    learning_rate: Any
    weight_decay: Any
    label_smoothing: Any


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """AdamW, which is Adam when `weight_decay` is 0."""

    epochs: Count
    batch_size: Count
    learning_rate: Positive
    weight_decay: NonNegative = 0.0
    clip_norm: Positive | None = None
    label_smoothing: Fraction = 0.0
    # Of the operands of products and convolutions in training. Weights, sums and scoring stay in float32.
    precision: Literal["float32", "bfloat16"] = "float32"
    decay: Literal["constant", "cosine"] = "constant"
    # Shares of the run over which the rate climbs from zero, and falls back to it.
    warmup: Fraction = 0.0
    cooldown: Fraction = 0.0
    # Stop after this many epochs without a better validation loss, and keep the best epoch.
    patience: Count | None = None
    # Share of the training subjects set aside; by default 0.2 with `patience`, otherwise none.
    validation: Fraction = 0.0
    # Scale the rate after this many epochs without a better loss.
    plateau_patience: Count | None = None
    # "validation" is the training loss too, where there is no validation set.
    plateau_on: Literal["validation", "training"] = "validation"
    plateau_factor: Fraction = 0.1
    # The least fall in the loss that ends a plateau.
    plateau_delta: NonNegative = 0.0

    @property
    def validation_share(self) -> float:
        return self.validation or (_DEFAULT_VALIDATION if self.patience else 0.0)

    @property
    def knobs(self) -> Knobs:
        return Knobs(*(np.float32(getattr(self, name)) for name in Knobs._fields))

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
