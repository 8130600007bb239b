"""Random keys and dropout.

- On a CPU, XLA compiles a loop for every threefry draw. That takes longer than compiling the training step, and the
  bits cost more than a small layer does.
- `for_part` gives a part of a batch the masks that it has in the whole, which JAX's generators cannot.
- Every back end uses it, so that a seed means the same on each: `doctor` compares a GPU's step with the CPU's, and
  a run may resume on another machine. Checkpoints hold its keys, so its numbers must never change.
"""

from math import prod

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.random import define_prng_impl
from jaxtyping import Array, Bool, Float, Key, UInt32

Words = UInt32[Array, " 2"]


def _scramble(bits: Array) -> Array:
    """MurmurHash3's 32-bit finaliser: each input bit flips each output bit about half the time."""
    bits = (bits ^ (bits >> 16)) * jnp.uint32(0x85EBCA6B)
    bits = (bits ^ (bits >> 13)) * jnp.uint32(0xC2B2AE35)
    return bits ^ (bits >> 16)


def hashed_bits(words: Array, shape: tuple[int, ...]) -> UInt32[Array, "*shape"]:
    """A third word, from `for_part`, skips so many draws of this shape."""
    first = words[0] + words[2] * jnp.uint32(prod(shape)) if len(words) == 3 else words[0]
    return _scramble(_scramble(jnp.arange(prod(shape), dtype=jnp.uint32).reshape(shape) + first) ^ words[1])


def _random_bits(words: Words, width: int, shape: tuple[int, ...]) -> Array:
    if width == 64:
        return jax.lax.bitcast_convert_type(hashed_bits(words, (*shape, 2)), jnp.uint64)
    return hashed_bits(words, shape).astype(f"uint{width}")


def _fold_in(words: Words, data: Array | int) -> Words:
    return hashed_bits(
        words ^ _scramble(jnp.asarray(data).astype(jnp.uint32) + jnp.array([0x9E3779B9, 0x7F4A7C15], jnp.uint32)), (2,)
    )


_GENERATOR = define_prng_impl(
    key_shape=(2,),
    seed=lambda seed: _fold_in(jnp.zeros(2, jnp.uint32), seed),
    split=lambda words, shape: hashed_bits(~words, (*shape, 2)),
    random_bits=_random_bits,
    fold_in=_fold_in,
    name="painjax_hash",
    tag="hash",
)

_GENERATOR_OF_PARTS = define_prng_impl(
    key_shape=(3,),
    seed=lambda seed: jnp.pad(_fold_in(jnp.zeros(2, jnp.uint32), seed), (0, 1)),
    split=lambda words, shape: jnp.append(hashed_bits(~words[:2], (*shape, 2)), jnp.full((*shape, 1), words[2]), -1),
    random_bits=_random_bits,
    fold_in=lambda words, data: jnp.append(_fold_in(words[:2], data), words[2]),
    name="painjax_hash_of_part",
    tag="part",
)


def key_from(words: Words | np.ndarray) -> Key[Array, ""]:
    """A key for `jax.random` from two random words, which is how checkpoints hold it."""
    return jax.random.wrap_key_data(jnp.asarray(words), impl=_GENERATOR)


def for_part(key: Key[Array, ""], number: Array) -> Key[Array, ""]:
    """Draws for one of a batch's equal parts what `key`, and every key made from it, draws there for the whole."""
    words = jnp.append(jax.random.key_data(key), number.astype(jnp.uint32))
    return jax.random.wrap_key_data(words, impl=_GENERATOR_OF_PARTS)


def keep_mask(key: Array, rate: float, shape: tuple[int, ...]) -> Bool[Array, "*shape"]:
    """True with probability 1 - rate."""
    return hashed_bits(jax.random.key_data(key), shape) >= jnp.uint32(min(round(rate * 2**32), 2**32 - 1))


class Dropout(nn.Module):
    rate: float

    @nn.compact
    def __call__(self, x: Float[Array, "*shape"], train: bool) -> Float[Array, "*shape"]:
        if not train or not self.rate:
            return x
        return jnp.where(keep_mask(self.make_rng("dropout"), self.rate, x.shape), x / (1 - self.rate), 0)
