import jax
import numpy as np
import pytest
from scipy.special import expit, softmax

from painjax.models.alstm import ALSTM
from painjax.models.fast.conv import toom_cook
from painjax.models.fast.random import keep_mask
from painjax.models.fcn import FCN

X = np.random.default_rng(0).normal(size=(3, 11, 2)).astype(np.float32)


def random_variables(model):
    rng = np.random.default_rng(1)
    shapes = jax.eval_shape(lambda: model.init(jax.random.key(0), X, False))
    return jax.tree.map(lambda leaf: rng.normal(0, 0.7, leaf.shape).astype(np.float32), shapes)


def test_fcn_follows_equations_1_to_5():
    model = FCN(2, (4, 5), (8, 3))
    variables = random_variables(model)
    weights, x = variables["params"], X
    for layer in range(2):
        kernel, norm = weights["encoder"][f"Conv_{layer}"]["kernel"], weights["encoder"][f"BatchNorm_{layer}"]
        padded = np.pad(x, ((0, 0), ((len(kernel) - 1) // 2, len(kernel) // 2), (0, 0)))
        y = sum(padded[:, tap : tap + 11] @ kernel[tap] for tap in range(len(kernel)))
        x = np.maximum(norm["scale"] * (y - y.mean((0, 1))) / np.sqrt(y.var((0, 1)) + 1e-5) + norm["bias"], 0)
    output, _ = jax.jit(lambda: model.apply(variables, X, True, mutable=["batch_stats"]))()
    np.testing.assert_allclose(output, x.mean(1) @ weights["head"]["kernel"] + weights["head"]["bias"], atol=1e-4)


@pytest.mark.parametrize(("taps", "length"), [(5, 138), (3, 11), (4, 1)])
def test_toom_cook_is_a_convolution(taps, length):
    rng = np.random.default_rng(0)
    x, kernel = rng.normal(size=(2, length, 3)), rng.normal(size=(taps, 3, 4))
    expected = jax.lax.conv_general_dilated(x, kernel, (1,), "SAME", dimension_numbers=("NWC", "WIO", "NWC"))
    np.testing.assert_allclose(jax.jit(toom_cook)(x, kernel), expected, atol=1e-4)


def test_alstm_follows_equations_6_to_10():
    model = ALSTM(2, 4, 2)
    variables = random_variables(model)
    weights, x = variables["params"], X
    for layer in range(2):
        own, h, c, states = weights["encoder"][f"LSTM_{layer}"], np.zeros((3, 4)), np.zeros((3, 4)), []
        for t in range(11):
            i, f, g, o = np.split(x[:, t] @ own["input"]["kernel"] + h @ own["recurrent"] + own["input"]["bias"], 4, 1)
            c = expit(f) * c + expit(i) * np.tanh(g)
            h = expit(o) * np.tanh(c)
            states.append(h)
        x = np.stack(states, axis=1)
    e = x @ weights["encoder"]["score"]["kernel"]
    alpha = softmax(np.where(e >= 0, e, (np.exp(e) - 1) / (1 + np.exp(-e))), axis=1)
    expected = np.hstack([(alpha * x).sum(1), x[:, -1]]) @ weights["head"]["kernel"] + weights["head"]["bias"]
    np.testing.assert_allclose(jax.jit(lambda: model.apply(variables, X, False))(), expected, atol=1e-5)


def test_alstm_gradients_match_finite_differences():
    model = ALSTM(1, 3, 2)
    params = random_variables(model)["params"]
    loss = jax.jit(jax.value_and_grad(lambda params: model.apply({"params": params}, X, False).sum()))
    leaves, structure = jax.tree.flatten(params)
    for position, gradient in enumerate(jax.tree.leaves(loss(params)[1])):
        direction = np.random.default_rng(position).normal(size=gradient.shape).astype(np.float32)
        moved = [
            [leaf + size * direction if k == position else leaf for k, leaf in enumerate(leaves)]
            for size in (2e-3, -2e-3)
        ]
        above, below = (float(loss(structure.unflatten(one))[0]) for one in moved)
        assert (np.asarray(gradient) * direction).sum() == pytest.approx((above - below) / 4e-3, rel=0.02, abs=2e-3)


def test_dropout_masks_have_the_rate_and_no_pattern():
    first, second = (np.asarray(keep_mask(jax.random.key(seed), 0.3, (400, 256))) for seed in (0, 1))
    assert first.mean() == pytest.approx(0.7, abs=0.005)
    for one, other in ((first, second), (first[1:], first[:-1]), (first[:, 1:], first[:, :-1])):
        assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 0.012
