"""Softmax attention whose weights never leave a Hopper card's registers.

The sequences are short, so a block of threads takes one head of one window, and sees all its keys at once.
"""

from collections.abc import Callable
from functools import partial
from math import e, log2
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental import pallas as pl
from jax.experimental.pallas import mosaic_gpu as plgpu
from jaxtyping import Array, Float

from painjax.models.fast.hopper import HALF, ROWS, Ref, in_float32, kernel, product, scale_of, spread, tiled

Sequences = Float[Array, "sequence batch step width"]
Kernels = Float[Array, "sequence width 3*width"]
Projected = Float[Array, "sequence batch step 3*width"]

_TERMS = 16  # Of one matrix instruction. Sequences are padded to a multiple.
_MOST_STEPS = 176  # More do not fit in the registers.


def suits(steps: int, head_size: int) -> bool:
    return ROWS - _TERMS < steps <= _MOST_STEPS and head_size in (16, 32)


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def attend(heads: int, x: Sequences, kernels: Kernels) -> Sequences:
    """Each sequence reads from the one before it, around a circle: one from itself, and two from each other.

    A sequence's kernel gives its queries, keys and values, side by side.
    """
    return _attend(heads, x, kernels)[0]


def _attend(heads: int, x: Sequences, kernels: Kernels) -> tuple[Sequences, tuple[Array, ...]]:
    steps, x, kernels = x.shape[2], _padded(x), kernels.astype(HALF)
    projected = jnp.einsum("nbsw,nwp->nbsp", x, kernels)
    read = _by_head(partial(_forward, steps), heads, [projected], x)
    return read[:, :, :steps].astype(jnp.float32), (x, kernels, projected)


def _attend_back(heads: int, saved: tuple[Array, ...], slope: Sequences) -> tuple[Sequences, Kernels]:
    (x, kernels, projected), steps, scale = saved, slope.shape[2], scale_of(slope)
    back = _by_head(partial(_backward, steps), heads, [projected, _padded(slope / scale)], projected, vectors=2)
    d_x, d_kernels = in_float32("nbsp,nwp->nbsw", back, kernels), in_float32("nbsw,nbsp->nwp", x, back)
    return d_x[:, :, :steps] * scale, d_kernels * scale


attend.defvjp(_attend, _attend_back)


def _padded(x: Sequences) -> Sequences:
    return jnp.pad(x.astype(HALF), ((0, 0), (0, 0), (0, -x.shape[2] % _TERMS), (0, 0)))


def _by_head(body: Callable[..., None], heads: int, given: list[Array], like: Array, vectors: int = 0) -> Array:
    """`body` gets one head of each part of what is given and of the result, in shared memory, and then scratch."""
    sequences, batch, steps, _ = like.shape
    width = given[0].shape[3] // 3
    size, inputs = width // heads, sum(array.shape[3] // width for array in given)

    def parts(whole: Ref) -> list[Ref]:
        own, window, head = map(jax.lax.axis_index, ("sequence", "window", "head"))
        asked = jax.lax.rem(own + sequences - 1, sequences)
        columns = [pl.ds(first + head * size, size) for first in range(0, whole.shape[3], width)]
        return [whole.at[asked if part else own, window, :, column] for part, column in enumerate(columns)]

    def attention(*refs: Ref) -> None:
        sources = [part for whole in refs[: len(given)] for part in parts(whole)]
        result, *near, arrived = refs[len(given) :]
        for source, copy in zip(sources, near, strict=False):
            plgpu.copy_gmem_to_smem(source, copy, arrived)
        plgpu.barrier_wait(arrived)
        body(*near)
        plgpu.commit_smem()
        for target, copy in zip(parts(result), near[inputs:], strict=False):
            plgpu.copy_smem_to_gmem(copy, target)
        plgpu.wait_smem_to_gmem(0, wait_read_only=True)

    near = [tiled(steps, size)] * (inputs + like.shape[3] // width) + [plgpu.SMEM((steps,), jnp.float32)] * vectors
    return kernel(
        attention,
        out_type=jax.ShapeDtypeStruct(like.shape, HALF),
        scratch_types=[*near, plgpu.Barrier(num_arrivals=inputs)],
        grid=(sequences, batch, heads),
        grid_names=("sequence", "window", "head"),
    )(*given)


def _for_rows(steps: int, work: Callable[[Any], None]) -> None:
    """The last rows overlap those before, and write the same values again."""

    @pl.loop(0, pl.cdiv(steps, ROWS))
    def _(tile: Array) -> None:
        work(pl.ds(jnp.minimum(tile * (ROWS // _TERMS), (steps - ROWS) // _TERMS) * _TERMS, ROWS))


def _sharpness(keys: Ref) -> float:
    return log2(e) * keys.shape[1] ** -0.5


def _unscaled(queries: Ref, keys: Ref, real: int) -> tuple[Array, Array]:
    """Weights before the softmax's division, and the logarithm of what they were divided by so far."""
    scores = product(queries, keys.transpose((1, 0)))
    key = plgpu.broadcasted_iota(jnp.int32, keys.shape[:1], 0, layout=plgpu.Layout.WGMMA.reduce(0))
    scores += spread(jnp.where(key < real, 0, -jnp.inf), scores, 1)
    top = scores.max(axis=1) * _sharpness(keys)
    return jnp.exp2(scores * _sharpness(keys) - spread(top, scores, 0)), top


def _forward(real: int, queries: Ref, keys: Ref, values: Ref, read: Ref) -> None:
    def by_query(rows: Any) -> None:
        unscaled, _ = _unscaled(queries.at[rows], keys, real)
        scale, summed = 1 / unscaled.sum(axis=1), product(unscaled.astype(HALF), values)
        read[rows] = (summed * spread(scale, summed, 0)).astype(HALF)

    _for_rows(keys.shape[0], by_query)


def _backward(real: int, queries: Ref, keys: Ref, values: Ref, d_read: Ref, *rest: Ref) -> None:
    """A gradient comes whole from one product only if its steps are the rows. So the weights are made twice."""
    d_queries, d_keys, d_values, log_totals, expected = rest
    steps, size = keys.shape

    def by_query(rows: Any) -> None:
        unscaled, top = _unscaled(queries.at[rows], keys, real)
        total = unscaled.sum(axis=1)
        log_totals[rows] = top + jnp.log2(total)
        d_weights = product(d_read.at[rows], values.transpose((1, 0)))
        expected[rows] = mean = (unscaled * d_weights).sum(axis=1) / total
        summed = product((unscaled * (d_weights - spread(mean, unscaled, 0))).astype(HALF), keys)
        d_queries[rows] = (summed * spread(size**-0.5 / total, summed, 0)).astype(HALF)

    def by_key(rows: Any) -> None:
        scores = product(keys.at[rows], queries.transpose((1, 0)))
        # The cap is for the padding's keys, which the totals left out.
        weights = jnp.exp2(jnp.minimum(scores * _sharpness(keys) - spread(log_totals[...], scores, 1), 0))
        d_values[rows] = product(weights.astype(HALF), d_read).astype(HALF)
        d_weights = product(values.at[rows], d_read.transpose((1, 0)))
        d_scores = weights * (d_weights - spread(expected[...], scores, 1))
        d_keys[rows] = (product(d_scores.astype(HALF), queries) * size**-0.5).astype(HALF)

    _for_rows(steps, by_query)
    _for_rows(steps, by_key)
