import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from painjax.models.fast.temporal_filters import correlate, lag_moments


def stretches(x, size, same):
    padded = jnp.pad(x, ((0, 0), ((size - 1) // 2, size // 2) if same else (0, 0)))
    return padded[:, np.arange(padded.shape[1] - size + 1)[:, None] + np.arange(size)]


@settings(max_examples=5)
@given(time=st.integers(1, 23), size=st.integers(1, 16), same=st.booleans())
@example(time=3, size=16, same=True)
@example(time=13, size=13, same=False)
@example(time=7, size=1, same=False)
@example(time=16, size=2, same=True)
def test_filters_moments_and_gradients_are_those_of_the_stretches_themselves(time, size, same):
    same, rng = same or size > time, np.random.default_rng(0)
    x, taps = rng.normal(1, 1, (3, time)), rng.normal(size=(2, 1, size))

    def with_gradients(filter_):
        return jax.value_and_grad(lambda x, taps: jnp.sin(filter_(x, taps)).sum(), (0, 1))(x, taps)

    @jax.jit
    def both():
        rows = stretches(x, size, same).reshape(-1, size)
        plain = with_gradients(lambda x, taps: (stretches(x, size, same) * taps[:, :, None]).sum(axis=-1))
        ours = with_gradients(lambda x, taps: correlate(x, taps, same)), lag_moments(jnp.array(x), size, same)
        return ours, (plain, (rows.mean(axis=0), jnp.cov(rows.T, bias=True)))

    for found, wanted in zip(*map(jax.tree.leaves, both()), strict=True):
        np.testing.assert_allclose(found, wanted, atol=2e-4)
