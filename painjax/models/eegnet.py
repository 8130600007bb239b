"""EEGNet (Lawhern et al. 2018)."""

from typing import Any

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Float

from painjax.models.fast.operations import average_pool, mix_maps
from painjax.models.fast.random import Dropout
from painjax.models.fast.temporal_filters import TemporalFilters, cap_norm, correlate

Signals = Float[Array, "batch time channel"]
Filtered = Float[Array, "batch filter channel time"]
Logits = Float[Array, "batch output"]

POOLS = (4, 8)
_SEPARABLE_KERNEL = 16
_EPSILON = 1e-3


class EEGNet(nn.Module):
    outputs: int
    channels: int
    filters: int  # F1
    kernel: int
    depth: int  # D
    separable_filters: int  # F2
    dropout: float = 0.5
    momentum: float = 0.99

    def setup(self) -> None:
        maps, glorot = self.filters * self.depth, nn.initializers.glorot_uniform()
        self.temporal = TemporalFilters(self.filters, self.kernel, self.momentum, _EPSILON, same=True)
        self.spatial = self.param("spatial", glorot, (self.channels, maps))
        self.depthwise = self.param("depthwise", glorot, (_SEPARABLE_KERNEL, maps))
        self.pointwise = self.param("pointwise", glorot, (maps, self.separable_filters))
        self.spatial_norm = nn.BatchNorm(axis=1, momentum=self.momentum, epsilon=_EPSILON)
        self.separable_norm = nn.BatchNorm(axis=1, momentum=self.momentum, epsilon=_EPSILON)
        self.drop = Dropout(self.dropout)
        self.head = nn.Dense(self.outputs, kernel_init=glorot, precision="highest")

    def __call__(self, x: Signals, train: bool) -> Logits:
        return self._classify(self.temporal.then_mixed(x, self.spatial, train), train)

    def _classify(self, maps: Float[Array, "batch map time"], train: bool) -> Logits:
        maps = self.drop(average_pool(nn.elu(self.spatial_norm(maps, not train)), POOLS[0]), train)
        maps = correlate(maps, self.depthwise.T, same=True)
        maps = mix_maps(maps, self.pointwise)
        maps = self.drop(average_pool(nn.elu(self.separable_norm(maps, not train)), POOLS[1]), train)
        return self.head(maps.reshape(len(maps), -1))

    def filtered(self, x: Signals) -> Filtered:
        """The temporal convolution's output, for class activation maps."""
        return self.temporal(x.mT)

    def from_filtered(self, filtered: Filtered) -> Logits:
        gain, offset = self.temporal.gain_and_offset(None)
        normal = filtered * gain[:, None, None] + offset[:, None, None]
        spatial = self.spatial.reshape(self.channels, self.filters, self.depth)
        maps = jnp.einsum("bfct,cfd->bfdt", normal, spatial, precision="highest")
        return self._classify(maps.reshape(len(maps), -1, maps.shape[3]), False)


def constrain(params: dict[str, Any]) -> dict[str, Any]:
    head = params["head"]
    return params | {
        "spatial": cap_norm(params["spatial"], 1.0),
        "head": head | {"kernel": cap_norm(head["kernel"], 0.25)},
    }
