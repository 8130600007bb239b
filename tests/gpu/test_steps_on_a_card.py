"""A training step on a card, mapped over folds, against the same step on a CPU."""

import jax
import pytest

import painjax
from tests.gpu.card import BACKEND
from tests.support import EEG_METHODS

pytestmark = pytest.mark.gpu

NETWORKS = ("onset-net", "fat", "crossmod", "resp-encoder", "ddcae", "ddcvae", "kcs-fcnet", "eegnet")


@pytest.mark.parametrize("method", NETWORKS)
@pytest.mark.parametrize("precision", [None, "highest"])
def test_the_gradient_is_the_cpus(method, precision):
    with jax.default_matmul_precision(precision):
        found = painjax.doctor(method, devices=1, progress=False)
    checked = found["methods"][method]
    print(f"{method} at {precision or 'the default'} precision: {checked}")
    assert found["backend"] == BACKEND and found["ok"], checked["failure"]
    assert checked["error"] < (1e-3 if precision or method in EEG_METHODS else 0.05)
