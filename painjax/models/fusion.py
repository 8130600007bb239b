"""The two-encoder, two-way cross-attention block of Farmani et al. (2025), equations 11-17."""

from typing import Any

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from painjax.models.fast.attention import Attended, Tokens, Vectors, Weights, attend, fused
from painjax.models.fast.random import Dropout

NORM_EPSILON = 1e-5


def sinusoids(steps: int, width: int) -> Float[np.ndarray, "step width"]:
    """The position code of Vaswani et al. (2017)."""
    angles = np.arange(steps)[:, None] / 10_000 ** (np.arange(width) // 2 * 2 / width)
    return np.where(np.arange(width) % 2, np.cos(angles), np.sin(angles)).astype(np.float32)


class Attention(nn.Module):
    heads: int

    @nn.compact
    def __call__(self, asking: Tokens, asked: Tokens) -> Attended:
        width = asking.shape[-1]

        def project(name: str, x: Tokens) -> Array:
            return nn.Dense(width, use_bias=False, name=name)(x).reshape(*x.shape[:2], self.heads, -1).swapaxes(1, 2)

        return attend(project("query", asking), project("key", asked), project("value", asked))


class Encoder(nn.Module):
    """A post-norm transformer layer with ReLU."""

    heads: int
    feed_forward: int
    dropout: float

    @nn.compact
    def __call__(self, x: Tokens, train: bool) -> tuple[Tokens, Weights]:
        width, drop = x.shape[-1], Dropout(self.dropout)
        attended = Attention(self.heads, name="attention")(x, x)
        read = fused(self.heads, [x], [self.variables["params"]["attention"]]) if train else None
        mixed = nn.Dense(width, use_bias=False, name="mix")(attended.by_query() if read is None else read[0])
        x = nn.LayerNorm(NORM_EPSILON, name="attention_norm")(x + drop(mixed, train))
        fed = nn.Dense(width, name="narrow")(nn.relu(nn.Dense(self.feed_forward, name="widen")(x)))
        return nn.LayerNorm(NORM_EPSILON, name="feed_norm")(x + drop(fed, train)), attended.weights()


class Embedder(nn.Module):
    """Dense ReLU layers on the pooled vector, and the same map on each step's share of that vector."""

    dense: tuple[int, ...]
    dropout: float = 0.0

    @nn.compact
    def __call__(self, pooled: Vectors, shares: Tokens, train: bool) -> tuple[Vectors, Tokens]:
        for number, width in enumerate(self.dense):
            layer = nn.Dense(width, name=f"dense_{number}")
            pooled = layer(pooled)
            # With the window's own ReLU pattern the layer is affine, so the shares' mean stays the pooled vector.
            gate = Dropout(self.dropout)((pooled > 0).astype(pooled.dtype), train)
            pooled, shares = pooled * gate, layer(shares) * gate[:, None]
        return pooled, shares


class Fusion(nn.Module):
    """Two sequences of equal length to one embedding, under a linear head unless `outputs` is None.

    Beside "output" and "embedding" it gives, for whoever needs them (XLA drops the rest):
    - "tokens": each step's share of the embedding; their mean over steps is the embedding.
    - "shares": the same for the pooled cross-attention, (batch, step, 2 x width). The first half
      is what the first sequence read from the second.
    - "self_attention" and "cross_attention": the weights, with each sequence in turn as the query.
    """

    outputs: int | None
    width: int
    heads: int
    feed_forward: int
    dense: tuple[int, ...]
    dropout: float = 0.0
    positions: bool = True

    @nn.compact
    def __call__(self, pair: tuple[Tokens, Tokens], train: bool) -> dict[str, Any]:
        encoded, self_attention = zip(*(self._encode(side, x, train) for side, x in enumerate(pair)), strict=True)
        cross = [Attention(self.heads, name=f"cross_{side}")(encoded[side], encoded[1 - side]) for side in (0, 1)]
        shares = jnp.concatenate([attended.by_key() for attended in cross], axis=-1)
        weights = [self.variables["params"][f"cross_{side}"] for side in (0, 1)]
        read = fused(self.heads, encoded, weights) if train else None
        means = [
            cross[side].mean(encoded[1 - side], weights[side]["value"]["kernel"])
            if read is None
            else read[side].mean(axis=1)
            for side in (0, 1)
        ]
        x, tokens = Embedder(self.dense, self.dropout, name="embedder")(jnp.hstack(means), shares, train)
        return {
            "output": nn.Dense(self.outputs, name="head")(x) if self.outputs else None,
            "embedding": x,
            "tokens": tokens,
            "shares": shares,
            "self_attention": self_attention,
            "cross_attention": tuple(attended.weights() for attended in cross),
        }

    def _encode(self, side: int, x: Tokens, train: bool) -> tuple[Tokens, Weights]:
        x = x.astype(jnp.promote_types(x.dtype, jnp.float32))
        if x.shape[-1] != self.width:
            x = nn.Dense(self.width, name=f"project_{side}")(x)
        if self.positions:
            x = x + sinusoids(*x.shape[1:])
        return Encoder(self.heads, self.feed_forward, self.dropout, name=f"encoder_{side}")(x, train)
