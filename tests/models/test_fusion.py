import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from painjax.analysis.explain.attention import attention_maps
from painjax.models.alstm import ALSTM
from painjax.models.crossmod import FAT, CrossMod, shorten
from painjax.models.fcn import FCN
from painjax.models.fusion import Fusion
from tests.models.numpy_reference import attention, dense, layer_norm, random_variables

RNG = np.random.default_rng(0)
X = RNG.normal(size=(3, 10, 2)).astype(np.float32)


def block(outputs=3):
    return Fusion(outputs, width=8, heads=2, feed_forward=6, dense=(12, 7), dropout=0.3)


def fat(outputs=3):
    return FAT(FCN(3, (5,), (3,)), ALSTM(3, 4, 1), block(outputs), steps=4)


def equations_11_to_17(params, first, second):
    angles = np.arange(len(first))[:, None] / 10_000 ** (np.arange(0, 8, 2) / 8)
    positions = np.stack([np.sin(angles), np.cos(angles)], axis=-1).reshape(len(first), 8)
    encoded, own_weights = [], []
    for side, x in enumerate((dense(params["project_0"], first) + positions, second + positions)):
        layer = params[f"encoder_{side}"]
        attended, weights = attention(layer["attention"], x, x, heads=2)
        x = layer_norm(layer["attention_norm"], x + dense(layer["mix"], attended))
        fed = dense(layer["narrow"], np.maximum(dense(layer["widen"], x), 0))
        encoded.append(layer_norm(layer["feed_norm"], x + fed))
        own_weights.append(weights)
    read, cross_weights = zip(
        attention(params["cross_0"], *encoded, heads=2),
        attention(params["cross_1"], *encoded[::-1], heads=2),
        strict=True,
    )
    x = np.hstack(read).mean(axis=0)
    for layer in params["embedder"].values():
        x = np.maximum(dense(layer, x), 0)
    return dense(params["head"], x), x, own_weights, cross_weights


def test_the_block_follows_the_papers_equations():
    pair = tuple(RNG.normal(size=(3, 6, width)).astype(np.float32) for width in (5, 8))
    variables = random_variables(block(), pair)
    outputs = jax.jit(lambda: block().apply(variables, pair, False))()
    for row in range(3):
        own = jax.tree.map(lambda values, row=row: np.asarray(values)[row], outputs)
        logits, embedding, own_weights, cross_weights = equations_11_to_17(
            variables["params"], pair[0][row], pair[1][row]
        )
        assert_allclose(own["output"], logits, atol=1e-5)
        assert_allclose(own["self_attention"], own_weights, atol=1e-5)
        assert_allclose(own["cross_attention"], cross_weights, atol=1e-5)
        # The next block's tokens average to the paper's embedding, and differ, so attention has work to do.
        assert_allclose(own["tokens"].mean(axis=0), embedding, atol=1e-5)
        assert own["tokens"].std(axis=0).max() > 0.05


def test_the_branches_average_to_the_vectors_that_their_own_heads_see():
    model = fat()
    fcn, alstm = random_variables(model.fcn, X), random_variables(model.alstm, X)
    variables = {"params": {"fcn": fcn["params"], "alstm": alstm["params"]}, "batch_stats": {"fcn": fcn["batch_stats"]}}
    sequences, logits = jax.jit(
        lambda: (
            model.apply(variables, X, False, method="branches"),
            (model.fcn.apply(fcn, X, False), model.alstm.apply(alstm, X, False)),
        )
    )()
    for tokens, own, expected in zip(sequences, (fcn, alstm), logits, strict=True):
        assert tokens.shape[1] == 4
        assert_allclose(dense(own["params"]["head"], np.mean(tokens, axis=1)), expected, atol=1e-5)


@pytest.mark.parametrize(("length", "steps"), [(12, 4), (2816, 138), (7, 5)])
def test_shortening_averages_equal_stretches(length, steps):
    x = RNG.normal(size=(1, length, 1))
    assert_allclose(shorten(x, steps).ravel(), np.repeat(x, steps).reshape(steps, length).mean(axis=1), atol=1e-5)


def test_the_embedding_map_credits_a_signal_with_what_its_values_add():
    model = CrossMod(fat(None), fat(None), block(), ((0,), (1,)))
    variables = random_variables(model, X)
    params = variables["params"]["fusion"]
    # Without biases the map adds up to the log-odds, and without values the first signal adds nothing.
    for layer in (*params["embedder"].values(), params["head"]):
        layer["bias"][:] = 0
    params["cross_1"]["value"]["kernel"][:] = 0
    maps, logits = jax.jit(lambda: (attention_maps(model, variables, X), model.apply(variables, X, False)["output"]))()
    first, second = np.asarray(maps["contribution"]).swapaxes(0, 1)
    assert not first.any()
    assert second.any()
    assert_allclose(second.sum(axis=(1, 2)), np.diff(np.asarray(logits)[:, [0, -1]]).ravel(), atol=1e-5)
