"""What the Pallas kernels for Hopper cards (H100, H200) share.

Their products take float16 operands and sum in float32. float16 has the ten bits of TF32, to which a card's float32
products round anyway, in half the bytes. It lacks the range, so gradients are scaled while they are in it.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental import pallas as pl
from jax.experimental.pallas import mosaic_gpu as plgpu
from jaxtyping import Array, Float

Ref = Any
HALF = jnp.float16
ROWS = 64  # Of one matrix instruction.

kernel = partial(
    plgpu.kernel,
    compiler_params=plgpu.CompilerParams(approx_math=True, lowering_semantics=plgpu.LoweringSemantics.Warpgroup),
)
in_float32 = partial(jnp.einsum, preferred_element_type=jnp.float32)


def scale_of(slope: Array) -> Float[Array, ""]:
    """A power of two near its largest value."""
    return jnp.ldexp(jnp.float32(1), jnp.clip(jnp.frexp(jnp.abs(slope).max())[1], -100, 100))


def tiled(*shape: int) -> Any:
    """Shared memory that a matrix instruction can read."""
    swizzle = plgpu.find_swizzle(16 * shape[-1])
    return plgpu.SMEM(
        shape, HALF, transforms=(plgpu.TilingTransform((8, swizzle // 2)), plgpu.SwizzleTransform(swizzle))
    )


def product(left: Array | Ref, right: Ref) -> Float[Array, "row column"]:
    def add(total: Ref) -> Array:
        plgpu.wgmma(total, left, right)
        return total[...]

    return pl.run_scoped(add, plgpu.ACC((ROWS, right.shape[1]), jnp.float32))


def spread(values: Float[Array, " size"], like: Array, axis: int) -> Float[Array, "row column"]:
    return plgpu.layout_cast(jax.lax.broadcast_in_dim(values, like.shape, (axis,)), plgpu.Layout.WGMMA)
