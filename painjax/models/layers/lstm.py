"""An LSTM layer with its own backward pass.

Autodiff would add up the weights' gradient step by step and keep a dozen arrays a step. Here the loop gives only
the gates' gradients, and one large product turns them into the weights'.
"""

from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Inputs = Float[Array, "time batch channel"]
States = Float[Array, "time batch hidden"]
Weights = Float[Array, "channel+hidden+1 gate"]  # For the input, the state and the bias.


class LSTM(nn.Module):
    """Gates are ordered input, forget, candidate, output."""

    hidden: int

    @nn.compact
    def __call__(self, x: Float[Array, "batch time channel"]) -> Float[Array, "batch time hidden"]:
        width = 4 * self.hidden

        def initial_input(key: Array) -> dict[str, Array]:
            # Forget gates start open, so that gradients reach the start of the window.
            bias = jnp.repeat(jnp.array([0.0, 1.0, 0.0, 0.0]), self.hidden)
            return {"kernel": nn.initializers.lecun_normal()(key, (x.shape[-1], width)), "bias": bias}

        uniform = nn.initializers.variance_scaling(1 / 3, "fan_in", "uniform")
        recurrent, inward = self.param("recurrent", uniform, (self.hidden, width)), self.param("input", initial_input)
        weights = jnp.concatenate([inward["kernel"], recurrent, inward["bias"][None]])
        return _recur(x.swapaxes(0, 1), weights).swapaxes(0, 1)


class _Step(NamedTuple):
    gates: Array
    cell_before: Array
    squashed_cell: Array


@jax.custom_vjp
def _recur(x: Inputs, weights: Weights) -> States:
    return _forward(x, weights)[0]


def _forward(x: Inputs, weights: Weights) -> tuple[States, tuple[Inputs, Weights, States, _Step]]:
    hidden, kernel, bias = weights.shape[1] // 4, weights[:-1], weights[-1:]
    # sigmoid(z) = tanh(z / 2) / 2 + 1 / 2, so one tanh serves all four gates.
    scale = jnp.repeat(jnp.array([[0.5, 0.5, 1.0, 0.5]]), hidden, axis=1)

    def step(carry: tuple[Array, Array], sample: Array) -> tuple[tuple[Array, Array], tuple[Array, _Step]]:
        state, before = carry
        gates = jnp.tanh((jnp.concatenate([sample, state], axis=1) @ kernel + bias) * scale) * scale + (1 - scale)
        enter, forget, candidate, leave = jnp.split(gates, 4, axis=1)
        cell = forget * before + enter * candidate
        squashed = jnp.tanh(cell)
        state = leave * squashed
        return (state, cell), (state, _Step(gates, before, squashed))

    zeros = jnp.zeros((x.shape[1], hidden), weights.dtype)
    kept = jax.lax.scan(step, (zeros, zeros), x)[1]
    states, steps = kept
    return states, (x, weights, states, steps)


def _backward(saved: tuple[Inputs, Weights, States, _Step], d_states: States) -> tuple[Inputs, Weights]:
    x, weights, states, steps = saved
    length, batch, channels = x.shape
    back_through_state = weights[channels:-1].T

    def step(carry: tuple[Array, Array], now: tuple[Array, _Step]) -> tuple[tuple[Array, Array], Array]:
        d_output, (gates, before, squashed) = now
        enter, forget, candidate, leave = jnp.split(gates, 4, axis=1)
        d_state = carry[0] + d_output
        d_cell = carry[1] + d_state * leave * (1 - squashed**2)
        parts = (
            d_cell * candidate * enter * (1 - enter),
            d_cell * before * forget * (1 - forget),
            d_cell * enter * (1 - candidate**2),
            d_state * squashed * leave * (1 - leave),
        )
        d_gates = jnp.concatenate(parts, axis=1)
        return (d_gates @ back_through_state, d_cell * forget), d_gates

    zeros = jnp.zeros_like(states[0])
    d_gates = jax.lax.scan(step, (zeros, zeros), (d_states, steps), reverse=True)[1].reshape(length * batch, -1)
    seen = jnp.concatenate([x, jnp.concatenate([zeros[None], states[:-1]]), jnp.ones((length, batch, 1))], axis=2)
    d_weights = jax.lax.dot_general(seen.reshape(length * batch, -1), d_gates, (((0,), (0,)), ((), ())))
    return (d_gates @ weights[:channels].T).reshape(x.shape), d_weights


_recur.defvjp(_forward, _backward)
