"""The Hydra transform (Dempster, Schmidt and Webb 2023): how often each random kernel wins within its group."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from painjax.models.fast.dilated import STEPS, TAPS, Signals, Stretch, in_batches, pooled, with_differences
from painjax.models.fast.operations import stored

RIVALS = 8  # The kernels in a group.
_MOST_CHANNELS = 8
_ROUNDING = 1e-6


class Groups(NamedTuple):
    """Every second group reads first differences, which follow the channels."""

    dilations: Int[np.ndarray, " dilation"]
    channels: Int[np.ndarray, "dilation channel group"]  # 1 for those that a group sums over.
    weights: Float[np.ndarray, "dilation rival tap group"]


def draw_groups(length: int, channels: int, groups: int, rng: np.random.Generator) -> Groups:
    dilations = 2 ** np.arange(int(np.log2(max(1, (length - 1) / (TAPS - 1)))) + 1, dtype=np.int32)
    weights = rng.normal(size=(len(dilations), RIVALS, TAPS, groups))
    weights -= weights.mean(axis=2, keepdims=True)
    weights /= np.abs(weights).sum(axis=2, keepdims=True)
    sizes = rng.integers(np.clip(channels // 2, 2, _MOST_CHANNELS), size=(len(dilations), 1, groups)) + 1
    chosen, odd = rng.random((len(dilations), channels, groups)).argsort(axis=1) < sizes, np.arange(groups) % 2 == 1
    return Groups(dilations, np.hstack([chosen & ~odd, chosen & odd]).astype(np.int8), weights.astype(np.float32))


def transform(groups: Groups, X: Signals) -> Float[np.ndarray, "window feature"]:
    """For each kernel, the root of the share of time for which its output is the least in its group."""
    return in_batches(_wins, groups, X, groups.weights.size // TAPS)


@jax.jit
def _wins(groups: Groups, x: Float[Array, "batch time channel"]) -> Float[Array, "batch feature"]:
    (batch, length, _), sizes = x.shape, jnp.tile(jnp.abs(x).max(axis=1), 2)
    x, rivals = with_differences(x), np.arange(RIVALS)[:, None]

    def at_one_dilation(own: Groups) -> Float[Array, "batch rival group"]:
        # On a flat stretch every output is rounding error. A rival must win by more than that.
        margin = _ROUNDING * (sizes[:, :, None] * own.channels).sum(axis=1)

        def add(wins: Array, outputs: list[Stretch], time: Int[Array, " step"]) -> Array:
            least, winner = outputs[0], jnp.zeros(outputs[0].shape, jnp.int32)
            for rival, output in enumerate(outputs[1:], 1):
                lower = output < least - margin
                least, winner = jnp.where(lower, output, least), jnp.where(lower, rival, winner)
            winner = stored(jnp.where(time[:, None, None] < length, winner, -1))
            return wins + sum(jnp.where(winner[step][:, None] == rivals, 1.0, 0.0) for step in range(STEPS))

        nothing = jnp.zeros((batch, RIVALS, own.weights.shape[2]))
        return pooled(x, own.channels, own.dilations, own.weights, add, nothing)

    return jnp.sqrt(jax.lax.map(at_one_dilation, groups) / length).swapaxes(0, 1).reshape(batch, -1)
