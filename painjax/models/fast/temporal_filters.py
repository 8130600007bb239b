"""Long filters shared by all channels, and the batch norm after them, by FFT.

The mean and variance of a filter's output follow from the input's moments at each pair of lags. Batch norm is
therefore known before anything is filtered and folds into the taps, which frees the order of the later layers.
"""

from functools import partial

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.fft import next_fast_len

from painjax.models.fast.operations import exact_matmul, mix_maps, padded, stored, transposed

PerFilter = Float[Array, " filter"]


def cap_norm(weights: Array, most: float) -> Array:
    """Shrink each column whose length is over `most`."""
    return weights * (most / jnp.maximum(jnp.linalg.norm(weights, axis=0), most))


@partial(jax.custom_vjp, nondiff_argnums=(2,))
def _circular(x: Float[Array, "*signal time"], taps: Float[Array, "*signal time"], length: int) -> Array:
    """Its gradient is two more correlations. Autodiff would also divide every complex value by a weight."""
    return _circular_forward(x, taps, length)[0]


def _circular_forward(x: Array, taps: Array, length: int) -> tuple[Array, tuple[Array, Array]]:
    spectra = jnp.fft.rfft(x), jnp.fft.rfft(taps)
    return jnp.fft.irfft(spectra[0] * spectra[1].conj(), length), spectra


def _circular_back(length: int, spectra: tuple[Array, Array], slope: Array) -> tuple[Array, Array]:
    def like(spectrum: Array, product: Array) -> Array:
        (summed,) = jax.linear_transpose(lambda own: jnp.broadcast_to(own, product.shape), spectrum)(product)
        return jnp.fft.irfft(summed, length)

    (of_x, of_taps), of_slope = spectra, jnp.fft.rfft(slope)
    return like(of_x, of_slope * of_taps), like(of_taps, of_slope.conj() * of_x)


_circular.defvjp(_circular_forward, _circular_back)


