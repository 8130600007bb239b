"""1-D convolutions that keep the length, in the forms that a CPU computes fastest.

Matrix products stay fast inside a compiled epoch. Wide layers use the Toom-Cook (Winograd) method, which gives the
same result from under half the multiplications.

With 8 filters a convolution's matrix products are too thin to fill a vector unit. Regrouping consecutive samples as
channels gives the same sums from wider products. Upsampling folds into the regrouped kernel, so the repeated
samples are never made or multiplied.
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

_WANTED_WIDTH = 32
_LONGEST_BLOCK = 16
# Under this many output samples, regrouping saves less time than it takes to compile.
_LEAST_LENGTH = 65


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


def _convolve(x: Maps, kernel: Kernel, padding: str | list[tuple[int, int]]) -> Maps:
    return jax.lax.conv_general_dilated(x, kernel, (1,), padding, dimension_numbers=("NWC", "WIO", "NWC"))


def convolve_in_blocks(x: Maps, kernel: Kernel, upsample: int, block: int) -> Maps:
    """Repeat each sample `upsample` times and convolve to the same length, `block` input samples at a time."""
    (batch, _, channels), (taps, _, filters) = x.shape, kernel.shape
    # The input sample, counted from a block's first, that each tap reads for each of the block's outputs.
    source = (np.arange(taps)[:, None] - (taps - 1) // 2 + np.arange(block * upsample)) // upsample
    before = int(-source.min())
    span = int(source.max() + before) // block + 1
    reads = source[:, None] + before == np.arange(span * block)[:, None]
    banded = jnp.einsum("tso,tcf->scof", reads.astype(kernel.dtype), kernel, precision="highest")
    padded = jnp.pad(x, ((0, 0), (before, (span - 1) * block - before), (0, 0)))
    blocks = padded.reshape(batch, -1, block * channels)
    return _convolve(blocks, banded.reshape(span, block * channels, -1), "VALID").reshape(batch, -1, filters)


class NarrowConv(nn.Module):
    """`nn.Conv` with the same parameters, after repeating each sample `upsample` times."""

    filters: int
    taps: int
    upsample: int = 1

    @nn.compact
    def __call__(self, x: Maps) -> Maps:
        _, length, channels = x.shape
        kernel = self.param("kernel", nn.initializers.glorot_uniform(), (self.taps, channels, self.filters))
        bias = self.param("bias", nn.initializers.zeros, (self.filters,))
        if jax.default_backend() != "cpu" or length * self.upsample < _LEAST_LENGTH:
            return _convolve(jnp.repeat(x, self.upsample, axis=1), kernel, "SAME") + bias
        outputs = self.upsample
        while outputs * self.filters < _WANTED_WIDTH and outputs < _LONGEST_BLOCK:
            if length * self.upsample % (2 * outputs):
                break
            outputs *= 2
        return convolve_in_blocks(x, kernel, self.upsample, outputs // self.upsample) + bias
