"""Long filters shared by all channels, and the batch norm after them, by FFT.

The mean and variance of a filter's output follow from the input's moments at each pair of lags. Batch norm is
therefore known before anything is filtered and folds into the taps, which frees the order of the later layers.
"""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float
from scipy.fft import next_fast_len

PerFilter = Float[Array, " filter"]


def cap_norm(weights: Array, most: float) -> Array:
    """Shrink each column whose length is over `most`."""
    return weights * (most / jnp.maximum(jnp.linalg.norm(weights, axis=0), most))


def correlate(x: Float[Array, "*signal time"], taps: Float[Array, "*signal lag"]) -> Float[Array, "*signal step"]:
    """Slide taps along signals without padding; the leading axes broadcast."""
    length = next_fast_len(x.shape[-1], real=True)
    product = jnp.fft.rfft(x, length) * jnp.fft.rfft(taps, length).conj()
    return jnp.fft.irfft(product, length)[..., : x.shape[-1] - taps.shape[-1] + 1]


def lag_moments(x: Float[Array, "signal time"], size: int) -> tuple[Float[Array, " lag"], Float[Array, "lag lag"]]:
    """The mean and covariance of all stretches of `size` samples."""
    level = x.mean()
    x, steps, length = x - level, x.shape[1] - size + 1, next_fast_len(x.shape[1], real=True)
    head, tail = x[:, : size - 1], x[:, steps:]
    sums = x[:, :steps].sum() + jnp.pad(jnp.cumsum((tail - head).sum(axis=0)), (1, 0))
    spectrum = (jnp.fft.rfft(x, length) * jnp.fft.rfft(x[:, :steps], length).conj()).sum(axis=0)
    first = jnp.fft.irfft(spectrum, length)[:size]

    def next_row(row: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        # One step down a diagonal drops a product at the window's head and gains one at its tail.
        row = jnp.concatenate([given[0][None], row[:-1] + given[1]])
        return row, row

    _, rows = jax.lax.scan(next_row, first, (first[1:], tail.T @ tail - head.T @ head))
    mean = sums / (len(x) * steps)
    return level + mean, jnp.concatenate([first[None], rows]) / (len(x) * steps) - jnp.outer(mean, mean)


class TemporalFilters(nn.Module):
    """Batch-normalised, a filter's output is `gain * correlate(x, taps) + offset`."""

    filters: int
    size: int
    momentum: float
    epsilon: float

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
        return correlate(x[:, None], self.taps.T[:, None])

    def gain_and_offset(self, batch: Float[Array, "batch channel time"] | None) -> tuple[PerFilter, PerFilter]:
        """From the statistics of a training batch or, without one, the running ones."""
        mean, var = self.mean.value, self.var.value
        if batch is not None:
            centre, covariance = lag_moments(batch.reshape(-1, batch.shape[2]), self.size)
            mean, var = centre @ self.taps, jnp.maximum((self.taps * (covariance @ self.taps)).sum(axis=0), 0)
            for running, value in ((self.mean, mean), (self.var, var)):
                running.value = self.momentum * running.value + (1 - self.momentum) * value
        gain = self.scale * jax.lax.rsqrt(var + self.epsilon)
        return gain, self.bias - gain * mean
