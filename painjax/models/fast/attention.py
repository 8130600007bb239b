"""Softmax attention whose results are computed only as far as they are needed."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Tokens = Float[Array, "batch step width"]
Vectors = Float[Array, "batch width"]
Weights = Float[Array, "batch head query key"]
Heads = Float[Array, "batch head step size"]


class Attended(NamedTuple):
    """Attention with the softmax's division put off, so that it falls on results narrower than the weights."""

    unscaled: Weights
    scale: Float[Array, "batch head query 1"]
    values: Float[Array, "batch head key size"]

    def weights(self) -> Weights:
        return self.unscaled * self.scale

    def by_query(self) -> Tokens:
        return _join_heads(self.unscaled @ self.values * self.scale)

    def by_key(self) -> Tokens:
        """Each value times all the attention it received. It has the same mean over steps as `by_query`."""
        return _join_heads(self._received()[..., None] * self.values)

    def mean(self, asked: Tokens, to_values: Float[Array, "width width"]) -> Vectors:
        """That mean, from what `values` were made of. Pooling first leaves one vector a head to project."""
        pooled = self._received() @ asked / asked.shape[1]
        by_head = to_values.reshape(len(to_values), pooled.shape[1], -1)
        return (pooled.mT[..., None] * by_head).sum(axis=1).reshape(len(pooled), -1)

    def _received(self) -> Float[Array, "batch head key"]:
        return (self.scale.mT @ self.unscaled)[:, :, 0]


def attend(queries: Heads, keys: Heads, values: Heads) -> Attended:
    """softmax(Q K' / sqrt(size)) V."""
    scores = (queries * queries.shape[-1] ** -0.5) @ keys.mT
    unscaled = jnp.exp(scores - jax.lax.stop_gradient(scores).max(axis=-1, keepdims=True))
    return Attended(unscaled, 1 / unscaled.sum(axis=-1, keepdims=True), values)


def _join_heads(x: Float[Array, "batch head step size"]) -> Tokens:
    return x.swapaxes(1, 2).reshape(len(x), x.shape[2], -1)
