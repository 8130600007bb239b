import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from painjax.errors import PainjaxError
from painjax.models.fast.random import key_from
from painjax.signal.augmentation import Augmentation, add_noise, mask_block

KEY = key_from(np.array([0x9E3779B9, 0x243F6A88], np.uint32))
ONES = np.ones((2000, 50, 1), np.float32)
masked = jax.jit(mask_block)


@given(st.integers(0, 2**32 - 1))
def test_a_mask_is_one_block_of_10_to_30_percent_at_the_start_centre_or_end(seed):
    zero = np.asarray(masked(key_from(np.array([0x9E3779B9, seed], np.uint32)), ONES))[..., 0] == 0
    size, before, after = zero.sum(axis=1), zero.argmax(axis=1), zero[:, ::-1].argmax(axis=1)
    assert (size.min(), size.max()) == (5, 15)
    assert (before + size + after == 50).all()
    places = np.array([before == 0, abs(before - after) <= 1, after == 0])
    assert (places.sum(axis=0) == 1).all()
    assert places.mean(axis=1) == pytest.approx(1 / 3, abs=0.05)


def test_noise_has_the_ratios_of_equation_10_whatever_the_units():
    rng = np.random.default_rng(0)
    x = (rng.normal(size=(4000, 200, 2)) * [1e-3, 50]).astype(np.float32)
    ratio = x.var(axis=1) / (np.asarray(jax.jit(add_noise)(KEY, x)) - x).var(axis=1)
    k = rng.uniform(1, 1000, 50_000)
    for channel in ratio.T:
        assert stats.ks_2samp(channel, rng.uniform(0.001 * k, 0.005 * k)).statistic < 0.03


def test_each_change_happens_by_its_own_chance():
    x = np.asarray(jax.jit(Augmentation(polarity=(0.2, 0.2), mask=(0.4, 1.0)))(KEY, ONES))[..., 0]
    inverted, has_mask = (x < 0).any(axis=1), (x == 0).any(axis=1)
    assert [inverted.mean(), has_mask.mean(), (inverted & has_mask).mean()] == pytest.approx([0.2, 0.7, 0.14], abs=0.03)
    assert Augmentation()(KEY, ONES) is ONES


def test_a_backward_range_is_refused():
    with pytest.raises(PainjaxError, match=r"noise is a range: give 0\.1,0\.5"):
        Augmentation(noise=(0.5, 0.1))
