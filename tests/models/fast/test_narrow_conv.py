from functools import partial

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from painjax.models.fast.conv import NarrowConv, convolve_in_blocks


@settings(max_examples=10)
@given(taps=st.integers(1, 11), upsample=st.integers(1, 2), block=st.integers(1, 8), blocks=st.integers(1, 3))
def test_blocks_give_the_plain_sums(taps, upsample, block, blocks):
    rng = np.random.default_rng(0)
    x, kernel = rng.normal(size=(2, block * blocks, 3)), rng.normal(size=(taps, 3, 2))
    padded = np.pad(x.repeat(upsample, axis=1), ((0, 0), ((taps - 1) // 2, taps // 2), (0, 0)))
    wanted = np.einsum("btck,kcf->btf", np.lib.stride_tricks.sliding_window_view(padded, taps, axis=1), kernel)
    found = jax.jit(partial(convolve_in_blocks, upsample=upsample, block=block))(x, kernel)
    np.testing.assert_allclose(found, wanted, atol=1e-5)


@pytest.mark.parametrize(("length", "upsample"), [(96, 1), (38, 2)])
def test_values_and_gradients_are_those_of_flax(length, upsample):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, length, 3))
    variables = {"params": {"kernel": rng.normal(size=(11, 3, 4)), "bias": rng.normal(size=4)}}

    def ours(variables, x):
        return (NarrowConv(4, 11, upsample).apply(variables, x) ** 2).mean()

    def flax(variables, x):
        return (nn.Conv(4, (11,)).apply(variables, jnp.repeat(x, upsample, axis=1)) ** 2).mean()

    found, wanted = (jax.jit(jax.value_and_grad(loss, (0, 1)))(variables, x) for loss in (ours, flax))
    jax.tree.map(partial(np.testing.assert_allclose, rtol=1e-4, atol=1e-5), found, wanted)
