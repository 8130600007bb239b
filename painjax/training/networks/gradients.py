"""A batch's gradient, in the form that suits the back end."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Key

from painjax.models.fast.random_keys import for_part
from painjax.training.networks.matmul import with_bfloat16_matmuls, with_untransposed_matmuls
from painjax.training.networks.network import Network, Tree, Variables

LossAndState = tuple[Float[Array, ""], Variables]


class Part(NamedTuple):
    """A batch, or some of its windows."""

    position: Int[Array, " batch"]
    real: Bool[Array, " batch"]
    windows: Int[Array, ""]  # The real ones in the whole batch.
    key: Key[Array, ""]


def loss_and_gradients(
    network: Network, loss: Callable[[Tree, Part], LossAndState], variables: Variables, batch: Part
) -> tuple[LossAndState, Tree]:
    differentiate, on_cpu = jax.value_and_grad(loss, has_aux=True), jax.default_backend() == "cpu"
    if network.schedule.precision == "bfloat16":
        differentiate = with_bfloat16_matmuls(differentiate)
    elif on_cpu:
        differentiate = with_untransposed_matmuls(differentiate)
    params, size = variables["params"], network.windows_a_part
    if not on_cpu or not size or size >= len(batch.real) or len(variables) > 1:
        return differentiate(params, batch)
    position, real = (jnp.pad(one, (0, -len(one) % size)).reshape(-1, size) for one in (batch.position, batch.real))

    def add_part(number: Array, total: Tree) -> Tree:
        part = Part(position[number], real[number], batch.windows, for_part(batch.key, number))
        return jax.tree.map(jnp.add, total, differentiate(params, part))

    return jax.lax.fori_loop(0, len(real), add_part, ((jnp.float32(0), {}), jax.tree.map(jnp.zeros_like, params)))
