"""The Resp-Encoder of Gkikas et al. (2025): learned latents that attend to a signal's samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from painjax.models.fast.low_rank import NORM_EPSILON, drop, pooled_latents
from painjax.settings import Count, Fraction, Positive, Whole

Signals = Float[Array, "batch time channel"]
Latents = Float[Array, "batch latent width"]
Tokens = Float[Array, "batch token feature"]


@dataclass(frozen=True, kw_only=True)
class EncoderSettings:
    """The defaults are the paper's."""

    latents: Count = 256
    width: Count = 512
    depth: Count = 1
    self_attentions: Whole = 0  # After each cross-attention.
    head_width: Count = 64
    self_heads: Count = 8
    multiplier: Count = 4
    bands: Count = 6
    max_frequency: Positive = 10.0
    dropout: Fraction = 0.4
    low_rank: bool = True  # Where it is exact: at depth 1 without self-attention.


def with_positions(x: Signals, bands: int, max_frequency: float) -> Tokens:
    """Each sample, then sines and cosines of its position, then the position, which runs from -1 to 1."""
    position = np.linspace(-1, 1, x.shape[1])[:, None]
    angles = np.pi * position * np.linspace(1, max_frequency / 2, bands)
    code = np.concatenate([np.sin(angles), np.cos(angles), position], axis=1).astype(np.float32)
    return jnp.concatenate([x, jnp.broadcast_to(code, (len(x), *code.shape))], axis=-1)


class LatentAttention(nn.Module):
    """Pre-norm attention from the latents to the tokens, or without tokens to themselves."""

    heads: int
    head_width: int
    dropout: float

    @nn.compact
    def __call__(self, latents: Latents, tokens: Tokens | None, key: Array | None) -> Latents:
        asking = nn.LayerNorm(NORM_EPSILON, name="norm")(latents)
        asked = asking if tokens is None else nn.LayerNorm(NORM_EPSILON, name="token_norm")(tokens)
        queries, keys, values = (
            nn.Dense(self.heads * self.head_width, use_bias=False, name=name)(x).reshape(*x.shape[:2], self.heads, -1)
            for name, x in (("query", asking), ("key", asked), ("value", asked))
        )
        weights = jax.nn.softmax(jnp.einsum("bqhd,bkhd->bhqk", queries * self.head_width**-0.5, keys))
        if key is not None:
            weights = jax.vmap(drop, (0, 0, None))(weights, jax.random.split(key, len(weights)), self.dropout)
        read = jnp.einsum("bhqk,bkhd->bqhd", weights, values).reshape(*latents.shape[:2], -1)
        return latents + nn.Dense(latents.shape[-1], name="output")(read)


class GatedFeedForward(nn.Module):
    """Pre-norm GEGLU."""

    multiplier: int
    dropout: float

    @nn.compact
    def __call__(self, latents: Latents, key: Array | None) -> Latents:
        _, count, width = latents.shape
        wide = nn.Dense(2 * self.multiplier * width, name="widen")(nn.LayerNorm(NORM_EPSILON, name="norm")(latents))
        value, gate = jnp.split(wide, 2, axis=-1)
        hidden = value * nn.gelu(gate)
        if key is not None:
            # A key a latent, so that the low-rank form, which takes them in turn, drops the same units.
            hidden = jax.vmap(drop, (1, 0, None), 1)(hidden, jax.random.split(key, count), self.dropout)
        return latents + nn.Dense(width, name="narrow")(hidden)


class RespEncoder(nn.Module):
    """Embeds groups of signals, each group of its own length. The rows follow the groups' order."""

    settings: EncoderSettings

    @nn.compact
    def __call__(self, groups: Sequence[Signals], train: bool) -> Float[Array, "signal width"]:
        own = self.settings
        tokens = [with_positions(x, own.bands, own.max_frequency) for x in groups]
        # The plain form alone creates the parameters, so the two cannot come to differ in them.
        if own.low_rank and (own.depth, own.self_attentions) == (1, 0) and not self.is_initializing():
            params = self.variables["params"]
            keys = [self._key(train) for _ in range(len(groups) + 1)]
            pooled = pooled_latents(params["latents"], params["cross_0"], params["feed_0"], tokens, keys, own.dropout)
        else:
            pooled = self._plain(tokens, train).mean(axis=1)
        return nn.Dense(own.width, name="embedding")(nn.LayerNorm(NORM_EPSILON, name="norm")(pooled))

    def _key(self, train: bool) -> Array | None:
        return self.make_rng("dropout") if train and self.settings.dropout else None

    def _plain(self, tokens: Sequence[Tokens], train: bool) -> Latents:
        own = self.settings

        def feed(name: str, x: Latents) -> Latents:
            return GatedFeedForward(own.multiplier, own.dropout, name=name)(x, self._key(train))

        ends = np.cumsum([len(group) for group in tokens])
        latents = self.param("latents", nn.initializers.normal(1.0), (own.latents, own.width))
        x = jnp.broadcast_to(latents, (ends[-1], *latents.shape))
        for block in range(own.depth):
            cross = LatentAttention(1, own.head_width, own.dropout, name=f"cross_{block}")
            pairs = zip(jnp.split(x, ends[:-1]), tokens, strict=True)
            x = feed(f"feed_{block}", jnp.concatenate([cross(own, group, self._key(train)) for own, group in pairs]))
            for layer in range(own.self_attentions):
                attend = LatentAttention(own.self_heads, own.head_width, own.dropout, name=f"self_{block}_{layer}")
                x = feed(f"feed_{block}_{layer}", attend(x, None, self._key(train)))
        return x
