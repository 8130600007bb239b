"""Gaussian similarity between channels, scaled by their median distance."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

# Squared distances under this share of the signals' energy are rounding error.
_RESOLUTION = 1e-6
_LEAST_ENERGY = 1e-6


def position_of_rank(values: Float[Array, "value set"], rank: int) -> Int[Array, " set"]:
    """Where each column of non-negative values has its `rank`-th smallest, counting from 0.

    Such floats order as their bit patterns do, so the value is found a bit at a time by counting, with no sort.
    """
    bits = jax.lax.bitcast_convert_type(jnp.abs(values).astype(jnp.float32), jnp.int32)

    def try_bit(step: Array, found: Array) -> Array:
        candidate = found | (1 << (30 - step)).astype(jnp.int32)
        return jnp.where((bits < candidate).sum(axis=0, dtype=jnp.int32) <= rank, candidate, found)

    found = jax.lax.fori_loop(0, 31, try_bit, jnp.zeros(bits.shape[1], jnp.int32))
    return jnp.where(bits == found, jnp.arange(len(bits))[:, None], 0).max(axis=0)


def gaussian_connectivity(
    products: Float[Array, "batch filter channel channel"], log_width: Float[Array, ""]
) -> Float[Array, "batch pair"]:
    """exp(-d² / (2 · 10^log_width · median(d)²)) from inner products, as a mean over filters, for each pair i < j."""
    batch, filters, channels, _ = products.shape
    first, second = np.triu_indices(channels, 1)
    # With pairs on the leading axis, picking them copies whole rows and counting runs along vectors.
    rows = products.reshape(batch * filters, channels**2).T
    energy = rows[np.arange(channels) * (channels + 1)]
    squared = jnp.maximum(energy[first] + energy[second] - 2 * rows[first * channels + second], 0)
    floor = _RESOLUTION * (energy.mean(axis=0) + _LEAST_ENERGY)
    middle = [
        jnp.take_along_axis(squared, position_of_rank(jax.lax.stop_gradient(squared), rank)[None], axis=0)
        for rank in sorted({(len(first) - 1) // 2, len(first) // 2})
    ]
    median = jnp.sqrt(jnp.maximum(jnp.concatenate(middle), floor)).mean(axis=0)
    similarity = jnp.exp(squared * (-0.5 / (10**log_width * median**2)))
    return similarity.reshape(-1, batch, filters).mean(axis=2).T
