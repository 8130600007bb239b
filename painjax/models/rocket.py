"""The MiniRocket transform (Dempster, Schmidt and Webb 2021): how often fixed kernels' outputs exceed a bias."""

from itertools import combinations
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

Signals = Float[np.ndarray, "window time channel"]

TAPS = 9
# Every way to give three taps the weight 2 and the other six -1.
KERNELS = np.array([[2 if tap in three else -1 for tap in range(TAPS)] for three in combinations(range(TAPS), 3)])
_BIASES = 4  # For each kernel in a round.
_GOLDEN = (np.sqrt(5) - 1) / 2
_SAMPLES_A_BATCH = 1 << 12  # The outputs of so many stay in a CPU's cache.


class Bank(NamedTuple):
    """A round applies all the kernels at one dilation."""

    dilations: Int[np.ndarray, " round"]
    channels: Int[np.ndarray, "round channel kernel"]  # 1 for those that a kernel sums over.
    margins: Int[np.ndarray, "round kernel"]  # The outputs left out at each end: 0 where the kernel is padded.
    biases: Float[np.ndarray, "round bias kernel"]


def rounds_for(features: int) -> int:
    return max(1, round(features / (_BIASES * len(KERNELS))))


def draw_bank(X: Signals, rows: np.ndarray, features: int, rng: np.random.Generator) -> Bank:
    """About this many features, with each kernel's biases from its output for one of these rows of `X`."""
    (_, length, channels), rounds, kernels = X.shape, rounds_for(features), len(KERNELS)
    dilations = (np.geomspace(1, max(1, (length - 1) / (TAPS - 1)), rounds) + 1e-9).astype(np.int32)
    sizes = (2 ** rng.uniform(0, np.log2(min(channels, TAPS) + 1), (rounds, 1, kernels))).astype(int)
    chosen = rng.random((rounds, channels, kernels)).argsort(axis=1) < sizes
    reach = TAPS // 2 * dilations[:, None]
    unpadded = (np.add.outer(np.arange(rounds), np.arange(kernels)) % 2 == 1) & (2 * reach < length)
    quantiles = (np.arange(1, rounds * kernels * _BIASES + 1) * _GOLDEN % 1).reshape(rounds, kernels, _BIASES)
    biases = np.empty((rounds, _BIASES, kernels), np.float32)
    for number, dilation in enumerate(dilations):
        summed = np.einsum("ktc,ck->kt", X[rng.choice(rows, kernels)].astype(float), chosen[number])
        padded = np.pad(summed, ((0, 0), (TAPS // 2 * dilation,) * 2))
        outputs = sum(KERNELS[:, [tap]] * padded[:, tap * dilation :][:, :length] for tap in range(TAPS))
        ranks = (quantiles[number] * length).astype(int)
        # A flat or coarsely stepped signal gives many equal outputs. Just above them, rounding decides nothing.
        above = 1e-5 * np.abs(summed).max(axis=1, keepdims=True) + 1e-30
        biases[number] = (np.take_along_axis(np.sort(outputs, axis=1), ranks, axis=1) + above).T
    return Bank(dilations, chosen.astype(np.int8), (reach * unpadded).astype(np.int32), biases)


def transform(bank: Bank, X: Signals) -> Float[np.ndarray, "window feature"]:
    """A window's features do not depend on the others in its batch."""
    # A live window comes alone, and must not wait for a batch of copies.
    size, on_device = (1, bank) if len(X) == 1 else (max(1, _SAMPLES_A_BATCH // X.shape[1]), jax.device_put(bank))
    features = np.empty((len(X), bank.biases.size), np.float32)
    for first in range(0, len(X), size):
        batch = X[first : first + size]
        shares = _shares_above(on_device, np.resize(batch, (size, *X.shape[1:])))
        features[first : first + size] = np.asarray(shares)[: len(batch)]
    return features


@jax.jit
def _shares_above(bank: Bank, x: Float[Array, "batch time channel"]) -> Float[Array, "batch feature"]:
    batch, length, _ = x.shape
    room = max(length // 2, TAPS // 2)
    padded, time = jnp.pad(x.swapaxes(0, 1), ((room, room), (0, 0), (0, 0))), jnp.arange(length)[:, None]

    def one_round(own: Bank) -> Float[Array, "batch bias kernel"]:
        starts = [room + (tap - TAPS // 2) * own.dilations for tap in range(TAPS)]
        taps = jnp.concatenate([jax.lax.dynamic_slice_in_dim(padded, start, length) for start in starts], axis=2)
        weights = (KERNELS.T[:, None] * own.channels).reshape(-1, len(KERNELS)).astype(x.dtype)
        outputs = jnp.matmul(taps, weights, precision="highest")
        counted = (time >= own.margins) & (time < length - own.margins)
        outputs = jnp.where(counted[:, None], outputs, -jnp.inf)
        return (outputs[:, :, None] > own.biases).sum(axis=0, dtype=jnp.int32) / (length - 2 * own.margins)

    return jax.lax.map(one_round, bank).swapaxes(0, 1).reshape(batch, -1)
