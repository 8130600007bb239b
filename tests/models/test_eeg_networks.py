"""KCS-FCNet and EEGNet against their layers in the published order, in NumPy and SciPy."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import pdist

from painjax.models import eegnet, kcs_fcnet
from painjax.models.fast.gaussian_connectivity import gaussian_connectivity, position_of_rank

KCS = kcs_fcnet.KCSFCNet(outputs=2, filters=3, kernel=8, dropout=0.0)
EEGNET = eegnet.EEGNet(outputs=2, channels=5, filters=3, kernel=8, depth=2, separable_filters=4, dropout=0.0)
X = np.random.default_rng(0).normal(0.5, 2, (4, 67, 5)).astype(np.float32)


def elu(x):
    return np.where(x > 0, x, np.expm1(np.minimum(x, 0)))


def slide(x, size, same=False):
    widths = [(0, 0)] * (x.ndim - 1) + [((size - 1) // 2, size // 2) if same else (0, 0)]
    return sliding_window_view(np.pad(x, widths), size, axis=-1)


def norm(x, variables, name, train, epsilon):
    """Batch norm over all axes but the second."""
    weights, x = variables["params"][name], np.moveaxis(x, 1, -1)
    axes = tuple(range(x.ndim - 1))
    batch = {"mean": x.mean(axes), "var": x.var(axes)} if train else variables["batch_stats"][name]
    x = (x - batch["mean"]) / np.sqrt(batch["var"] + epsilon)
    return np.moveaxis(x * weights["scale"] + weights["bias"], -1, 1)


def similarity(signals, log_width):
    distances = np.array([[pdist(channels) for channels in window] for window in signals])
    median = np.median(distances, axis=2, keepdims=True)
    return np.exp(-(distances**2) / (2 * 10**log_width * median**2)).mean(axis=1)


def plain_kcs(variables, x, train):
    weights = variables["params"]
    z = np.einsum("bctk,kf->bfct", slide(x.mT, 8), weights["temporal"]["taps"])
    pairs = similarity(elu(norm(z, variables, "temporal", train, 1e-5)), weights["log_width"])
    pairs = elu(norm(pairs[:, None], variables, "norm", train, 1e-5))[:, 0]
    return pairs @ weights["head"]["kernel"] + weights["head"]["bias"]


def plain_eegnet(variables, x, train):
    def pool(z, size):
        return slide(z, size)[:, :, ::size].mean(axis=3)

    weights = variables["params"]
    z = np.einsum("bctk,kf->bfct", slide(x.mT, 8, same=True), weights["temporal"]["taps"])
    z = np.einsum("bmct,cm->bmt", norm(z, variables, "temporal", train, 1e-3).repeat(2, axis=1), weights["spatial"])
    z = pool(elu(norm(z, variables, "spatial_norm", train, 1e-3)), 4)
    z = np.einsum("bmtk,km,mn->bnt", slide(z, 16, same=True), weights["depthwise"], weights["pointwise"])
    z = pool(elu(norm(z, variables, "separable_norm", train, 1e-3)), 8)
    return z.reshape(len(z), -1) @ weights["head"]["kernel"] + weights["head"]["bias"]


def shapes(model, x):
    return jax.eval_shape(lambda: model.init(jax.random.key(0), x, False))


def random_like(tree, low, high, seed=1):
    rng = np.random.default_rng(seed)
    return jax.tree.map(lambda leaf: rng.uniform(low, high, leaf.shape), tree)


def random_variables(model):
    blank = shapes(model, X)
    return {"params": random_like(blank["params"], -0.8, 0.8), "batch_stats": random_like(blank["batch_stats"], 0.5, 1)}


@cache
def compiled(model):
    def everything(variables, x):
        def training(params):
            logits, changed = model.apply(variables | {"params": params}, x, True, mutable=["batch_stats"])
            return jnp.sin(logits).sum(), (logits, changed["batch_stats"])

        gradient, (trained, statistics) = jax.grad(training, has_aux=True)(variables["params"])
        in_two = model.apply(variables, model.apply(variables, x, method="filtered"), method="from_filtered")
        return trained, model.apply(variables, x, False), in_two, gradient, statistics

    return jax.jit(everything)


both = pytest.mark.parametrize(("model", "plain"), [(KCS, plain_kcs), (EEGNET, plain_eegnet)], ids=["kcs", "eegnet"])


@both
def test_outputs_match_the_plain_layers(model, plain):
    variables = random_variables(model)
    trained, tested, in_two, _, _ = compiled(model)(variables, X)
    np.testing.assert_allclose(trained, plain(variables, X, True), atol=1e-4)
    np.testing.assert_allclose(tested, plain(variables, X, False), atol=1e-4)
    np.testing.assert_allclose(in_two, tested, atol=1e-4)


@both
def test_gradients_match_finite_differences(model, plain):
    variables = random_variables(model)
    gradient = compiled(model)(variables, X)[3]
    for name, values in variables["params"].items():
        direction = random_like(values, -1, 1, seed=2)

        def loss(step, name=name, values=values, direction=direction):
            moved = jax.tree.map(lambda value, change: value + step * change, values, direction)
            return np.sin(plain(variables | {"params": variables["params"] | {name: moved}}, X, True)).sum()

        claimed = sum(jax.tree.leaves(jax.tree.map(np.vdot, gradient[name], direction)))
        assert claimed == pytest.approx((loss(1e-6) - loss(-1e-6)) / 2e-6, rel=2e-3, abs=1e-3), name


def test_a_batch_weighs_nine_tenths_in_the_running_statistics():
    variables = random_variables(KCS)
    z = slide(X.mT, 8) @ variables["params"]["temporal"]["taps"]
    before, after = variables["batch_stats"]["temporal"], compiled(KCS)(variables, X)[4]["temporal"]
    np.testing.assert_allclose(after["mean"], 0.1 * before["mean"] + 0.9 * z.mean((0, 1, 2)), rtol=1e-4)
    np.testing.assert_allclose(after["var"], 0.1 * before["var"] + 0.9 * z.var((0, 1, 2)), rtol=1e-4)


@pytest.mark.parametrize("model", [KCS, EEGNET], ids=["kcs", "eegnet"])
@pytest.mark.parametrize(
    "x",
    [X * [0, 1, 1, 1, 1], X[:, :, [0, 0, 2, 3, 4]], X[:, :, [0] * 5], 0 * X, 1e4 * X],
    ids=["flat channel", "two identical", "all identical", "all flat", "huge"],
)
def test_degenerate_channels_give_finite_gradients(model, x):
    results = compiled(model)(random_variables(model), x.astype(np.float32))
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(results))


def test_connectivity_of_62_channels_matches_scipy():
    signals = np.random.default_rng(0).normal(size=(2, 3, 62, 20))
    ours = jax.jit(lambda signals: gaussian_connectivity(signals @ signals.mT, 0.3))(signals)
    np.testing.assert_allclose(ours, similarity(signals, 0.3), atol=1e-5)


_position_of_rank = jax.jit(position_of_rank)


@given(arrays(np.float32, (9, 2), elements=st.floats(0, 2.0**100, width=32, allow_subnormal=False)), st.integers(0, 8))
def test_selection_agrees_with_sorting(values, rank):
    chosen = values[np.asarray(_position_of_rank(values, rank)), [0, 1]]
    np.testing.assert_array_equal(chosen, np.sort(values, axis=0)[rank])


@pytest.mark.parametrize(("filters", "kernel"), [(2, 25), (8, 128)])
def test_kcs_parameter_count(filters, kernel):
    params = shapes(kcs_fcnet.KCSFCNet(2, filters, kernel), np.zeros((1, 512, 62), np.float32))["params"]
    assert sum(leaf.size for leaf in jax.tree.leaves(params)) == filters * kernel + 2 * filters + 3787


def test_constraints_shrink_only_what_is_too_long():
    def lengths(weights):
        return np.linalg.norm(weights, axis=0)

    weights = np.ones((4, 2), np.float32) * [5, 0.1]
    params = {"temporal": {"taps": weights}, "spatial": weights, "head": {"kernel": weights}}
    kcs, net = jax.jit(lambda: (kcs_fcnet.constrain(params), eegnet.constrain(params)))()
    capped = [kcs["temporal"]["taps"], kcs["head"]["kernel"], net["spatial"], net["head"]["kernel"]]
    np.testing.assert_allclose(list(map(lengths, capped)), [[most, 0.2] for most in (2, 0.5, 1, 0.25)], rtol=1e-5)
