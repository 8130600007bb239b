"""What the benchmark needs to know about one architecture."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from painjax.training.networks.network import Network, Variables

warnings.filterwarnings("ignore", "Using padding='same' with even kernel")


class Peer(torch.nn.Module):
    """`forward` takes (batch, time, channel), as painjax does, and gives logits."""

    def loss(self, x: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
        return torch.nn.functional.cross_entropy(self(x), y)

    def constrain(self) -> None:
        """Called after each update."""


@dataclass(frozen=True)
class Case:
    name: str
    network: Network  # At the paper's size.
    length: int
    channels: int
    classes: int
    # The same architecture in PyTorch, holding these weights.
    peer: Callable[[Variables], Peer]


def load(parameter: torch.Tensor, values: Any) -> None:
    with torch.no_grad():
        parameter.copy_(torch.from_numpy(np.array(values)).reshape(parameter.shape))


def linear(weights: Variables) -> torch.nn.Linear:
    """From a Flax Dense's parameters."""
    layer = torch.nn.Linear(*weights["kernel"].shape, bias="bias" in weights)
    load(layer.weight, weights["kernel"].T)
    if "bias" in weights:
        load(layer.bias, weights["bias"])
    return layer


def conv1d(weights: Variables) -> torch.nn.Conv1d:
    """From a length-preserving Flax Conv's parameters."""
    size, inputs, outputs = weights["kernel"].shape
    layer = torch.nn.Conv1d(inputs, outputs, size, padding="same", bias="bias" in weights)
    load(layer.weight, weights["kernel"].T)
    if "bias" in weights:
        load(layer.bias, weights["bias"])
    return layer


def load_norm(layer: Any, weights: Variables, statistics: Variables | None = None) -> Any:
    """Fill a batch or layer norm from Flax's, and give it back."""
    load(layer.weight, weights["scale"])
    load(layer.bias, weights["bias"])
    if statistics:
        load(layer.running_mean, statistics["mean"])
        load(layer.running_var, statistics["var"])
    return layer
