"""Softmax attention whose results are computed only as far as they are needed."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from painjax.models.fast.operations import on_hopper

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


def fused(heads: int, sequences: Sequence[Tokens], projections: Sequence[Mapping[str, Any]]) -> Array | None:
    """Stacked, what one sequence reads from itself or two from each other. None where no kernel does that."""
    if not on_hopper():
        return None
    from painjax.models.fast import hopper_attention

    _, steps, width = sequences[0].shape
    if not hopper_attention.suits(steps, width // heads):
        return None
    kernels = [
        jnp.hstack([asking["query"]["kernel"], asked["key"]["kernel"], asked["value"]["kernel"]])
        for asking, asked in zip(projections, projections[::-1], strict=True)
    ]
    return hopper_attention.attend(heads, jnp.stack(sequences), jnp.stack(kernels))


def _join_heads(x: Float[Array, "batch head step size"]) -> Tokens:
    return x.swapaxes(1, 2).reshape(len(x), x.shape[2], -1)
