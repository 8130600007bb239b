"""Wide 1-D convolutions as matrix products on a Hopper card, which copy nothing for their taps.

With a row for each moment of each window, in the order of time, a tap reads the same matrix some rows further down.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental import pallas as pl
from jax.experimental.pallas import mosaic_gpu as plgpu
from jaxtyping import Array, Float

from painjax.models.fast.conv import Kernel, Maps
from painjax.models.fast.hopper import HALF, Ref, kernel, scale_of, tiled

Matrix = Float[Array, "row column"]

_TILE, _TERMS = 128, 64  # A block of threads makes a square of the result, from so many terms at a time.
_SLOTS = 3
_ALIGNED = 8  # Rows at which a copy may begin.


def suits(x: Maps, weights: Kernel) -> bool:
    return all(size % _TILE == 0 for size in weights.shape[1:]) and x.shape[1] * _ALIGNED >= _TILE


def convolve(x: Maps, weights: Kernel) -> Maps:
    by_time = jnp.pad(x.swapaxes(0, 1), ((0, 0), (0, -len(x) % _ALIGNED), (0, 0)))
    return _convolve(by_time, weights).swapaxes(0, 1)[: len(x)]


@jax.custom_vjp
def _convolve(x: Float[Array, "time batch channel"], weights: Kernel) -> Float[Array, "time batch filter"]:
    return _forward(x, weights)[0]


def _forward(x: Array, weights: Kernel) -> tuple[Array, tuple[Matrix, Kernel]]:
    (length, batch, _), taps = x.shape, len(weights)
    rows, weights = _in_rows(x, (taps - 1) // 2, taps), weights.astype(HALF)
    return _slide(rows, weights, length, batch), (rows, weights)


def _backward(saved: tuple[Matrix, Kernel], slope: Array) -> tuple[Array, Kernel]:
    (rows, weights), (length, batch, filters), scale = saved, slope.shape, scale_of(slope)
    taps, channels, _ = weights.shape
    slopes = _in_rows(slope / scale, taps // 2, taps)

    def operands(rows: Ref, slopes: Ref, row: Array, column: Any, step: Array) -> tuple[Ref, Ref]:
        tap, channel = jax.lax.div(row, channels), jax.lax.rem(row, channels)
        left = rows.at[_span(tap * batch + step * _TERMS, _TERMS), _span(channel, _TILE, _TILE)]
        return left, slopes.at[_span(taps // 2 * batch + step * _TERMS, _TERMS), column]

    steps = pl.cdiv(length * batch, _TERMS)
    d_weights = _product(operands, (rows, slopes), (taps * channels, filters), steps, turned=True)
    return _slide(slopes, weights[::-1].mT, length, batch) * scale, d_weights.reshape(weights.shape) * scale


_convolve.defvjp(_forward, _backward)


def _in_rows(x: Array, before: int, taps: int) -> Matrix:
    """With zeros for the taps, and for a last step that reads past the end."""
    after = taps - 1 - before + pl.cdiv(_TERMS, x.shape[1])
    return jnp.pad(x.astype(HALF), ((before, after), (0, 0), (0, 0))).reshape(-1, x.shape[2])


def _span(first: Any, size: int, multiple: int = _ALIGNED) -> Any:
    return pl.ds(pl.multiple_of(first, multiple), size)


def _slide(rows: Matrix, weights: Kernel, length: int, batch: int) -> Array:
    taps, channels, filters = weights.shape

    def operands(rows: Ref, weights: Ref, row: Array, column: Any, step: Array) -> tuple[Ref, Ref]:
        tap, channel = jax.lax.div(step * _TERMS, channels), jax.lax.rem(step * _TERMS, channels)
        left = rows.at[_span(row + tap * batch, _TILE), _span(channel, _TERMS, _TERMS)]
        return left, weights.at[pl.ds(step * _TERMS, _TERMS), column]

    given, steps = (rows, weights.reshape(-1, filters)), taps * channels // _TERMS
    return _product(operands, given, (length * batch, filters), steps).reshape(length, batch, filters)


def _product(
    operands: Callable[..., tuple[Ref, Ref]], given: Any, shape: tuple[int, int], steps: int, turned: bool = False
) -> Matrix:
    """`operands` gives the two tiles that a step multiplies. The left one lies transposed if `turned`."""

    def conv(first: Ref, second: Ref, result: Ref, left: Ref, right: Ref, arrived: Ref) -> None:
        row = jnp.minimum(jax.lax.axis_index("row") * _TILE, shape[0] - _TILE)  # The last tile may overlap.
        column = pl.ds(jax.lax.axis_index("column") * _TILE, _TILE)

        def fetch(step: Array) -> None:
            slot = jax.lax.rem(step, _SLOTS)
            for source, copy in zip(operands(first, second, row, column, step), (left, right), strict=True):
                plgpu.copy_gmem_to_smem(source, copy.at[slot], arrived.at[slot])

        def add(total: Ref, step: Array) -> None:
            slot = jax.lax.rem(step, _SLOTS)
            plgpu.barrier_wait(arrived.at[slot])
            plgpu.wgmma(total, left.at[slot].transpose((1, 0)) if turned else left.at[slot], right.at[slot])
            plgpu.wgmma_wait(1)  # The step before is done, so its slot is free.
            pl.when((step > 0) & (step - 1 + _SLOTS < steps))(lambda: fetch(step - 1 + _SLOTS))

        def add_all(total: Ref) -> Array:
            pl.loop(0, steps)(partial(add, total))
            return total[...]

        pl.loop(0, min(_SLOTS, steps))(fetch)
        result[_span(row, _TILE), column] = pl.run_scoped(add_all, plgpu.ACC((_TILE, _TILE), jnp.float32))

    left = tiled(_SLOTS, _TERMS, _TILE) if turned else tiled(_SLOTS, _TILE, _TERMS)
    return kernel(
        conv,
        out_type=jax.ShapeDtypeStruct(shape, jnp.float32),
        scratch_types=[left, tiled(_SLOTS, _TERMS, _TILE), plgpu.Barrier(num_arrivals=2, num_barriers=_SLOTS)],
        grid=(pl.cdiv(shape[0], _TILE), shape[1] // _TILE),
        grid_names=("row", "column"),
    )(*given)
