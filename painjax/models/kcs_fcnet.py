"""The kernel cross-spectral functional connectivity network of Buitrago-Osorio et al. (2025), table 3."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from painjax.models.layers.dropout import Dropout
from painjax.models.layers.gaussian_connectivity import gaussian_connectivity
from painjax.models.layers.temporal_filters import TemporalFilters, cap_norm, correlate, exact_matmul
from painjax.models.layers.unfused import transposed

Signals = Float[Array, "batch time channel"]
Filtered = Float[Array, "batch filter channel step"]
Pairs = Float[Array, "batch pair"]
Logits = Float[Array, "batch output"]

# The running statistics keep a tenth of their value, as in the authors' code.
_MOMENTUM, _EPSILON = 0.1, 1e-5
# Of filtered signals, for the gradient. Filtering a larger batch again halves its memory, for a tenth more time.
_MOST_VALUES_TO_KEEP = 1 << 25


def _elu(x: Array) -> Array:
    return jnp.where(x > 0, x, jnp.exp(x) - 1)


def _products(filtered: Float[Array, "*batch filter channel step"], offset: Float[Array, " filter"]) -> Array:
    """Inner products after the ELU. Distances ignore a level that all channels share, and rounding is less without."""
    offset = offset[:, None, None]
    return _gram_of_elu(filtered + offset, jax.lax.stop_gradient(_elu(offset)))


@jax.custom_vjp
def _gram_of_elu(x: Float[Array, "*set channel step"], level: Array) -> Float[Array, "*set channel channel"]:
    """Its gradient keeps one array, from which the ELU's slope follows, and by symmetry takes one product."""
    return _gram_forward(x, level)[0]


def _gram_forward(x: Array, level: Array) -> tuple[Array, tuple[Array, Array]]:
    signals = _elu(x) - level
    return exact_matmul(signals, signals.mT), (signals, level)


def _gram_back(saved: tuple[Array, Array], slope: Array) -> tuple[Array, None]:
    signals, level = saved
    return exact_matmul(slope + slope.mT, signals) * (jnp.minimum(signals + level, 0) + 1), None


_gram_of_elu.defvjp(_gram_forward, _gram_back)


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
        x = transposed(x)
        gain, offset = self.temporal.gain_and_offset(x if train else None)
        taps = (self.temporal.taps * gain).T

        def products(window: Float[Array, "channel time"]) -> Float[Array, "filter channel channel"]:
            return _products(correlate(window, taps[:, None]), offset)

        if self.filters * x.size > _MOST_VALUES_TO_KEEP:
            products = jax.checkpoint(products, prevent_cse=False)
        # One window's filtered signals stay in a CPU's cache.
        all_products = jax.lax.map(products, x) if jax.default_backend() == "cpu" else jax.vmap(products)(x)
        return gaussian_connectivity(all_products, self.log_width)

    def classify(self, connectivity: Pairs, train: bool = False) -> Logits:
        # One mean, variance, scale and offset serve all pairs.
        normal = self.norm(connectivity[:, :, None], use_running_average=not train)[:, :, 0]
        return self.head(self.drop(nn.elu(normal), train))

    def filtered(self, x: Signals) -> Filtered:
        """The temporal convolution's output, for class activation maps."""
        return self.temporal(x.mT)

    def from_filtered(self, filtered: Filtered) -> Logits:
        gain, offset = self.temporal.gain_and_offset(None)
        return self.classify(gaussian_connectivity(_products(filtered * gain[:, None, None], offset), self.log_width))


def constrain(params: dict[str, Any]) -> dict[str, Any]:
    temporal, head = params["temporal"], params["head"]
    return params | {
        "temporal": temporal | {"taps": cap_norm(temporal["taps"], 2.0)},
        "head": head | {"kernel": cap_norm(head["kernel"], 0.5)},
    }
