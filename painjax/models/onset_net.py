"""OnsetNet: a small network that knows when, after the stimulus, each pattern occurs."""

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Float


class HalvingConvolution(nn.Module):
    """Kernel 4 and stride 2, with a bias for every position.

    Written as a matrix product, which stays fast on a CPU when a whole epoch is one compiled loop.
    """

    filters: int

    @nn.compact
    def __call__(self, x: Float[Array, "batch time channel"]) -> Float[Array, "batch half filter"]:
        batch, length, channels = x.shape
        pairs = jnp.pad(x, ((0, 0), (1, 1 + length % 2), (0, 0))).reshape(batch, -1, 2 * channels)
        y = nn.Dense(self.filters, use_bias=False)(jnp.concatenate([pairs[:, :-1], pairs[:, 1:]], axis=-1))
        return y + self.param("bias", nn.initializers.zeros, (1, *y.shape[1:]))


class OnsetNet(nn.Module):
    outputs: int
    filters: tuple[int, ...]

    @nn.compact
    def __call__(self, x: Float[Array, "batch time channel"], train: bool) -> Float[Array, "batch output"]:
        for filters in self.filters:
            x = nn.silu(HalvingConvolution(filters)(x))
        # Flattened, not pooled: a response counts only at the right delay.
        small = nn.initializers.variance_scaling(0.01, "fan_in", "normal")
        return nn.Dense(self.outputs, kernel_init=small)(x.reshape(len(x), -1))
