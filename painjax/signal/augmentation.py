"""Random changes to training windows (Gkikas et al. 2025, section 3.4), as JAX functions that run on the device."""

from dataclasses import dataclass
from typing import Annotated

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float
from pydantic import Field

from painjax.errors import PainjaxError

Signals = Float[Array, "batch time channel"]
Probability = Annotated[float, Field(ge=0, le=1)]
# Each window draws its own probability between the two.
Chance = tuple[Probability, Probability]


def add_noise(key: Array, x: Signals) -> Signals:
    """Gaussian noise at a signal-to-noise power ratio between 0.001 k and 0.005 k, with k between 1 and 1,000."""
    k_key, ratio_key, noise_key = jax.random.split(key, 3)
    k = jax.random.uniform(k_key, (len(x), 1, 1), minval=1, maxval=1000)
    ratio = k * jax.random.uniform(ratio_key, k.shape, minval=0.001, maxval=0.005)
    return x + jnp.sqrt(x.var(axis=1, keepdims=True) / ratio) * jax.random.normal(noise_key, x.shape)


def mask_block(key: Array, x: Signals) -> Signals:
    """Zero 10 to 30% of each window, at its start, centre or end."""
    size_key, place_key = jax.random.split(key)
    length = x.shape[1]
    size = jnp.round(length * jax.random.uniform(size_key, (len(x), 1, 1), minval=0.1, maxval=0.3))
    first = (length - size) * jax.random.randint(place_key, size.shape, 0, 3) // 2
    time = jnp.arange(length)[:, None]
    return jnp.where((first <= time) & (time < first + size), 0, x)


@dataclass(frozen=True, kw_only=True)
class Augmentation:
    """Polarity inversion, noise and masking, in that order, each by its own chance."""

    polarity: Chance = (0.0, 0.0)
    noise: Chance = (0.0, 0.0)
    mask: Chance = (0.0, 0.0)

    def __post_init__(self) -> None:
        for name, (low, high) in vars(self).items():
            if low > high:
                raise PainjaxError(f"The chance of {name} is a range: give {high:g},{low:g}, not {low:g},{high:g}.")

    def __call__(self, key: Array, x: Signals) -> Signals:
        changes = ((self.polarity, lambda _, x: -x), (self.noise, add_noise), (self.mask, mask_block))
        for ((low, high), change), (choice_key, change_key) in zip(changes, jax.random.split(key, (3, 2)), strict=True):
            if high:
                place, draw = jax.random.uniform(choice_key, (2, len(x), 1, 1))
                x = jnp.where(draw < low + place * (high - low), change(change_key, x), x)
        return x
