"""An LSTM layer whose whole loop over time is one kernel on a Hopper card, with the state in its registers.

A block of threads takes 64 windows. Narrower layers and smaller batches are padded to that size with zeros.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental import pallas as pl
from jax.experimental.pallas import mosaic_gpu as plgpu
from jaxtyping import Array, Float

from painjax.models.fast.hopper import HALF, ROWS, Ref, in_float32, kernel, scale_of, spread, tiled
from painjax.models.fast.lstm import Inputs, States, Weights

Steps = Float[Array, "time batch 64*parts"]
Carry = tuple[Array, Array]

_STEPS_AHEAD = 2
_LARGEST = float(jnp.finfo(HALF).max)


def suits(channels: int, hidden: int) -> bool:
    return max(channels, hidden) <= ROWS


def recur(x: Inputs, weights: Weights) -> States:
    (_, batch, channels), hidden = x.shape, weights.shape[1] // 4
    by_gate = jnp.pad(weights.reshape(-1, 4, hidden), ((0, 0), (0, 0), (0, ROWS - hidden))).reshape(len(weights), -1)
    kernels = [jnp.pad(part, ((0, ROWS - len(part)), (0, 0))) for part in jnp.split(by_gate[:-1], [channels])]
    x = jnp.pad(x, ((0, 0), (0, -batch % ROWS), (0, ROWS - channels)))
    return _recur(x, jnp.vstack(kernels), by_gate[-1])[:, :batch, :hidden]


@jax.custom_vjp
def _recur(x: Steps, kernels: Array, bias: Array) -> Steps:
    return _forward(x, kernels, bias)[0]


def _part(number: int) -> Any:
    return pl.ds(number * ROWS, ROWS)


def _cell(sums: list[Array], before: Array) -> tuple[Array, ...]:
    """From exponentials, since the card's own tanh has only three digits."""

    def sigmoid(x: Array) -> Array:
        return 1 / (1 + jnp.exp(-x))

    enter, forget, leave = (sigmoid(sums[gate]) for gate in (0, 1, 3))
    candidate = 2 * sigmoid(2 * sums[2]) - 1
    cell = forget * before + enter * candidate
    return enter, forget, candidate, leave, cell, 2 * sigmoid(2 * cell) - 1


def _forward(x: Steps, kernels: Array, bias: Array) -> tuple[Steps, tuple[Array, ...]]:
    def step(kernels: Ref, bias: Ref, x: Ref, states: Ref, cells: Ref, kept: Ref, carry: Carry) -> Carry:
        state, before = carry[0].astype(HALF), carry[1]

        def add(*totals: Ref) -> list[Array]:
            for gate, total in enumerate(totals):
                plgpu.wgmma(total, x, kernels.at[_part(0), _part(gate)])
                plgpu.wgmma(total, state, kernels.at[_part(1), _part(gate)])
            return [total[...] + spread(bias[_part(gate)], before, 1) for gate, total in enumerate(totals)]

        sums = pl.run_scoped(add, *[plgpu.ACC((ROWS, ROWS), jnp.float32)] * 4)
        for gate, values in enumerate(sums):
            kept[:, _part(gate)] = values.astype(HALF)
        *_, leave, cell, squashed = _cell(sums, before)
        states[...], cells[...] = (leave * squashed).astype(HALF), before.astype(HALF)
        return leave * squashed, cell

    x, kernels = x.astype(HALF), kernels.astype(HALF)
    states, cells, sums = _over_time(step, [kernels, bias], [x], parts=(1, 1, 4))
    return states.astype(jnp.float32), (x, kernels, states, cells, sums)


def _backward(saved: tuple[Array, ...], slope: Steps) -> tuple[Steps, Array, Array]:
    def step(kernel: Ref, sums: Ref, cells: Ref, slopes: Ref, d_sums: Ref, carry: Carry) -> Carry:
        before, d_state = cells[...].astype(jnp.float32), carry[0] + slopes[...].astype(jnp.float32)
        gates = [sums[:, _part(gate)].astype(jnp.float32) for gate in range(4)]
        enter, forget, candidate, leave, _, squashed = _cell(gates, before)
        d_cell = carry[1] + d_state * leave * (1 - squashed * squashed)
        parts = (
            d_cell * candidate * enter * (1 - enter),
            d_cell * before * forget * (1 - forget),
            d_cell * enter * (1 - candidate * candidate),
            d_state * squashed * leave * (1 - leave),
        )

        def add(total: Ref) -> Array:
            for gate, part in enumerate(parts):
                # An exploding gradient must stay finite, so that clipping can deal with it.
                d_sums[:, _part(gate)] = rounded = jnp.clip(part, -_LARGEST, _LARGEST).astype(HALF)
                plgpu.wgmma(total, rounded, kernel.at[:, _part(gate)].transpose((1, 0)))
            return total[...]

        return pl.run_scoped(add, plgpu.ACC((ROWS, ROWS), jnp.float32)), d_cell * forget

    (x, kernels, states, cells, sums), scale = saved, scale_of(slope)
    given = [sums, cells, (slope / scale).astype(HALF)]
    [d_sums] = _over_time(step, [kernels[ROWS:]], given, parts=(4,), reverse=True)
    seen = jnp.concatenate([x, jnp.pad(states[:-1], ((1, 0), (0, 0), (0, 0)))], axis=2)
    d_x, d_kernels = in_float32("tbg,cg->tbc", d_sums, kernels[:ROWS]), in_float32("tbc,tbg->cg", seen, d_sums)
    return d_x * scale, d_kernels * scale, d_sums.sum(axis=(0, 1), dtype=jnp.float32) * scale


_recur.defvjp(_forward, _backward)


def _over_time(
    step: Callable[..., Carry], fixed: list[Array], given: list[Steps], parts: tuple[int, ...], reverse: bool = False
) -> list[Steps]:
    """`step` gets what is fixed, and one moment of what is given and of the results, all in shared memory."""
    length, batch, _ = given[0].shape
    results = [jax.ShapeDtypeStruct((length, batch, ROWS * count), HALF) for count in parts]

    def lstm(*refs: Ref) -> None:
        *sources, near, arrived = refs
        for source, copy in zip(sources, near, strict=False):
            plgpu.copy_gmem_to_smem(source, copy, arrived)
        plgpu.barrier_wait(arrived)
        windows = jax.lax.axis_index("windows")

        def moment(array: Any) -> Any:
            shape = (ROWS, array.shape[2])
            return plgpu.BlockSpec(
                (None, *shape),
                lambda time: (length - 1 - time if reverse else time, windows, 0),
                transforms=tiled(*shape).transforms,
            )

        plgpu.emit_pipeline(
            lambda _, *own: step(*near, *own),
            grid=(length,),
            in_specs=list(map(moment, given)),
            out_specs=list(map(moment, results)),
            max_concurrent_steps=_STEPS_AHEAD,
            init_carry=(plgpu.layout_cast(jnp.zeros((ROWS, ROWS), jnp.float32), plgpu.Layout.WGMMA),) * 2,
        )(*sources[len(fixed) :])

    near = [tiled(*array.shape) if array.ndim == 2 else plgpu.SMEM(array.shape, array.dtype) for array in fixed]
    return kernel(
        lstm,
        out_type=results,
        scratch_types=[near, plgpu.Barrier(num_arrivals=len(fixed))],
        grid=(batch // ROWS,),
        grid_names=("windows",),
    )(*fixed, *given)