def _zeros_around(size: int, same: bool) -> tuple[int, int]:
    return ((size - 1) // 2, size // 2) if same else (0, 0)


def correlate(
    x: Float[Array, "*signal time"], taps: Float[Array, "*signal lag"], same: bool = False
) -> Float[Array, "*signal step"]:
    """Slide taps along signals, with zeros around them to keep their length if `same`. The leading axes broadcast."""
    time, size = x.shape[-1], taps.shape[-1]
    before, after = _zeros_around(size, same)
    # In a circle, one stretch of zeros lies both after the signal and before it.
    length = next_fast_len(max(time + after, size, 2), real=True)
    centred = jnp.roll(padded(taps, 0, length - size), -before, axis=-1)
    return stored(_circular(padded(x, 0, length - time), centred, length)[..., : time + before + after - size + 1])


def _by_diagonal(matrix: Float[Array, "row column"]) -> Float[Array, "row column"]:
    """Row i is moved left by i. What then lies past its end means nothing."""
    rows, columns = matrix.shape
    return jnp.pad(matrix.ravel(), (0, rows)).reshape(rows, columns + 1)[:, :columns]


def lag_moments(
    x: Float[Array, "signal time"], size: int, same: bool = False
) -> tuple[Float[Array, " lag"], Float[Array, "lag lag"]]:
    """The mean and covariance of all the stretches of `size` samples that `correlate` sees."""
    before, after = _zeros_around(size, same)
    level = 0.0 if same else x.mean()  # Taken out for the sake of rounding, unless zeros lie around it.
    x, time = x - level, x.shape[1]
    steps, length = time + before + after - size + 1, next_fast_len(max(time + before + after, 2), real=True)
    # The first and last `size - 1` samples, without their zeros.
    head, tail = stored(x[:, : size - 1 - before]), stored(x[:, max(steps - before, 0) :])
    in_head, in_tail = (before, size - 1 - before - head.shape[1]), (size - 1 - after - tail.shape[1], after)

    def products(first: Array, second: Array, *zeros: tuple[int, int]) -> Array:
        return jnp.pad(jnp.tensordot(first, second, (0, 0), precision="highest"), zeros)

    of_head, of_tail = products(head, head, in_head, in_head), products(tail, tail, in_tail, in_tail)
    change = jnp.pad(tail.sum(axis=0), in_tail) - jnp.pad(head.sum(axis=0), in_head)
    sums = x.sum() - tail.sum() + jnp.pad(jnp.cumsum(change), (1, 0))
    # The circular autocorrelation is the first row of products, plus those that begin in the tail.
    spectrum = jnp.fft.rfft(padded(x, 0, length - time))
    first = jnp.fft.irfft((spectrum * spectrum.conj()).real.sum(axis=0), length)[:size]
    wrapped = jnp.zeros_like(of_tail) if same else products(tail, head, in_tail, in_head)
    gap = jnp.zeros((size - 1, length - time - before - after), x.dtype)
    first -= _by_diagonal(jnp.concatenate([of_tail, gap, wrapped], axis=1))[:, :size].sum(axis=0)
    # One step down a diagonal drops a product at the window's head and gains one at its tail.
    changes = jnp.pad(_by_diagonal(jnp.pad(of_tail - of_head, ((0, 0), (0, 1)))), ((1, 0), (0, 0)))
    diagonals, (row, column) = (first + jnp.cumsum(changes, axis=0)) / (len(x) * steps), np.indices((size, size))
    mean = sums / (len(x) * steps)
    return level + mean, diagonals[np.minimum(row, column), abs(row - column)] - jnp.outer(mean, mean)


class TemporalFilters(nn.Module):
    """Batch-normalised, a filter's output is `gain * correlate(x, taps) + offset`."""

    filters: int
    size: int
    momentum: float
    epsilon: float
    same: bool = False  # As in `correlate`.

    def setup(self) -> None:
        shape = (self.filters,)
        # Glorot's rule with a convolution's fans.
        spread = nn.initializers.variance_scaling(2 / (1 + self.filters), "fan_in", "uniform")
        self.taps = self.param("taps", spread, (self.size, self.filters))
        self.scale = self.param("scale", nn.initializers.ones, shape)
        self.bias = self.param("bias", nn.initializers.zeros, shape)
        self.mean = self.variable("batch_stats", "mean", jnp.zeros, shape)
        self.var = self.variable("batch_stats", "var", jnp.ones, shape)

    def __call__(self, x: Float[Array, "batch channel time"]) -> Float[Array, "batch filter channel step"]:
        """The output before batch norm."""
        return correlate(x[:, None], self.taps.T[:, None], self.same)

    def then_mixed(
        self, x: Float[Array, "batch time channel"], spatial: Float[Array, "channel map"], train: bool
    ) -> Float[Array, "batch map step"]:
        """The filters with their batch norm, and then several spatial filters for each.

        The two are linear and commute. Mixing the channels first leaves a signal a map to filter, and not one for each
        filter and channel.
        """
        x, depth = transposed(x), spatial.shape[1] // self.filters
        gain, offset = self.gain_and_offset(x if train else None)
        maps = correlate(mix_maps(x, spatial), jnp.repeat((self.taps * gain).T, depth, axis=0), self.same)
        return maps + (jnp.repeat(offset, depth) * spatial.sum(axis=0))[:, None]

    def gain_and_offset(self, batch: Float[Array, "batch channel time"] | None) -> tuple[PerFilter, PerFilter]:
        """From the statistics of a training batch or, without one, the running ones."""
        mean, var = self.mean.value, self.var.value
        if batch is not None:
            centre, covariance = lag_moments(batch.reshape(-1, batch.shape[2]), self.size, self.same)
            mean = exact_matmul(centre, self.taps)
            var = jnp.maximum((self.taps * exact_matmul(covariance, self.taps)).sum(axis=0), 0)
            for running, value in ((self.mean, mean), (self.var, var)):
                running.value = self.momentum * running.value + (1 - self.momentum) * value
        gain = self.scale * jax.lax.rsqrt(var + self.epsilon)
        return gain, self.bias - gain * mean
