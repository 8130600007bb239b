"""Keeping XLA from fusing operations that are quicker apart on a CPU.

It fuses a transpose or a pad with all the arithmetic before and after it, into code that uses no vector instructions.
"""

import jax
import jax.numpy as jnp
from jax.experimental.layout import Layout, with_layout_constraint
from jaxtyping import Array, Float


def stored(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """`x`, written to memory at this point, as its gradient is."""
    if jax.default_backend() != "cpu":
        return x
    # JAX 0.10 fuses across a barrier, but not across a constraint.
    return with_layout_constraint(jax.lax.optimization_barrier(x), Layout(tuple(range(x.ndim))))


def transposed(x: Float[Array, "*set row column"]) -> Float[Array, "*set column row"]:
    return stored(stored(x).mT)


def padded(x: Float[Array, "*row column"], before: int, after: int) -> Float[Array, "*row wider"]:
    """With zeros, on the last axis."""
    return stored(jnp.pad(stored(x), (*[(0, 0)] * (x.ndim - 1), (before, after)))) if before or after else x
