"""Activations, pooling, transposes, small products, and sums and maxima over a short last axis.

On a CPU, XLA gives a reduction to a library that is slow to start each row. It compiles a reduction of several arrays
itself, so there the sums and maxima, and their gradients, use only such.
"""

from collections.abc import Sequence
from functools import partial, reduce
from math import prod

import jax
import jax.numpy as jnp
from jax.experimental.layout import Layout, with_layout_constraint
from jaxtyping import Array, Float

# For products that are then subtracted from each other, which magnifies a GPU's rounding to TF32.
exact_matmul = partial(jnp.matmul, precision="highest")

Rows = Float[Array, "*row channel"]
PerRow = Float[Array, "*row"]
Several = tuple[Array, ...]


def on_hopper() -> bool:
    """Whether what is being traced will run on an H100 or its like, and may round as TF32 does."""
    device = jax.config.jax_default_device or jax.local_devices()[0]  # type: ignore[attr-defined]
    rounds = jax.config.jax_default_matmul_precision in (None, "bfloat16")  # type: ignore[attr-defined]
    return rounds and getattr(device, "compute_capability", None) == "9.0"


def stored(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """`x`, written to memory at this point, as its gradient is.

    On a CPU, XLA fuses a transpose or a pad with the arithmetic around it, into code without vector instructions.
    """
    if jax.default_backend() != "cpu":
        return x
    # JAX 0.10 fuses across a barrier, but not across a constraint.
    return with_layout_constraint(jax.lax.optimization_barrier(x), Layout(tuple(range(x.ndim))))


def transposed(x: Float[Array, "*set row column"]) -> Float[Array, "*set column row"]:
    return stored(stored(jnp.asarray(x)).mT)


def padded(x: Float[Array, "*row column"], before: int, after: int) -> Float[Array, "*row wider"]:
    """With zeros, on the last axis."""
    return stored(jnp.pad(stored(x), (*[(0, 0)] * (x.ndim - 1), (before, after)))) if before or after else x


@jax.custom_jvp
def elu(x: Array) -> Array:
    """`nn.elu`, with its slope read from its value, which saves a second exponential."""
    return jnp.where(x > 0, x, jnp.exp(x) - 1)


elu.defjvps(lambda change, value, _: change * (jnp.minimum(value, 0) + 1))


def max_pool(x: Float[Array, "batch time channel"]) -> Float[Array, "batch half channel"]:
    """By two. `nn.max_pool` has a slow gradient on a CPU."""
    pairs = x.reshape(len(x), -1, 2, x.shape[2])
    return jnp.where(pairs[:, :, 0] >= pairs[:, :, 1], pairs[:, :, 0], pairs[:, :, 1])


def average_pool(x: Float[Array, "batch map time"], size: int) -> Float[Array, "batch map shorter"]:
    steps = x.shape[2] // size
    # Added one by one, because a CPU reduces a short axis slowly.
    return reduce(jnp.add, jnp.unstack(x[:, :, : steps * size].reshape(*x.shape[:2], steps, size), axis=3)) / size


def mix_maps(x: Float[Array, "batch map time"], weights: Float[Array, "map new"]) -> Float[Array, "batch new time"]:
    """A product for each window, which leaves time last without a transpose."""
    return exact_matmul(stored(jnp.broadcast_to(weights.T, (len(x), *weights.T.shape))), x)


def normal(key: Array, shape: tuple[int, ...]) -> Float[Array, "*shape"]:
    """Standard normal noise. It is drawn flat and kept, or XLA draws it again for each use."""
    return stored(jax.random.normal(key, (prod(shape),))).reshape(shape)


def short_conv(signals: Sequence[Float[Array, "batch time"]], kernel: Float[Array, "tap signal"], bias: Array) -> Array:
    """A convolution with one filter that keeps the length. As shifted sums, it costs far less than a call."""
    total = bias
    for column, signal in enumerate(signals):
        wider = jnp.pad(signal, ((0, 0), (len(kernel) // 2,) * 2))
        for tap in range(len(kernel)):
            total += kernel[tap, column] * wider[:, tap : tap + signal.shape[1]]
    return total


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
