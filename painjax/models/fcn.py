"""The fully convolutional network of Farmani et al. (2025), equations 1-5."""

import flax.linen as nn
from jaxtyping import Array, Float

from painjax.models.fast.conv import ProductConv
from painjax.models.fast.random import Dropout


class FCNEncoder(nn.Module):
    """Length-preserving blocks of convolution, batch norm, ReLU and dropout."""

    filters: tuple[int, ...]
    kernels: tuple[int, ...]
    dropout: float = 0.0

    @nn.compact
    def __call__(self, x: Float[Array, "batch time channel"], train: bool) -> Float[Array, "batch time filter"]:
        for layer, (filters, taps) in enumerate(zip(self.filters, self.kernels, strict=True)):
            # Batch norm cancels a bias; Adam would then walk it at random on rounding error.
            x = ProductConv(filters, taps, name=f"Conv_{layer}")(x)
            x = nn.relu(nn.BatchNorm(use_running_average=not train, momentum=0.9)(x))
            x = Dropout(self.dropout)(x, train)
        return x


class FCN(nn.Module):
    """The encoder, averaged over time, under a linear head."""

    outputs: int
    filters: tuple[int, ...]
    kernels: tuple[int, ...]
    dropout: float = 0.0

    def setup(self) -> None:
        self.encoder = FCNEncoder(self.filters, self.kernels, self.dropout)
        self.head = nn.Dense(self.outputs)

    def __call__(self, x: Float[Array, "batch time channel"], train: bool) -> Float[Array, "batch output"]:
        return self.head(self.encoder(x, train).mean(axis=1))
