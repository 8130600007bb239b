"""The gated denoising convolutional auto-encoders of Thiam et al. (2021), equations 1-5, 10 and 11."""

from collections.abc import Sequence
from functools import partial
from math import ceil
from typing import Any

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from painjax.models.fast.conv import Maps, NarrowConv
from painjax.models.fast.operations import elu, max_pool, mean_and_max, normal, short_conv, weighted
from painjax.models.fast.random import Dropout

Codes = Float[Array, "batch signal latent"]
Dense = partial(nn.Dense, kernel_init=nn.initializers.glorot_uniform())

_ATTENTION_TAPS = 3


class Attention(nn.Module):
    """Weights each moment by a convolution over the maps' mean and maximum."""

    @nn.compact
    def __call__(self, maps: Maps) -> Maps:
        kernel = self.param("kernel", nn.initializers.glorot_uniform(), (_ATTENTION_TAPS, 2, 1))
        bias = self.param("bias", nn.initializers.zeros, (1,))
        return weighted(maps, nn.sigmoid(short_conv(mean_and_max(maps), kernel[:, :, 0], bias)))


class Encoder(nn.Module):
    filters: tuple[int, ...]
    taps: int
    width: int
    attention: bool

    @nn.compact
    def __call__(self, x: Maps) -> Float[Array, "batch width"]:
        x = jnp.pad(x, ((0, 0), (0, -x.shape[1] % 2 ** len(self.filters)), (0, 0)), "edge")
        for layer, filters in enumerate(self.filters):
            x = elu(NarrowConv(filters, self.taps, name=f"conv_{layer}")(x))
            x = max_pool(Attention(name=f"attention_{layer}")(x) if self.attention else x)
        return Dense(self.width, name="dense")(x.reshape(len(x), -1))


class Decoder(nn.Module):
    filters: tuple[int, ...]  # The encoder's.
    taps: int
    length: int
    channels: int

    @nn.compact
    def __call__(self, code: Float[Array, "batch latent"]) -> Maps:
        steps = ceil(self.length / 2 ** len(self.filters))
        x = Dense(steps * self.filters[-1], name="dense")(code).reshape(len(code), steps, -1)
        for layer, filters in enumerate((*reversed(self.filters), self.channels)):
            x = NarrowConv(filters, self.taps, upsample=2 if layer else 1, name=f"conv_{layer}")(elu(x))
        return x[:, : self.length]


class Gate(nn.Module):
    """Gives the fused code, and the logarithm of its weights, which sum to 1 over signals and features together."""

    @nn.compact
    def __call__(self, codes: Codes) -> tuple[Float[Array, "batch latent"], Codes]:
        _, signals, latent = codes.shape
        squashed = [jnp.tanh(Dense(latent, name=f"squash_{signal}")(codes[:, signal])) for signal in range(signals)]
        scores = Dense(signals * latent, name="scores")(jnp.concatenate(squashed, axis=1))
        log_weights = nn.log_softmax(scores).reshape(codes.shape)
        return (jnp.exp(log_weights) * codes).sum(axis=1), log_weights


class DDCAE(nn.Module):
    """An auto-encoder a signal, a gate over their codes, and a head."""

    outputs: int
    length: int
    signals: tuple[tuple[int, ...], ...]  # Each signal's columns.
    taps: tuple[int, ...]  # A kernel size a signal.
    filters: tuple[int, ...]
    latent: int
    hidden: int
    dropout: float
    noise: float
    attention: bool

    @property
    def encoder_width(self) -> int:
        return self.latent

    def setup(self) -> None:
        self.encoder = [Encoder(self.filters, taps, self.encoder_width, self.attention) for taps in self.taps]
        self.decoder = [
            Decoder(self.filters, taps, self.length, len(columns))
            for taps, columns in zip(self.taps, self.signals, strict=True)
        ]
        self.gate = Gate()
        self.head_hidden, self.head_dropout = Dense(self.hidden), Dropout(self.dropout)
        self.head_output = Dense(self.outputs)

    def __call__(self, x: Maps, train: bool) -> dict[str, Any]:
        return self.from_codes(elu(self.encode(x, train)), x, train)

    def encode(self, x: Maps, train: bool) -> Float[Array, "batch signal width"]:
        if train and self.noise:
            x += self.noise * normal(self.make_rng("noise"), x.shape)
        return jnp.stack([encoder(part) for encoder, part in zip(self.encoder, self._split(x), strict=True)], axis=1)

    def decode(self, codes: Codes) -> list[Maps]:
        return [decoder(codes[:, signal]) for signal, decoder in enumerate(self.decoder)]

    def from_codes(self, codes: Codes, clean: Maps, train: bool) -> dict[str, Any]:
        fused, log_gate = self.gate(codes)
        parts = self.decode(codes)
        errors = [
            ((part - wanted) ** 2).mean(axis=(1, 2)) for part, wanted in zip(parts, self._split(clean), strict=True)
        ]
        return {
            "output": self.head_output(self.head_dropout(elu(self.head_hidden(fused)), train)),
            "log_gate": log_gate,
            "reconstruction": self.join(parts),
            "reconstruction_error": jnp.stack(errors, axis=1),
        }

    def _split(self, x: Maps) -> list[Maps]:
        return [jnp.stack([x[:, :, column] for column in columns], axis=2) for columns in self.signals]

    def join(self, parts: Sequence[Maps]) -> Maps:
        """The signals' columns, back in the input's order."""
        return jnp.concatenate(parts, axis=2)[:, :, np.argsort(np.concatenate(self.signals))]
