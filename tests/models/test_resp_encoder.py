from typing import get_args

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from experiments.resp_encoder import COSTS, cost
from painjax.models.fast import low_rank
from painjax.models.fast.random import key_from
from painjax.models.multi_window import MultiWindow, WindowFusion, hard_gumbel
from painjax.models.resp_encoder import EncoderSettings, RespEncoder
from tests.models.numpy_reference import attention, dense, layer_norm, random_variables

KEY = key_from(np.array([0x9E3779B9, 0x243F6A88], np.uint32))
RNG = np.random.default_rng(0)
GROUPS = [RNG.normal(size=shape).astype(np.float32) for shape in ((4, 5, 1), (2, 9, 1))]


def small(**changes):
    sizes = {"latents": 6, "width": 8, "head_width": 4, "self_heads": 2, "multiplier": 2}
    return RespEncoder(EncoderSettings(**sizes, **changes))


@pytest.mark.parametrize("shape", COSTS)
def test_the_six_configurations_have_the_papers_size_and_cost(shape):
    (parameters, flops), (published_parameters, published_flops) = cost(*shape), COSTS[shape]
    assert round(parameters, 2) == published_parameters
    assert flops == pytest.approx(published_flops, abs=0.015)


def section_3_1(params, signal, depth, self_attentions):
    def attend(layer, latents, tokens, heads):
        asking = layer_norm(layer["norm"], latents)
        asked = asking if tokens is None else layer_norm(layer["token_norm"], tokens)
        return latents + dense(layer["output"], attention(layer, asking, asked, heads)[0])

    def feed(layer, latents):
        value, gate = np.split(dense(layer["widen"], layer_norm(layer["norm"], latents)), 2, axis=1)
        gelu = gate / 2 * (1 + np.tanh(np.sqrt(2 / np.pi) * (gate + 0.044715 * gate**3)))
        return latents + dense(layer["narrow"], value * gelu)

    position = np.linspace(-1, 1, len(signal))
    waves = [wave(np.pi * f * position) for wave in (np.sin, np.cos) for f in (1, 1.8, 2.6, 3.4, 4.2, 5)]
    tokens, x = np.column_stack([signal, *waves, position]), params["latents"]
    for block in range(depth):
        x = feed(params[f"feed_{block}"], attend(params[f"cross_{block}"], x, tokens, heads=1))
        for layer in range(self_attentions):
            x = feed(params[f"feed_{block}_{layer}"], attend(params[f"self_{block}_{layer}"], x, None, heads=2))
    return dense(params["embedding"], layer_norm(params["norm"], x.mean(axis=0)))


@pytest.mark.parametrize(("depth", "self_attentions"), [(1, 0), (2, 1)])
def test_the_encoder_follows_the_paper(depth, self_attentions):
    model = small(depth=depth, self_attentions=self_attentions)
    variables = random_variables(model, GROUPS)
    expected = [section_3_1(variables["params"], x, depth, self_attentions) for group in GROUPS for x in group]
    assert_allclose(jax.jit(lambda: model.apply(variables, GROUPS, False))(), expected, atol=2e-5)


def test_the_low_rank_form_matches_the_plain_one_in_outputs_and_gradients_under_dropout(monkeypatch):
    # So small that the two groups and the latents go through loops, by single rows and by blocks.
    monkeypatch.setattr(low_rank, "_CPU_BLOCK", 60)
    variables, weights = random_variables(small(), GROUPS), RNG.normal(size=(6, 8))

    def outputs_and_gradients(fast):
        def loss(variables, groups):
            output = small(low_rank=fast).apply(variables, groups, True, rngs={"dropout": KEY})
            return (output * weights).sum(), output

        traced = jax.jit(jax.grad(loss, (0, 1), has_aux=True)).trace(variables, GROUPS)
        assert ("scan" in str(traced.jaxpr)) == fast
        return traced.lower().compile()(variables, GROUPS)

    fast, plain = outputs_and_gradients(True), outputs_and_gradients(False)
    for ours, expected in zip(jax.tree.leaves(fast), jax.tree.leaves(plain), strict=True):
        assert np.abs(expected).max() > 0
        assert_allclose(ours, expected, atol=2e-5, rtol=1e-4)
    without_dropout = section_3_1(variables["params"], GROUPS[0][0], 1, 0)
    assert np.abs(np.asarray(fast[1])[0] - without_dropout).max() > 0.01


class Moments(nn.Module):
    """An encoder that NumPy can follow at a glance."""

    def __call__(self, groups, train):
        return jnp.concatenate([jnp.hstack([x[:, 0], x[:, -1], (x**2).mean(axis=1)]) for x in groups])


@pytest.mark.parametrize("fusion", get_args(WindowFusion))
def test_each_fusion_follows_equations_3_to_9(fusion):
    model, x = MultiWindow(3, Moments(), fusion, window=5, pad_to=12), GROUPS[1]
    params = random_variables(model, x)["params"]

    def embed(start, stop):
        part = np.pad(x[..., 0], ((0, 0), (0, 6)))[:, start:stop]
        return np.column_stack([part[:, 0], part[:, -1], (part**2).mean(axis=1)])

    def logits(name):
        return dense(params[name], np.hstack([embeddings[part] for part in name.split("_")]))

    windows, apply = [embed(0, 5), embed(5, 10), embed(10, 15)], jax.jit(lambda p: model.apply({"params": p}, x, False))
    embeddings = {"add": sum(windows), "concat": np.hstack(windows), "full": embed(0, 12)}
    if fusion == "gate":
        three = [logits("add"), logits("concat"), logits("full")]
        for scores, expected in zip(np.eye(4, dtype=np.float32), [*three, sum(three) / 3], strict=True):
            assert_allclose(apply(params | {"gate": scores}), expected, atol=1e-5)
    elif fusion.startswith("late"):
        share = 1 / (1 + np.exp(-params["share"])) if fusion == "late-weighted" else 0.5
        assert_allclose(apply(params), share * logits("add_concat") + (1 - share) * logits("full"), atol=1e-5)
    else:
        assert_allclose(apply(params), logits(fusion.replace("-", "_")), atol=1e-5)


def test_the_gate_draws_one_choice_a_window_and_learns_towards_the_best():
    scores, reward = np.array([1.0, 0.0, -1.0, 0.5], np.float32), np.array([0.0, 0.0, 1.0, 0.0])

    def mean_reward(scores):
        chosen = hard_gumbel(KEY, jnp.broadcast_to(scores, (4000, 4)), 1.0)
        return (chosen @ reward).mean(), chosen

    gradient, chosen = jax.device_get(jax.jit(jax.grad(mean_reward, has_aux=True))(scores))
    assert (np.sort(chosen, axis=1) == [0, 0, 0, 1]).all()
    assert_allclose(chosen.mean(axis=0), softmax(scores), atol=0.025)
    assert list(np.sign(gradient)) == [-1, -1, 1, -1]
