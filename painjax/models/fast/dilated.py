"""Fixed kernels of nine taps along windows, pooled a stretch of time after another, on all devices.

The work in hand is as large for a long window as for a short one, and so stays in a CPU's cache.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Float, Int

Signals = Float[np.ndarray, "window time channel"]
Values = Array | np.ndarray
Stretch = Float[Array, "step batch kernel"]
Features = Callable[[Any, Any], Float[Array, "batch feature"]]  # From the kernels and a batch of windows.
Totals = TypeVar("Totals")

TAPS = 9
STEPS = 32  # In a stretch.
_WINDOWS_ON_A_CPU, _SAMPLES_A_BATCH = 8, 1 << 18
_BATCHES_AHEAD = 8
_DEVICES: ContextVar[tuple[jax.Device, ...]] = ContextVar("devices", default=())


def with_differences(x: Any) -> Any:
    """A NumPy or JAX array of (window, time, channel), with each channel's first difference after all of them."""
    xp = x.__array_namespace__()
    return xp.concatenate([x, xp.diff(x, axis=1, prepend=x[:, :1])], axis=2)


def pooled(
    x: Float[Array, "batch time channel"],
    channels: Int[Values, "channel kernel"],
    dilation: Int[Values, ""],
    weights: Float[Values, "rival tap kernel"],
    add: Callable[[Totals, list[Stretch], Int[Array, " step"]], Totals],
    nothing: Totals,
) -> Totals:
    """Each kernel reads the sum of its channels, with zeros around it. Its rivals read the same with other weights.

    `add` takes the totals so far, each rival's outputs, and their times, the last of which may lie past the end.
    """
    length = x.shape[1]
    # A slice that would begin further out is moved in, and so still holds only zeros.
    padded = jnp.pad(x.swapaxes(0, 1), ((STEPS, STEPS), (0, 0), (0, 0)))
    summed = jnp.matmul(padded, channels.astype(x.dtype), precision="highest")

    def stretch(totals: Totals, first: Int[Array, ""]) -> tuple[Totals, None]:
        starts = (STEPS + first + (tap - TAPS // 2) * dilation for tap in range(TAPS))
        taps = [jax.lax.dynamic_slice_in_dim(summed, at, STEPS, allow_negative_indices=False) for at in starts]
        outputs: list[Any] = [sum(tap * weight for tap, weight in zip(taps, own, strict=True)) for own in weights]
        return add(totals, outputs, first + jnp.arange(STEPS)), None

    return jax.lax.scan(stretch, nothing, jnp.arange(0, length, STEPS))[0]


@contextmanager
def on_devices(devices: Sequence[jax.Device]) -> Iterator[None]:
    """Within it, `in_batches` gives each of these a part of every batch. Otherwise it uses the first device."""
    before = _DEVICES.set(tuple(devices))
    try:
        yield
    finally:
        _DEVICES.reset(before)


def in_batches(features_of: Features, kernels: Any, X: Signals, width: int) -> Float[np.ndarray, "window feature"]:
    """The host waits only for a batch that it sent out long before, so no device stands idle."""
    if len(X) == 1:  # A live window comes alone, and must not wait for a batch of copies.
        return np.array(features_of(kernels, X))
    mesh = Mesh(np.array(_DEVICES.get() or jax.local_devices()[:1]), ("windows",))
    each = max(1, _SAMPLES_A_BATCH // X.shape[1])
    size = mesh.size * (min(each, _WINDOWS_ON_A_CPU) if jax.default_backend() == "cpu" else each)
    kernels, sent = jax.device_put(kernels, NamedSharding(mesh, PartitionSpec())), deque[tuple[int, Array]]()
    features = np.empty((len(X), width), np.float32)
    for first in range(0, len(X), size):
        batch = np.resize(X[first : first + size], (size, *X.shape[1:]))
        sent.append((first, _spread(features_of, mesh)(kernels, batch)))
        while len(sent) > (_BATCHES_AHEAD if first + size < len(X) else 0):
            at, done = sent.popleft()
            features[at : at + size] = np.asarray(done)[: len(X) - at]
    return features


@cache
def _spread(features_of: Features, mesh: Mesh) -> Features:
    windows, whole = PartitionSpec("windows"), PartitionSpec()
    return jax.jit(jax.shard_map(features_of, mesh=mesh, in_specs=(whole, windows), out_specs=windows, check_vma=False))
