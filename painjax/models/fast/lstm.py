"""An LSTM layer with its own backward pass.

Autodiff would add up the weights' gradient step by step and keep a dozen arrays a step. Here the loop gives only
the gates' gradients, and one large product turns them into the weights'.
"""

from collections.abc import Callable
from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from painjax.models.fast.operations import on_hopper, stored

Inputs = Float[Array, "time batch channel"]
States = Float[Array, "time batch hidden"]
Weights = Float[Array, "channel+hidden+1 gate"]  # For the input, the state and the bias.


class LSTM(nn.Module):
    """Gates are ordered input, forget, candidate, output."""

    hidden: int

    @nn.compact
    def __call__(self, x: Float[Array, "batch time channel"], train: bool = False) -> Float[Array, "batch time hidden"]:
        width = 4 * self.hidden

        def initial_input(key: Array) -> dict[str, Array]:
            # Forget gates start open, so that gradients reach the start of the window.
            bias = jnp.repeat(jnp.array([0.0, 1.0, 0.0, 0.0]), self.hidden)
            return {"kernel": nn.initializers.lecun_normal()(key, (x.shape[-1], width)), "bias": bias}

        uniform = nn.initializers.variance_scaling(1 / 3, "fan_in", "uniform")
        recurrent, inward = self.param("recurrent", uniform, (self.hidden, width)), self.param("input", initial_input)
        weights = jnp.concatenate([inward["kernel"], recurrent, inward["bias"][None]])
        recur: Callable[[Inputs, Weights], States] = _recur
        if train and on_hopper():
            from painjax.models.fast import hopper_lstm

            recur = hopper_lstm.recur if hopper_lstm.suits(x.shape[-1], self.hidden) else recur
        return recur(x.swapaxes(0, 1), weights).swapaxes(0, 1)


class _Steps(NamedTuple):
    seen: Float[Array, "time batch channel+hidden"]
    # sigmoid(z) = (tanh(z / 2) + 1) / 2, so one tanh serves all four gates. These are its values.
    gates: Float[Array, "time batch gate"]
    cell_before: States
    squashed_cell: States


@jax.custom_vjp
def _recur(x: Inputs, weights: Weights) -> States:
    return _forward(x, weights)[0]


def _forward(x: Inputs, weights: Weights) -> tuple[States, tuple[Weights, _Steps]]:
    hidden = weights.shape[1] // 4
    halves = jnp.repeat(jnp.array([[0.5, 0.5, 1.0, 0.5]], weights.dtype), hidden, axis=1)
    kernel, bias = weights[:-1] * halves, weights[-1:] * halves

    def step(carry: tuple[Array, Array], sample: Array) -> tuple[tuple[Array, Array], tuple[Array, _Steps]]:
        state, before = carry
        seen = jnp.concatenate([sample, state], axis=1)
        gates = jnp.tanh(seen @ kernel + bias)
        enter, forget, candidate, leave = jnp.split(gates, 4, axis=1)
        cell = ((forget + 1) * before + (enter + 1) * candidate) / 2
        squashed = jnp.tanh(cell)
        state = (leave + 1) * squashed / 2
        return (state, cell), (state, _Steps(seen, gates, before, squashed))

    zeros = jnp.zeros((x.shape[1], hidden), weights.dtype)
    states, steps = jax.lax.scan(step, (zeros, zeros), x)[1]
    return states, (weights, steps)


def _backward(saved: tuple[Weights, _Steps], d_states: States) -> tuple[Inputs, Weights]:
    weights, steps = saved
    length, batch, hidden = d_states.shape
    channels = len(weights) - hidden - 1
    back_through_state = weights[channels:-1].T

    def step(carry: tuple[Array, Array], now: Array) -> tuple[tuple[Array, Array], Array]:
        # Each gate is read on its own: on a CPU, XLA does not vectorise code that splits a step's slice again.
        def read(values: Array, part: int = 0) -> Array:
            start, size = (now, np.int32(0), np.int32(part * hidden)), (1, batch, hidden)
            return jax.lax.dynamic_slice(values, start, size, allow_negative_indices=False)[0]

        enter, forget, candidate, leave = (read(steps.gates, part) for part in range(4))
        squashed, d_state = read(steps.squashed_cell), carry[0] + read(d_states)
        d_cell = carry[1] + d_state * (leave + 1) / 2 * (1 - squashed**2)
        parts = (
            d_cell * candidate * (1 - enter**2) / 4,
            d_cell * read(steps.cell_before) * (1 - forget**2) / 4,
            d_cell * (enter + 1) / 2 * (1 - candidate**2),
            d_state * squashed * (1 - leave**2) / 4,
        )
        d_gates = jnp.concatenate([stored(part) for part in parts], axis=1)
        return (d_gates @ back_through_state, d_cell * (forget + 1) / 2), d_gates

    zeros, times = jnp.zeros_like(d_states[0]), jnp.arange(length, dtype=jnp.int32)
    d_gates = jax.lax.scan(step, (zeros, zeros), times, reverse=True)[1].reshape(length * batch, -1)
    d_kernel = jnp.tensordot(steps.seen.reshape(length * batch, -1), d_gates, (0, 0))
    d_weights = jnp.concatenate([d_kernel, d_gates.sum(axis=0, keepdims=True)])
    return (d_gates @ weights[:channels].T).reshape(length, batch, channels), d_weights


_recur.defvjp(_forward, _backward)
