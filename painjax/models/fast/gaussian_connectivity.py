"""Gaussian similarity between channels, scaled by their median distance."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from painjax.models.fast.operations import elu, exact_matmul, transposed
from painjax.models.fast.temporal_filters import TemporalFilters, correlate

# Squared distances under this share of the signals' energy are rounding error.
_RESOLUTION = 1e-6
_LEAST_ENERGY = 1e-6
# Of filtered signals, for the gradient. Filtering a larger batch again halves its memory, for a tenth more time.
_MOST_VALUES_TO_KEEP = 1 << 25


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


def filtered_products(
    temporal: TemporalFilters, x: Float[Array, "batch time channel"], train: bool
) -> Float[Array, "batch filter channel channel"]:
    """The channels' inner products after the temporal filters, their batch norm and an ELU."""
    x = transposed(x)
    gain, offset = temporal.gain_and_offset(x if train else None)
    taps = (temporal.taps * gain).T

    def products(window: Float[Array, "channel time"]) -> Float[Array, "filter channel channel"]:
        return products_after_elu(correlate(window, taps[:, None]), offset)

    if temporal.filters * x.size > _MOST_VALUES_TO_KEEP:
        products = jax.checkpoint(products, prevent_cse=False)
    # One window's filtered signals stay in a CPU's cache.
    return jax.lax.map(products, x) if jax.default_backend() == "cpu" else jax.vmap(products)(x)


def products_after_elu(filtered: Float[Array, "*batch filter channel step"], offset: Float[Array, " filter"]) -> Array:
    """Inner products after the ELU. Distances ignore a level that all channels share, and rounding is less without."""
    offset = offset[:, None, None]
    return _gram_of_elu(filtered + offset, jax.lax.stop_gradient(elu(offset)))


@jax.custom_vjp
def _gram_of_elu(x: Float[Array, "*set channel step"], level: Array) -> Float[Array, "*set channel channel"]:
    """Its gradient keeps one array, from which the ELU's slope follows, and by symmetry takes one product."""
    return _gram_forward(x, level)[0]


def _gram_forward(x: Array, level: Array) -> tuple[Array, tuple[Array, Array]]:
    signals = elu(x) - level
    return exact_matmul(signals, signals.mT), (signals, level)


def _gram_back(saved: tuple[Array, Array], slope: Array) -> tuple[Array, None]:
    signals, level = saved
    return exact_matmul(slope + slope.mT, signals) * (jnp.minimum(signals + level, 0) + 1), None


_gram_of_elu.defvjp(_gram_forward, _gram_back)
