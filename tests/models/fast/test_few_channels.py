import jax
import jax.numpy as jnp
import numpy as np
import pytest

from painjax.models.fast.operations import mean_and_max, weighted


@pytest.mark.parametrize("channels", [1, 6])
def test_values_and_gradients_are_the_plain_ones_even_where_maxima_tie(channels):
    x = np.random.default_rng(0).integers(-2, 2, (3, 20, channels)).astype(np.float32)

    def ours(x):
        mean, top = mean_and_max(x)
        return jnp.sin(weighted(x, mean + 2 * top)).sum()

    def plain(x):
        return jnp.sin(x * (x.mean(axis=2) + 2 * x.max(axis=2))[..., None]).sum()

    for found, wanted in zip(*(jax.jit(jax.value_and_grad(loss))(x) for loss in (ours, plain)), strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-5)
