"""Both auto-encoder models against the paper's equations in NumPy."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy import integrate, special, stats

from painjax.data.problem import Problem
from painjax.methods import get_method
from painjax.models.ddcvae import GaussianPrior, LevelPrior
from painjax.models.fast.operations import elu
from painjax.models.fast.random import key_from
from painjax.settings import override

close = partial(np.testing.assert_allclose, rtol=2e-4, atol=1e-5)
# 21 samples do not divide by the pooling, and the first signal has two columns, apart.
SMALL = Problem("small", 8.0, 21, ("eda", "ecg", "eda:diff"), ("a", "b", "c"))
COLUMNS = ([0, 2], [1])
SETTINGS = {"filters": [3, 4], "latent": 5, "hidden": 6, "reconstruction_weight": 0.2}


def paper_network(method, problem, **changes):
    method = get_method(method)
    return method.stages(override(method.preset("paper", problem), changes), problem)[0].network


def random_variables(model, x):
    rng, shapes = np.random.default_rng(1), jax.eval_shape(lambda: model.init(jax.random.key(0), x, False))
    return jax.tree.map(lambda leaf: rng.normal(0, 0.4, leaf.shape), shapes)


def activate(x):
    return np.where(x > 0, x, np.expm1(x))


def dense(weights, x):
    return x @ weights["kernel"] + weights["bias"]


def conv(weights, x):
    taps = len(weights["kernel"])
    padded = np.pad(x, ((0, 0), (taps // 2, taps // 2), (0, 0)))
    return sum(padded[:, tap : tap + x.shape[1]] @ weights["kernel"][tap] for tap in range(taps)) + weights["bias"]


def encode(params, x):
    codes = []
    for signal, columns in enumerate(COLUMNS):
        weights, maps = params[f"encoder_{signal}"], np.pad(x[:, :, columns], ((0, 0), (0, 3), (0, 0)), "edge")
        for layer in range(2):
            maps = activate(conv(weights[f"conv_{layer}"], maps))
            if attention := weights.get(f"attention_{layer}"):
                maps = maps * special.expit(conv(attention, np.stack([maps.mean(2), maps.max(2)], 2)))
            maps = np.maximum(maps[:, ::2], maps[:, 1::2])
        codes.append(dense(weights["dense"], maps.reshape(len(x), -1)))
    return np.stack(codes, 1)


def decode(params, codes):
    x = np.empty((len(codes), 21, 3))
    for signal, columns in enumerate(COLUMNS):
        weights = params[f"decoder_{signal}"]
        maps = activate(dense(weights["dense"], codes[:, signal])).reshape(len(x), 6, 4)
        for layer in range(2):
            maps = activate(conv(weights[f"conv_{layer}"], maps)).repeat(2, axis=1)
        x[:, :, columns] = conv(weights["conv_2"], maps)[:, :21]
    return x


def classify(params, codes):
    gate = params["gate"]
    squashed = np.hstack([np.tanh(dense(gate[f"squash_{signal}"], codes[:, signal])) for signal in range(2)])
    weights = special.softmax(dense(gate["scores"], squashed), axis=1)
    fused = weights[:, :5] * codes[:, 0] + weights[:, 5:] * codes[:, 1]
    return dense(params["head_output"], activate(dense(params["head_hidden"], fused))), weights


def autoencoder_losses(params, reconstruction, x, l2=1e-3):
    """Equation 6, a column a signal."""
    losses = []
    for signal, columns in enumerate(COLUMNS):
        weights = jax.tree.leaves([params[f"encoder_{signal}"], params[f"decoder_{signal}"]])
        error = ((reconstruction - x)[:, :, columns] ** 2).mean(axis=(1, 2))
        losses.append(error + l2 * sum((leaf**2).sum() for leaf in weights))
    return np.stack(losses, 1)


def outputs_and_loss(network, variables, x, task):
    def both(variables):
        outputs = network.model.apply(variables, x, False)
        return outputs, network.objective(task, outputs, x, variables["params"])

    return jax.jit(both)(variables)


@pytest.mark.parametrize(
    ("method", "dataset", "length", "bottleneck", "width"),
    [("ddcae", "biovid", 1152, 576, 256), ("ddcvae", "senseemotion", 1664, 832, 512)],
)
def test_layers_are_those_of_the_papers_table(method, dataset, length, bottleneck, width):
    model = paper_network(method, Problem(dataset, 256.0, length, ("eda", "ecg"), ("T0", "T1"), 4.0)).model
    x = np.zeros((1, length, 2), np.float32)
    outputs, variables = jax.eval_shape(lambda: model.init_with_output(jax.random.key(0), x, False))
    params = variables["params"]
    for signal, taps in enumerate((3, 11)):
        for part, dense_shape, widths in (
            ("encoder", (bottleneck, width), (1, 8, 8, 16, 16, 32, 32)),
            ("decoder", (256, bottleneck), (32, 32, 32, 16, 16, 8, 8, 1)),
        ):
            shapes = {name: layer["kernel"].shape for name, layer in params[f"{part}_{signal}"].items()}
            wanted = {f"conv_{layer}": (taps, *widths[layer : layer + 2]) for layer in range(len(widths) - 1)}
            wanted |= {f"attention_{layer}": (3, 2, 1) for layer in range(6) if part == "encoder"}
            assert shapes == wanted | {"dense": dense_shape}
    assert params["gate"]["scores"]["kernel"].shape == (512, 512)
    assert params["head_hidden"]["kernel"].shape == (256, 128)
    assert (outputs["reconstruction"].shape, outputs["output"].shape) == (x.shape, (1, 2))


@pytest.mark.parametrize("attention", [True, False])
def test_ddcae_follows_equations_1_to_11(attention):
    network = paper_network("ddcae", SMALL, **SETTINGS, attention=attention)
    x, task = np.random.default_rng(0).normal(size=(4, 21, 3)), np.arange(4.0)
    variables = random_variables(network.model, x)
    params = variables["params"]
    assert ("attention_0" in params["encoder_0"]) == attention
    outputs, loss = outputs_and_loss(network, variables, x, task)

    codes = activate(encode(params, x))
    logits, weights = classify(params, codes)
    close(outputs["output"], logits)
    close(np.exp(outputs["log_gate"]).reshape(4, -1), weights)
    close(outputs["reconstruction"], decode(params, codes))
    close(loss, 0.2 * autoencoder_losses(params, decode(params, codes), x).sum(1) + 0.4 * task)


def test_training_reconstructs_the_clean_window_from_a_noisy_one():
    model = paper_network("ddcae", SMALL, **SETTINGS | {"filters": [2]}, attention=False).model
    x = np.ones((2, 21, 3), np.float32)
    rngs = {"noise": key_from(np.uint32([0, 7])), "dropout": key_from(np.uint32([1, 7]))}
    outputs = jax.jit(lambda variables: model.apply(variables, x, True, rngs=rngs))(random_variables(model, x))
    reconstruction = np.asarray(outputs["reconstruction"])
    assert np.abs(reconstruction[0] - reconstruction[1]).max() > 1e-3
    close(outputs["reconstruction_error"][:, 1], ((reconstruction[:, :, 1] - 1) ** 2).mean(axis=1))


def test_elu_has_the_slope_of_the_librarys():
    x = np.array([-200, -1, -1e-3, 1e-3, 2, 200], np.float32)
    found, wanted = (jax.jit(jax.vmap(jax.value_and_grad(function)))(x) for function in (elu, jax.nn.elu))
    close(found, wanted)


def test_ddcvae_follows_equations_15_to_18():
    network = paper_network("ddcvae", SMALL, **SETTINGS, code_beta=0.1, gate_beta=0.3, output_beta=0.5, prior_decay=0.9)
    rng = np.random.default_rng(0)
    x, task = rng.normal(size=(4, 21, 3)), np.arange(4.0)
    params = random_variables(network.model, x)["params"]
    centre, spread = rng.normal(size=(2, 5)), rng.uniform(0.5, 2, (2, 5))
    gate_prior, class_prior = rng.dirichlet(np.ones(10)), rng.dirichlet(np.ones(3))
    priors = {
        "code_prior": {"mean": centre, "variance": spread},
        "gate_prior": {"mean": gate_prior},
        "output_prior": {"mean": class_prior},
    }
    variables = {"params": params, "priors": priors}
    outputs, loss = outputs_and_loss(network, variables, x, task)

    mean, raw = np.split(encode(params, x), 2, axis=2)
    variance = np.log1p(np.exp(raw))
    logits, weights = classify(params, mean)
    code = (np.log(np.sqrt(spread / variance)) + (variance + (mean - centre) ** 2) / (2 * spread) - 0.5).sum(2)
    gate = special.rel_entr(weights, gate_prior).sum(1)
    output = special.rel_entr(special.softmax(logits, axis=1), class_prior).sum(1)
    for name, wanted in (("code", code), ("gate", gate), ("output", output)):
        close(outputs[f"{name}_divergence"], wanted)
    autoencoders = autoencoder_losses(params, decode(params, mean), x, l2=0) + 0.1 * code
    close(loss, 0.2 * autoencoders.sum(1) + 0.4 * (task + 0.3 * gate + 0.5 * output))

    rngs = {"noise": key_from(np.uint32([0, 7])), "dropout": key_from(np.uint32([1, 7]))}
    step = jax.jit(lambda variables: network.model.apply(variables, x, True, rngs=rngs, mutable=["priors"]))
    outputs, changed = jax.device_get(step(variables))
    gate, classes = np.exp(outputs["log_gate"]).reshape(4, -1), special.softmax(outputs["output"], axis=1)
    close(changed["priors"]["gate_prior"]["mean"], 0.9 * gate_prior + 0.1 * gate.mean(0))
    close(changed["priors"]["output_prior"]["mean"], 0.9 * class_prior + 0.1 * classes.mean(0))

    draws = rng.normal(size=(3, 2, 5))
    windows, logits = jax.jit(partial(network.model.apply, method="generate"))(variables, draws)
    wanted = decode(params, centre + np.sqrt(spread) * draws)
    close(windows, wanted)
    close(logits, classify(params, encode(params, wanted)[:, :, :5])[0])


@pytest.mark.parametrize(("adaptive", "train"), [(True, True), (True, False), (False, True)])
def test_the_prior_moves_to_the_moments_of_the_running_mixture(adaptive, train):
    grid, before = np.linspace(-25, 25, 20001), stats.norm(0.5, np.sqrt(2.0))
    mean, variance = np.array([-1.0, 3.0]), np.array([0.3, 1.5])
    posteriors = stats.norm(mean[:, None], np.sqrt(variance)[:, None])
    state = {"priors": {"mean": np.full((1, 1), 0.5), "variance": np.full((1, 1), 2.0)}}
    step = jax.jit(partial(GaussianPrior((1, 1), 0.8, adaptive).apply, train=train, mutable=["priors"]))
    divergence, changed = step(state, mean[:, None, None], variance[:, None, None])

    close(divergence[:, 0], integrate.trapezoid(special.rel_entr(posteriors.pdf(grid), before.pdf(grid)), grid))
    moved = 0.2 if adaptive and train else 0
    density = (1 - moved) * before.pdf(grid) + moved * posteriors.pdf(grid).mean(axis=0)
    centre = integrate.trapezoid(grid * density, grid)
    close(changed["priors"]["mean"], centre)
    close(changed["priors"]["variance"], integrate.trapezoid((grid - centre) ** 2 * density, grid))


def test_a_regression_output_is_measured_from_its_running_mean():
    step = jax.jit(partial(LevelPrior(0.75).apply, train=True, mutable=["priors"]))
    divergence, changed = step({"priors": {"mean": np.ones(1)}}, np.array([[3.0], [7.0]]))
    close(divergence, [2, 18])
    close(changed["priors"]["mean"], 2)
