"""A 1-D convolution for few channels and many samples, which a CPU computes in blocks.

With 8 filters a convolution's matrix products are too thin to fill a vector unit. Regrouping consecutive samples as
channels gives the same sums from wider products. Upsampling folds into the regrouped kernel, so the repeated
samples are never made or multiplied.
"""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

_WANTED_WIDTH = 32
_LONGEST_BLOCK = 16
# Under this many output samples, regrouping saves less time than it takes to compile.
_LEAST_LENGTH = 65

Maps = Float[Array, "batch time channel"]
Kernel = Float[Array, "tap channel filter"]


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
