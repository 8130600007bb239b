"""The FCN-ALSTM-Transformer and the CrossMod-Transformer of Farmani et al. (2025), each as one network."""

from typing import Any

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from painjax.models.alstm import ALSTM
from painjax.models.fcn import FCN
from painjax.models.fusion import Fusion, Tokens

Signals = Float[Array, "batch time channel"]


def shorten(x: Tokens, steps: int) -> Tokens:
    """Average over `steps` equal stretches of time, which keeps the mean. A shorter sequence stays as it is."""
    length = x.shape[1]
    if length <= steps:
        return x
    covered = np.clip(np.linspace(0, length, steps + 1)[:, None] - np.arange(length), 0, 1)
    return jnp.matmul((np.diff(covered, axis=0) * steps / length).astype(np.float32), x)


class FAT(nn.Module):
    """Both branches, without their heads, under a fusion block."""

    fcn: FCN
    alstm: ALSTM
    fusion: Fusion
    steps: int

    def branches(self, x: Signals, train: bool) -> tuple[Tokens, Tokens]:
        """Two sequences whose means over time are the paper's vectors (equations 5 and 10)."""
        states, attention = self.alstm.encoder(x, train)
        context = x.shape[1] * attention[..., None] * states
        recurrent = jnp.concatenate([context, jnp.broadcast_to(states[:, -1:], states.shape)], axis=-1)
        return shorten(self.fcn.encoder(x, train), self.steps), shorten(recurrent, self.steps)

    def __call__(self, x: Signals, train: bool) -> dict[str, Any]:
        return self.fusion(self.branches(x, train), train)


class CrossMod(nn.Module):
    """A FAT for each of two signals, under a fusion block."""

    first: FAT
    second: FAT
    fusion: Fusion
    columns: tuple[tuple[int, ...], ...]  # Of each signal.

    def branches(self, x: Signals, train: bool) -> tuple[Tokens, Tokens]:
        first, second = (x[..., np.array(columns)] for columns in self.columns)
        return self.first(first, train)["tokens"], self.second(second, train)["tokens"]

    def __call__(self, x: Signals, train: bool) -> dict[str, Any]:
        return self.fusion(self.branches(x, train), train)
