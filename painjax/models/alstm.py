"""The attention LSTM of Farmani et al. (2025), equations 6-10."""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from painjax.models.fast.lstm import LSTM
from painjax.models.fast.random import Dropout


def elish(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """ELiSH as the paper prints it: the identity above zero."""
    return jnp.where(x >= 0, x, jax.nn.elu(x) * jax.nn.sigmoid(x))


class ALSTMEncoder(nn.Module):
    """Stacked LSTMs. Gives the last layer's states and the attention over them."""

    hidden: int
    layers: int
    dropout: float = 0.0

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch time channel"], train: bool
    ) -> tuple[Float[Array, "batch time hidden"], Float[Array, "batch time"]]:
        for layer in range(self.layers):
            if layer:
                x = Dropout(self.dropout)(x, train)
            x = LSTM(self.hidden)(x, train)
        scores = elish(nn.Dense(1, use_bias=False, name="score")(x)[..., 0])
        return x, jax.nn.softmax(scores, axis=1)


class ALSTM(nn.Module):
    """The attention context joined to the last state, under a linear head."""

    outputs: int
    hidden: int
    layers: int
    dropout: float = 0.0

    def setup(self) -> None:
        self.encoder = ALSTMEncoder(self.hidden, self.layers, self.dropout)
        self.drop = Dropout(self.dropout)
        self.head = nn.Dense(self.outputs)

    def __call__(self, x: Float[Array, "batch time channel"], train: bool) -> Float[Array, "batch output"]:
        states, attention = self.encoder(x, train)
        context = (attention[..., None] * states).sum(axis=1)
        return self.head(self.drop(jnp.concatenate([context, states[:, -1]], axis=-1), train))
