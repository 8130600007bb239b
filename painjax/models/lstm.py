"""An LSTM layer whose loop over time holds nothing but the recurrence."""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


class LSTM(nn.Module):
    """Gates are ordered input, forget, candidate, output."""

    hidden: int

    @nn.compact
    def __call__(self, x: Float[Array, "batch time channel"]) -> Float[Array, "batch time hidden"]:
        width = 4 * self.hidden
        recurrent = self.param(
            "recurrent", nn.initializers.variance_scaling(1 / 3, "fan_in", "uniform"), (self.hidden, width)
        )
        # Forget gates start open, so that gradients reach the start of the window.
        open_forget = jnp.repeat(jnp.array([0.0, 1.0, 0.0, 0.0]), self.hidden)
        inputs = nn.Dense(width, bias_init=lambda *_: open_forget, name="input")(x.swapaxes(0, 1))
        return _recur(inputs, recurrent).swapaxes(0, 1)


def _recur(
    inputs: Float[Array, "time batch gates"], recurrent: Float[Array, "hidden gates"]
) -> Float[Array, "time batch hidden"]:
    def step(carry: tuple[Array, Array], projected: Array) -> tuple[tuple[Array, Array], Array]:
        state, cell = carry
        enter, forget, candidate, leave = jnp.split(projected + state @ recurrent, 4, axis=-1)
        cell = nn.sigmoid(forget) * cell + nn.sigmoid(enter) * jnp.tanh(candidate)
        state = nn.sigmoid(leave) * jnp.tanh(cell)
        return (state, cell), state

    zeros = jnp.zeros((inputs.shape[1], recurrent.shape[0]), inputs.dtype)
    return jax.lax.scan(step, (zeros, zeros), inputs)[1]
