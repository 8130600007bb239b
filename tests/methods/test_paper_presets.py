"""The published sizes learn, whatever unit the signals are in, and can take the quick preset's preprocessing."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest
from scipy.special import expit
from sklearn.metrics import log_loss

import painjax
from painjax.runs.arguments import Arguments
from painjax.runs.decide import decide
from painjax.runs.plan import make_job
from painjax.signal.scaling import no_scaling
from painjax.training.networks import trainer
from painjax.training.networks.mapping import batches_of
from tests.support import planted, probabilities

pytestmark = pytest.mark.slow

EEG_NETWORKS = ("kcs-fcnet", "eegnet")
NETWORKS = ("onset-net", "fcn", "alstm", "fat", "crossmod", "resp-encoder", "ddcae", "ddcvae", *EEG_NETWORKS)
EEG = planted((8, 8), effect=0, length=96, fs=128.0, channels=("C3", "C4", "Cz", "Pz", "Fz", "Oz"))
EEG.X[:, :, :2] += (4 * EEG.y[:, None] * np.sin(2 * np.pi * 10 * np.arange(96) / 128))[:, :, None]
SLOW = planted((8, 8), effect=6, length=64, fs=16.0)


def plan_of(method, windows, preset="paper", **settings):
    options = {"preset": preset, "split": "kfold:2", "calibration": "all", "settings": settings}
    return decide(Arguments(method=method, data=windows, **options))


def inputs_of(plan, folder):
    """All windows as the first fold's networks get them, their labels, and the stages."""
    job, stages = make_job(replace(plan, folder=folder))
    return job.inputs(job.folds[0], np.arange(len(job.windows))), job.windows.y, stages


def fresh_variables(stage, earlier, X):
    """Random weights for a stage that only feeds a later one, without compiling it."""
    network, random = stage.network, np.random.default_rng(0)
    x = network.view(jax.eval_shape(network.features, earlier, X) if network.features else X)
    shapes = jax.eval_shape(partial(network.model.init, train=False), jax.random.key(0), x)

    def values(path, leaf):
        if leaf.ndim == 1:
            return np.full(leaf.shape, path[-1].key in ("scale", "var"), np.float32)
        return random.normal(0, np.sqrt(2 / np.prod(leaf.shape[:-1])), leaf.shape).astype(np.float32)

    return jax.tree.map_with_path(values, shapes)


_SHORT, _ONE_CELL = {"resample.length": 12}, {"filters": [8], "kernel_seconds": [0.25]}
# Packs BioVid's 8,600 steps at 1e-5 into 86, since a collapse takes that long to show.
_PACKED = {"learning_rate": 1e-3}
# Windows, steps, and settings that shorten the input. Resp-Encoder also skips its warm-up of 50 epochs.
TRIALS = {
    "onset-net": (SLOW, 12, {}),
    "fcn": (SLOW, 12, _SHORT),
    "alstm": (SLOW, 30, _SHORT),
    "fat": (SLOW, 20, {"resample.length": 6}),
    "crossmod": (SLOW, 40, {"resample.length": 6}),
    "resp-encoder": (SLOW.pick(["eda"]), 6, {"warmup": 0, "resample.fs": 2, "pad_seconds": 0}),
    "ddcae": (planted((32, 32), effect=2, length=256, fs=64.0).pick(["eda"]), 86, _PACKED),
    # A strong response would outrun the collapse.
    "ddcvae": (planted((32, 32), effect=1, length=256, fs=64.0).pick(["eda"]), 86, _PACKED | {"enabled": False}),
    "kcs-fcnet": (EEG, 200, _ONE_CELL),
    "eegnet": (EEG, 80, _ONE_CELL),
}


def trial(method, folder, **changes):
    """The last stage's cross-entropy before and after, and the gap it then puts between the classes' log-odds."""
    windows, steps, settings = TRIALS[method]
    X, y, (*feeding, last) = inputs_of(plan_of(method, windows, **settings | changes), folder)
    network, earlier, batch = last.network, {}, 8
    if method == "resp-encoder":  # Its windows cost the most.
        batch, rows = 2, [y.argmin(), y.argmax()]
        X, y = X[rows], y[rows]
    for stage in feeding:
        earlier[stage.name] = fresh_variables(stage, earlier, X)
    own = jax.jit(network.features)(earlier, X) if feeding else None
    examples = trainer.Examples(np.arange(len(y)), y, no_scaling(X.shape[2]), own)
    batches = batches_of(np.arange(steps * batch) % len(y), steps, batch)
    learner, _ = jax.jit(partial(trainer.initialise, network))(X, examples, np.zeros(2, np.uint32), {})
    step, forward = (jax.jit(partial(function, network)) for function in (trainer.train_step, trainer.forward))

    def odds():
        return np.diff(forward(learner.variables, network.view(own or X))["output"])[:, 0]

    before = odds()
    for _ in range(steps):
        learner = step(X, learner, examples, batches)
    after = odds()
    losses = [log_loss(y, expit(values)) for values in (before, after)]
    return losses, after[y == 1].mean() - after[y == 0].mean()


@pytest.mark.parametrize("method", NETWORKS)
def test_the_loss_falls_and_the_output_follows_the_input(method, tmp_path):
    (before, after), gap = trial(method, tmp_path)
    assert after < 0.9 * min(before, np.log(2))
    assert gap > 0.3


def test_that_trial_shows_the_collapse_of_ddcvae_under_the_plain_models_l2_term(tmp_path):
    assert abs(trial("ddcvae", tmp_path, l2=1e-3)[1]) < 0.01


def in_base_units(method):
    """Microvolts to volts; or EDA from microsiemens to siemens, and ECG from millivolts to volts."""
    if method in (*EEG_NETWORKS, "fbcsp", "power-svm"):
        return EEG, EEG.with_signals(1e-6 * EEG.X)
    windows = SLOW.with_signals(SLOW.X + np.array([8, 0]))
    return windows, windows.with_signals(windows.X * [1e-6, 1e-3])


@pytest.mark.parametrize("preset", ["paper", "quick"])
@pytest.mark.parametrize("method", NETWORKS)
def test_a_network_gets_the_same_input_in_any_unit(method, preset, tmp_path):
    usual, base = (inputs_of(plan_of(method, windows, preset), tmp_path)[0] for windows in in_base_units(method))
    assert usual.std() > 0.3
    np.testing.assert_allclose(base, usual, atol=1e-3)


@pytest.mark.parametrize("preset", ["paper", "quick"])
@pytest.mark.parametrize("method", ["fbcsp", "power-svm"])
def test_a_baseline_gives_the_same_probabilities_in_any_unit(method, preset, tmp_path):
    usual, base = (
        probabilities(painjax.run(method, windows, preset=preset, out=tmp_path / name, progress=False))
        for name, windows in zip("ab", in_base_units(method), strict=True)
    )
    assert np.ptp(usual) > 0.3
    np.testing.assert_allclose(base, usual, atol=1e-3)


@pytest.mark.parametrize("method", NETWORKS)
def test_the_published_network_takes_the_quick_preprocessing(method, tmp_path):
    windows = EEG if method in EEG_NETWORKS else planted((4, 4), length=2560, fs=256.0).replace(start=0.0)
    mixed, quick = plan_of(method, windows, preprocess="quick"), plan_of(method, windows, "quick")
    assert mixed.config == replace(plan_of(method, windows).config, preprocess=quick.config.preprocess)
    X, _, stages = inputs_of(mixed, tmp_path)
    np.testing.assert_array_equal(X, inputs_of(quick, tmp_path)[0])
    assert fresh_variables(stages[0], {}, X)["params"]
