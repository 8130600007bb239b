"""The MiniRocket transform (Dempster, Schmidt and Webb 2021): how often fixed kernels' outputs exceed a bias.

MultiRocket (Tan, Dempster, Bergmeir and Webb 2022) adds first differences, and three more ways to pool the outputs.
"""

from functools import cache, partial
from itertools import combinations, cycle, islice
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from painjax.models.fast.dilated import STEPS, TAPS, Features, Signals, Stretch, in_batches, pooled, with_differences
from painjax.models.fast.operations import stored

# Of the outputs above a bias: their proportion, their mean excess, their mean index, and their longest stretch.
Pooling = Literal["ppv", "mpv", "mipv", "lspv"]

# Every way to give three taps the weight 2 and the other six -1.
KERNELS = np.array([[2 if tap in three else -1 for tap in range(TAPS)] for three in combinations(range(TAPS), 3)])
_BIASES = 4  # For each kernel in a round.
_SPARE_KERNELS = 12  # To fill a CPU's vectors, without which the last twenty kernels take longest.
_GOLDEN = (np.sqrt(5) - 1) / 2


class Bank(NamedTuple):
    """A round applies all the kernels at one dilation."""

    dilations: Int[np.ndarray, " round"]
    channels: Int[np.ndarray, "round channel kernel"]  # 1 for those summed over. First differences come last.
    margins: Int[np.ndarray, "round kernel"]  # The outputs left out at each end: 0 where the kernel is padded.
    biases: Float[np.ndarray, "round bias kernel"]


def rounds_for(features: int) -> int:
    return max(1, round(features / (_BIASES * len(KERNELS))))


def draw_bank(X: Signals, rows: np.ndarray, features: int, rng: np.random.Generator, differences: bool = False) -> Bank:
    """About this many features, with each kernel's biases from its output for one of these rows of `X`."""
    (_, length, channels), rounds, kernels = X.shape, rounds_for(features), len(KERNELS)
    dilations = (np.geomspace(1, max(1, (length - 1) / (TAPS - 1)), rounds) + 1e-9).astype(np.int32)
    sizes = (2 ** rng.uniform(0, np.log2(min(channels, TAPS) + 1), (rounds, 1, kernels))).astype(int)
    chosen = rng.random((rounds, channels, kernels)).argsort(axis=1) < sizes
    if differences:  # Two kernels in turn, so that both the padded and the others get them.
        on_them = np.add.outer(np.arange(rounds), np.arange(kernels))[:, None] % 4 > 1
        chosen = np.hstack([chosen & ~on_them, chosen & on_them])
    reach = TAPS // 2 * dilations[:, None]
    unpadded = (np.add.outer(np.arange(rounds), np.arange(kernels)) % 2 == 1) & (2 * reach < length)
    quantiles = (np.arange(1, rounds * kernels * _BIASES + 1) * _GOLDEN % 1).reshape(rounds, kernels, _BIASES)
    biases = np.empty((rounds, _BIASES, kernels), np.float32)
    for number, dilation in enumerate(dilations):
        examples = X[rng.choice(rows, kernels)].astype(float)
        summed = np.einsum("ktc,ck->kt", with_differences(examples) if differences else examples, chosen[number])
        padded = np.pad(summed, ((0, 0), (TAPS // 2 * dilation,) * 2))
        outputs = sum(KERNELS[:, [tap]] * padded[:, tap * dilation :][:, :length] for tap in range(TAPS))
        ranks = (quantiles[number] * length).astype(int)
        # A flat or coarsely stepped signal gives many equal outputs. Just above them, rounding decides nothing.
        above = 1e-5 * np.abs(summed).max(axis=1, keepdims=True) + 1e-30
        biases[number] = (np.take_along_axis(np.sort(outputs, axis=1), ranks, axis=1) + above).T
    return Bank(dilations, chosen.astype(np.int8), (reach * unpadded).astype(np.int32), biases)


def transform(bank: Bank, X: Signals, pooling: tuple[Pooling, ...] = ("ppv",)) -> Float[np.ndarray, "window feature"]:
    """A kernel's biases take these poolings in turn. A window's features do not depend on the others in its batch."""
    return in_batches(_compiled(tuple(islice(cycle(pooling), _BIASES))), bank, X, bank.biases.size)


@cache
def _compiled(pooling: tuple[Pooling, ...]) -> Features:
    return jax.jit(partial(_features, pooling))


def _features(
    pooling: tuple[Pooling, ...], bank: Bank, x: Float[Array, "batch time channel"]
) -> Float[Array, "batch feature"]:
    batch, length, channels = x.shape
    x = x if bank.channels.shape[1] == channels else with_differences(x)

    spare = ((0, 0), (0, 0), (0, _SPARE_KERNELS))
    weights = jnp.pad(KERNELS.T[None].astype(x.dtype), spare)
    wide = Bank._make([bank.dilations, *(jnp.pad(own, spare[-own.ndim :]) for own in bank[1:])])

    def one_round(own: Bank) -> Float[Array, "batch bias kernel"]:
        def add(totals: list[_Totals], outputs: list[Stretch], time: Int[Array, " step"]) -> list[_Totals]:
            counted = (time[:, None] >= own.margins) & (time[:, None] < length - own.margins)
            output, middle = stored(jnp.where(counted[:, None], outputs[0], -jnp.inf)), time[0] - (length - 1) / 2
            return [_added(*one, output, middle) for one in zip(totals, pooling, own.biases, strict=True)]

        zeros = jnp.zeros((batch, weights.shape[2]))
        totals = pooled(x, own.channels, own.dilations, weights, add, [_Totals(zeros, zeros)] * _BIASES)
        count, spread = length - 2 * own.margins, jnp.ptp(own.biases, axis=0)
        unit = 0.1 * spread + 1e-3 * spread[: len(KERNELS)].mean() + 1e-12

        def feature(kind: Pooling, above: Array, other: Array) -> Array:
            mean = other / jnp.maximum(above, 1)
            if kind == "mpv":  # The logarithm turns a person's gain into an offset. It is scaled to be like the shares.
                return 0.1 * jnp.log1p(mean / unit)
            return {"ppv": above, "mipv": mean, "lspv": other}[kind] / count

        return jnp.stack([feature(kind, *own) for kind, own in zip(pooling, totals, strict=True)], axis=1)

    return jax.lax.map(one_round, wide)[..., : len(KERNELS)].swapaxes(0, 1).reshape(batch, -1)


class _Totals(NamedTuple):
    above: Float[Array, "batch kernel"]  # Outputs above the bias; for "lspv", since the last that was not.
    other: Float[Array, "batch kernel"]  # The sum of their excesses or indices, or the longest stretch.


def _added(totals: _Totals, kind: Pooling, bias: Float[Array, " kernel"], output: Stretch, index: Array) -> _Totals:
    """Step by step, since XLA's sum over an axis uses no vector instructions here."""
    above, other = totals
    for step in range(STEPS):
        positive = output[step] > bias
        above = jnp.where(positive, above + 1, 0 if kind == "lspv" else above)
        if kind == "lspv":
            other = jnp.maximum(above, other)
        elif kind != "ppv":
            other += jnp.where(positive, output[step] - bias if kind == "mpv" else index + step, 0)
    return _Totals(above, other)
