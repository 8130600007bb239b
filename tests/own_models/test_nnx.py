import flax.linen as nn
import jax
import numpy as np
import pytest
from flax import nnx

import painjax
from painjax.data.problem import Problem
from painjax.own_models.choice import choose_method
from painjax.settings import override
from painjax.training.networks.trainer import random_streams
from tests.support import planted, probabilities

WINDOWS = planted(length=8, effect=6)


class Net(nnx.Module):
    """Its layers take the mode from their attributes, as `model.train()` and `model.eval()` set them."""

    def __init__(self, width, outputs, rate=0.5, stream="dropout", *, rngs):
        self.first, self.norm = nnx.Linear(16, width, rngs=rngs), nnx.BatchNorm(width, momentum=0.5, rngs=rngs)
        self.drop, self.head = (
            nnx.Dropout(rate, rng_collection=stream, rngs=rngs),
            nnx.Linear(width, outputs, rngs=rngs),
        )

    def __call__(self, x):
        return self.head(self.drop(self.norm(self.first(x.reshape(len(x), -1)))))


class Told(nnx.Module):
    def __init__(self, rngs):
        self.drop, self.head = nnx.Dropout(0.5, rngs=rngs), nnx.Linear(16, 2, rngs=rngs)

    def __call__(self, x, train):
        return self.head(self.drop(x.reshape(len(x), -1), deterministic=not train))


class Around(nn.Module):
    @nn.compact
    def __call__(self, x, train):
        return nnx.bridge.to_linen(Told)(x, train)


@pytest.mark.parametrize(
    "model",
    [nnx.bridge.to_linen(Net, 8), nnx.bridge.to_linen(Net, 8, stream="mine"), nnx.bridge.to_linen(Told), Around()],
    ids=["by attributes", "a stream of its own", "told", "within linen"],
)
def test_dropout_is_drawn_anew_in_training_and_off_in_testing(model):
    method, problem, x = choose_method(model).method, Problem.of(WINDOWS), WINDOWS.X[:6]
    [stage] = method.stages(method.preset("quick", problem), problem)
    module, keys = stage.network.model, jax.random.split(jax.random.key(0), 3)
    variables = module.init(keys[0], x, False)
    first, second = (
        module.apply(variables, x, True, rngs=random_streams(key, key), mutable=True)[0] for key in keys[1:]
    )
    assert not np.allclose(first, second)
    np.testing.assert_allclose(module.apply(variables, x, False)[3:], module.apply(variables, x[3:], False), atol=1e-5)


def test_a_run_sets_the_constructors_arguments_and_predicts_again(tmp_path):
    model, settings = nnx.bridge.to_linen(Net, 8), {"width": "5", "rate": "0.1", "learning_rate": 0.03}
    run = painjax.run(model, WINDOWS, split="kfold:2", settings=settings, out=tmp_path, progress=False)
    assert run.record.settings["model"] == {"width": 5, "rate": 0.1, "stream": "dropout"}
    assert run.results["parameters"] == 17 * 5 + 2 * 5 + 6 * 2 and run.metrics["accuracy"]["mean"] > 0.85
    tested = run.predictions["fold"] == 0
    again = painjax.predict(run, WINDOWS, fold=0, model=model).iloc[run.predictions["window"][tested]]
    np.testing.assert_allclose(again.filter(regex="^p_"), probabilities(run)[tested], atol=1e-5)


def test_settings_that_name_the_wrappers_own_fields_still_build():
    method, problem = choose_method(nnx.bridge.to_linen(Net, 8)).method, Problem.of(WINDOWS)
    config = override(method.preset("quick", problem), {"model": {"args": [3], "skip_rng": False}})
    assert method.stages(config, problem)[0].network.model.own.args == (3,)
