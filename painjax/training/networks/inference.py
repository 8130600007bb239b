"""Applying one fold's trained network. Scoring a run and predicting later both come through here."""

from functools import partial

import jax
import numpy as np
from jaxtyping import Array

from painjax.errors import PainjaxError
from painjax.training.networks.mapping import in_batches
from painjax.training.networks.network import Network
from painjax.training.networks.trainer import TARGET_SCALING, forward
from painjax.training.stage import Models, Output, Signals


class Inference:
    def __init__(self, stage: str, network: Network) -> None:
        self.stage, self.network = stage, network
        self._outputs = jax.jit(self.one_batch)

    def __call__(self, models: Models, X: Signals) -> tuple[Output, dict[str, np.ndarray]]:
        """The outputs, and the network's own measures of each window."""
        if not len(X):
            return np.empty((0, 0), np.float32), {}
        size = 1 if len(X) == 1 else self.network.test_batch_size
        return in_batches(partial(self._outputs, jax.device_put(dict(models))), X, size)

    def one_batch(self, models: Models, X: Array) -> tuple[Array, dict[str, Array]]:
        network, variables = self.network, models[self.stage]
        x = network.view(network.features(models, X) if network.features else X)
        outputs = forward(network, variables, x)
        measures = network.measure(outputs, x) if network.measure else {}
        if TARGET_SCALING in variables:
            centre, spread = variables[TARGET_SCALING]["centre_and_spread"]
            return outputs["output"] * spread + centre, measures
        if outputs["output"].shape[-1] == 1:
            raise PainjaxError(
                f"Stage {self.stage} gives one value a window, and was not trained as a regression. Give its model "
                "problem.outputs values a window, and train it again into another folder."
            )
        return jax.nn.softmax(outputs["output"]), measures
