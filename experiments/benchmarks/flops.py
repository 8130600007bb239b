"""Operations in matrix products and convolutions, and the machine's peak rate for them."""

from math import prod
from time import perf_counter

import jax
import numpy as np
from jax.extend import core


def product_flops(jaxpr: core.Jaxpr) -> int:
    """XLA's own count takes a loop's body once, whatever its length."""
    total = 0
    for equation in jaxpr.eqns:
        name, options = equation.primitive.name, equation.params
        if name == "dot_general":
            (summed, _), _ = options["dimension_numbers"]
            total += 2 * equation.outvars[0].aval.size * prod(equation.invars[0].aval.shape[axis] for axis in summed)
        elif name == "conv_general_dilated":
            kernel = equation.invars[1].aval
            total += (
                2
                * equation.outvars[0].aval.size
                * kernel.size
                // kernel.shape[options["dimension_numbers"].rhs_spec[0]]
            )
        repeats = options["length"] if name == "scan" else 1
        total += repeats * sum(product_flops(inner) for inner in core.jaxprs_in_params(options))
    return total


def peak_flops(size: int = 1536) -> float:
    """The best that either XLA or NumPy reaches on a large float32 product. A GPU's default is TF32."""
    matrix = np.random.default_rng(0).standard_normal((size, size), np.float32)
    on_device, multiply = jax.device_put(matrix), jax.jit(lambda matrix: matrix @ matrix)
    seconds, on_host = [], 8 if jax.default_backend() == "cpu" else 0
    for product in [lambda: multiply(on_device).block_until_ready()] * 8 + [lambda: matrix @ matrix] * on_host:
        start = perf_counter()
        product()
        seconds.append(perf_counter() - start)
    return 2 * size**3 / min(seconds)
