"""Dropout whose masks come from an integer hash; on a CPU, threefry bits cost more than a small layer does."""

from math import prod

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float


def _scramble(bits: Array) -> Array:
    """MurmurHash3's 32-bit finaliser: each input bit flips each output bit about half the time."""
    bits = (bits ^ (bits >> 16)) * jnp.uint32(0x85EBCA6B)
    bits = (bits ^ (bits >> 13)) * jnp.uint32(0xC2B2AE35)
    return bits ^ (bits >> 16)


def keep_mask(key: Array, rate: float, shape: tuple[int, ...]) -> Bool[Array, "*shape"]:
    """True with probability 1 - rate."""
    words = jax.random.key_data(key)
    position = jnp.arange(prod(shape), dtype=jnp.uint32).reshape(shape)
    return _scramble(_scramble(position + words[0]) ^ words[1]) >= jnp.uint32(min(round(rate * 2**32), 2**32 - 1))


class Dropout(nn.Module):
    rate: float

    @nn.compact
    def __call__(self, x: Float[Array, "*shape"], train: bool) -> Float[Array, "*shape"]:
        if not train or not self.rate:
            return x
        return jnp.where(keep_mask(self.make_rng("dropout"), self.rate, x.shape), x / (1 - self.rate), 0)
