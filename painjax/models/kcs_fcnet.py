"""The kernel cross-spectral functional connectivity network of Buitrago-Osorio et al. (2025), table 3."""

from typing import Any

import flax.linen as nn
from jaxtyping import Array, Float

from painjax.models.fast.gaussian_connectivity import filtered_products, gaussian_connectivity, products_after_elu
from painjax.models.fast.random import Dropout
from painjax.models.fast.temporal_filters import TemporalFilters, cap_norm

Signals = Float[Array, "batch time channel"]
Filtered = Float[Array, "batch filter channel step"]
Pairs = Float[Array, "batch pair"]
Logits = Float[Array, "batch output"]

# The running statistics keep a tenth of their value, as in the authors' code.
_MOMENTUM, _EPSILON = 0.1, 1e-5


class KCSFCNet(nn.Module):
    outputs: int
    filters: int
    kernel: int
    dropout: float = 0.5

    def setup(self) -> None:
        self.temporal = TemporalFilters(self.filters, self.kernel, _MOMENTUM, _EPSILON)
        self.log_width = self.param("log_width", nn.initializers.zeros, ())
        self.norm = nn.BatchNorm(momentum=_MOMENTUM, epsilon=_EPSILON, use_fast_variance=False)
        self.drop = Dropout(self.dropout)
        self.head = nn.Dense(self.outputs, kernel_init=nn.initializers.glorot_uniform(), precision="highest")

    def __call__(self, x: Signals, train: bool) -> Logits:
        return self.classify(self.connectivity(x, train), train)

    def connectivity(self, x: Signals, train: bool = False) -> Pairs:
        return gaussian_connectivity(filtered_products(self.temporal, x, train), self.log_width)

    def classify(self, connectivity: Pairs, train: bool = False) -> Logits:
        # One mean, variance, scale and offset serve all pairs.
        normal = self.norm(connectivity[:, :, None], use_running_average=not train)[:, :, 0]
        return self.head(self.drop(nn.elu(normal), train))

    def filtered(self, x: Signals) -> Filtered:
        """The temporal convolution's output, for class activation maps."""
        return self.temporal(x.mT)

    def from_filtered(self, filtered: Filtered) -> Logits:
        gain, offset = self.temporal.gain_and_offset(None)
        return self.classify(
            gaussian_connectivity(products_after_elu(filtered * gain[:, None, None], offset), self.log_width)
        )


def constrain(params: dict[str, Any]) -> dict[str, Any]:
    temporal, head = params["temporal"], params["head"]
    return params | {
        "temporal": temporal | {"taps": cap_norm(temporal["taps"], 2.0)},
        "head": head | {"kernel": cap_norm(head["kernel"], 0.5)},
    }
