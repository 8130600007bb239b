"""Sums and maxima over a short last axis.

On a CPU, XLA gives a reduction to a library that is slow to start each row. It compiles a reduction of several arrays
itself, so there these functions and their gradients use only such.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Rows = Float[Array, "*row channel"]
PerRow = Float[Array, "*row"]
Several = tuple[Array, ...]


def mean_and_max(x: Rows) -> tuple[PerRow, PerRow]:
    return _mean_and_max(x) if jax.default_backend() == "cpu" else (x.mean(axis=-1), x.max(axis=-1))


def weighted(x: Rows, weights: PerRow) -> Rows:
    return _weighted(x, weights) if jax.default_backend() == "cpu" and x.shape[-1] % 2 == 0 else x * weights[..., None]


@jax.custom_vjp
def _mean_and_max(x: Rows) -> tuple[PerRow, PerRow]:
    return _summarise(x)[0]


def _summarise(x: Rows) -> tuple[tuple[PerRow, PerRow], Several]:
    def join(first: Several, second: Several) -> Several:
        top = jnp.maximum(first[1], second[1])
        ties = jnp.where(first[1] == top, first[2], 0) + jnp.where(second[1] == top, second[2], 0)
        return first[0] + second[0], top, ties

    start = tuple(jnp.array(value, x.dtype) for value in (0, -jnp.inf, 0))
    total, top, ties = jax.lax.reduce((x, x, jnp.ones_like(x)), start, join, (x.ndim - 1,))
    return (total / x.shape[-1], top), (x, top, ties)


def _summarise_back(saved: Several, slopes: tuple[PerRow, PerRow]) -> tuple[Rows]:
    """Equal maxima share their gradient, as in `jnp.max`."""
    (x, top, ties), (of_mean, of_max) = saved, slopes
    return (of_mean[..., None] / x.shape[-1] + jnp.where(x == top[..., None], (of_max / ties)[..., None], 0),)


@jax.custom_vjp
def _weighted(x: Rows, weights: PerRow) -> Rows:
    return x * weights[..., None]


def _weighted_back(saved: tuple[Rows, PerRow], slope: Rows) -> tuple[Rows, PerRow]:
    (x, weights), zeros = saved, (jnp.zeros((), slope.dtype),) * 2
    halves = tuple(jnp.split(slope * x, 2, axis=-1))
    first, second = jax.lax.reduce(halves, zeros, lambda a, b: (a[0] + b[0], a[1] + b[1]), (x.ndim - 1,))
    return slope * weights[..., None], first + second


_mean_and_max.defvjp(_summarise, _summarise_back)
_weighted.defvjp(lambda x, weights: (_weighted(x, weights), (x, weights)), _weighted_back)
