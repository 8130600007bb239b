"""A length-preserving 1-D convolution that a CPU computes as matrix products.

These stay fast inside a compiled epoch. Wide layers use the Toom-Cook (Winograd) method, which gives the same
result from under half the multiplications.
"""

from functools import cache

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

# Eight points, with infinity. More would save more, but lose float32 digits quickly.
_POINTS = (0, 1, -1, 2, -2, 0.5, -0.5)
_TILE = len(_POINTS) + 1
_FEWEST_CHANNELS = 64
_MOST_TAPS = 5

Maps = Float[Array, "batch time channel"]
Kernel = Float[Array, "tap channel filter"]


@cache
def _transforms(taps: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The matrices for a tile of input, the kernel and the output."""

    def evaluation(terms: int) -> np.ndarray:
        return np.vstack([np.vander(_POINTS, terms, increasing=True), np.eye(terms)[-1]])

    matrices = np.linalg.inv(evaluation(_TILE)).T, evaluation(taps), evaluation(_TILE - taps + 1).T
    return tuple(matrix.astype(np.float32) for matrix in matrices)  # type: ignore[return-value]


def toom_cook(x: Maps, kernel: Kernel) -> Maps:
    batch, length, channels = x.shape
    taps = len(kernel)
    of_input, of_kernel, of_output = _transforms(taps)
    stride = _TILE - taps + 1
    tiles, before = -(-length // stride), (taps - 1) // 2
    padded = jnp.pad(x, ((0, 0), (before, (tiles + 1) * stride - length - before), (0, 0)))
    phases = padded.reshape(batch, tiles + 1, stride, channels).transpose(2, 0, 1, 3)
    stacked = jnp.concatenate([phases[:, :, :-1], phases[: taps - 1, :, 1:]]).reshape(_TILE, -1)
    products = (of_input @ stacked).reshape(_TILE, -1, channels) @ jnp.tensordot(of_kernel, kernel, 1)
    y = (of_output @ products.reshape(_TILE, -1)).reshape(stride, batch, tiles, -1)
    return y.transpose(1, 2, 0, 3).reshape(batch, tiles * stride, -1)[:, :length]


def by_patches(x: Maps, kernel: Kernel) -> Maps:
    (batch, length, _), (taps, channels, filters) = x.shape, kernel.shape
    padded = jnp.pad(x, ((0, 0), ((taps - 1) // 2, taps // 2), (0, 0)))
    patches = jnp.concatenate([padded[:, tap : tap + length] for tap in range(taps)], axis=-1)
    return (patches.reshape(-1, taps * channels) @ kernel.reshape(-1, filters)).reshape(batch, length, filters)


class ProductConv(nn.Module):
    """`nn.Conv` without a bias, and with the same parameters."""

    filters: int
    taps: int

    @nn.compact
    def __call__(self, x: Maps) -> Maps:
        kernel = self.param("kernel", nn.initializers.lecun_normal(), (self.taps, x.shape[-1], self.filters))
        if jax.default_backend() != "cpu":
            return jax.lax.conv_general_dilated(x, kernel, (1,), "SAME", dimension_numbers=("NWC", "WIO", "NWC"))
        # Its transforms magnify rounding errors, which only float32 products leave small enough.
        exact = jax.config.jax_default_matmul_precision is None  # type: ignore[attr-defined]
        wide = min(kernel.shape[1:]) >= _FEWEST_CHANNELS
        return (toom_cook if exact and wide and 1 < self.taps <= _MOST_TAPS else by_patches)(x, kernel)
