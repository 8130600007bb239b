"""A GPU rounds the operands of a product to TF32, unless that asks for full precision."""

from functools import partial

import jax
import numpy as np
import pytest

from painjax.models import hydra, rocket
from painjax.models.eegnet import EEGNet
from painjax.models.fcn import FCN
from painjax.models.kcs_fcnet import KCSFCNet
from painjax.training.networks.sizing import equations

X, RNG = np.random.default_rng(0).normal(size=(2, 64, 3)).astype(np.float32), np.random.default_rng(0)


def precisions(function, *arguments):
    steps = equations(jax.make_jaxpr(function)(*arguments).jaxpr)
    return {str(one.params["precision"]) for one, _ in steps if "precision" in one.params}


def of_training(model):
    variables = jax.eval_shape(lambda: model.init(jax.random.key(0), X, False))
    apply = partial(model.apply, rngs={"dropout": jax.random.key(0)}, mutable=["batch_stats"])
    return precisions(jax.grad(lambda own: apply(own, X, True)[0].sum()), variables)


@pytest.fixture(autouse=True)
def as_on_a_card(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")


def test_the_eeg_networks_and_the_fixed_kernels_keep_their_digits():
    found = [
        of_training(EEGNet(2, 3, 2, 8, 2, 4)),
        of_training(KCSFCNet(2, 2, 8)),
        precisions(partial(rocket._features, ("ppv",) * 4), rocket.draw_bank(X, np.arange(2), 336, RNG), X),
        precisions(hydra._wins.__wrapped__, hydra.draw_groups(64, 3, 2, RNG), X),
    ]
    assert all(own and all("HIGHEST" in one for one in own) for own in found), found
    assert of_training(FCN(2, (4,), (3,))) == {"None"}
