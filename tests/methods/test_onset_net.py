import jax
import numpy as np
import pytest

from painjax import Windows
from painjax.methods.onset_net import vary_signals
from painjax.models.onset_net import HalvingConvolution
from painjax.signal.steps import AddViews, MatchSubject, preprocess


@pytest.mark.parametrize("length", [8, 7])
def test_the_product_is_a_strided_convolution(length):
    rng = np.random.default_rng(0)
    x, kernel, bias = rng.normal(size=(2, length, 3)), rng.normal(size=(4, 3, 5)), rng.normal(size=(1, 4, 5))
    padded = np.pad(x, ((0, 0), (1, 2), (0, 0)))
    expected = np.stack([np.einsum("bkc,kcf->bf", padded[:, 2 * t : 2 * t + 4], kernel) for t in range(4)], axis=1)
    params = {"Dense_0": {"kernel": kernel.reshape(12, 5)}, "bias": bias}
    np.testing.assert_allclose(jax.jit(HalvingConvolution(5).apply)({"params": params}, x), expected + bias, atol=1e-5)


def test_the_match_finds_each_subjects_own_response_without_labels():
    time, responds = np.linspace(0, 1, 48), np.arange(200) % 2
    X = np.random.default_rng(0).normal(0, 0.05, (200, 48))
    X[:100] += responds[:100, None] * np.exp(-(((time - 0.3) / 0.1) ** 2))
    X[100:] -= responds[100:, None] * np.exp(-(((time - 0.7) / 0.1) ** 2))
    result = preprocess(Windows(X, None, np.repeat([1, 2], 100), 10, ["eda"]), [AddViews(), MatchSubject()])
    assert ((result.pick(["eda:slope-match"]).X.sum(axis=(1, 2)) > 0) == responds).all()
    np.testing.assert_allclose(result.pick(["eda:shape"]).X.std(axis=1), 1, atol=1e-4)


def test_a_signals_views_are_dropped_and_scaled_together():
    varied = np.asarray(
        jax.jit(lambda: vary_signals(0.2, 0.3, np.array([0, 1, 0]), jax.random.key(0), np.ones((2000, 2, 3))))()
    )
    np.testing.assert_array_equal(varied[..., 0], varied[..., 2])
    assert (varied[..., 0] != varied[..., 1]).mean() > 0.9 and (varied == 0).mean() == pytest.approx(0.2, abs=0.03)
    assert varied[varied > 0].min() >= 0.7 and varied.max() <= 1.3
