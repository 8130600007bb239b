"""bfloat16 operands for every matrix product and convolution of a function, whatever model it runs.

JAX's own precision setting is ignored by CPUs and by convolutions, so the casts are put into the traced program.
"""

from collections.abc import Callable
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend import core

_PRODUCTS = ("dot_general", "conv_general_dilated")


def with_bfloat16_products(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Sums and results stay in float32. Apply it outside `grad`, so that the backward pass is covered too."""

    def rounded(argument: Any) -> Any:
        # Models read this setting to avoid forms that magnify rounding errors.
        with jax.default_matmul_precision("bfloat16"):
            traced, shapes = jax.make_jaxpr(function, return_shape=True)(argument)
        results = core.jaxpr_as_fun(_rewrite(traced))(*jax.tree.leaves(argument))
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return rounded


def _rewrite(value: Any) -> Any:
    # In this order, because newer JAX has one class for both.
    if isinstance(value, core.Jaxpr):
        return value.replace(eqns=[_rewrite_equation(equation) for equation in value.eqns])
    if isinstance(value, core.ClosedJaxpr):
        return core.ClosedJaxpr(_rewrite(value.jaxpr), value.consts)
    return value


def _rewrite_equation(equation: core.JaxprEqn) -> core.JaxprEqn:
    operands = [variable.aval for variable in equation.invars]
    if equation.primitive.name not in _PRODUCTS or any(getattr(one, "dtype", None) != jnp.float32 for one in operands):
        return equation.replace(params={name: _rewrite(value) for name, value in equation.params.items()})

    result: Any = equation.outvars[0].aval

    def product(*arrays: jax.Array) -> jax.Array:
        left, right = (array.astype(jnp.bfloat16) for array in arrays)
        if equation.primitive.name == "dot_general":
            return _plain_product(left, right, equation.params["dimension_numbers"]).reshape(result.shape)
        options = equation.params | {"preferred_element_type": jnp.dtype(jnp.float32)}
        return equation.primitive.bind(left, right, **options)

    [call] = jax.make_jaxpr(jax.jit(product))(*operands).eqns
    return call.replace(invars=equation.invars, outvars=equation.outvars)


def _plain_product(left: jax.Array, right: jax.Array, dimension_numbers: Any) -> jax.Array:
    """The product as (batch, row, sum) by (batch, sum, column).

    The barriers keep it so: on a CPU, XLA folds transposes into a bfloat16 product and then cannot run some results.
    """
    (left_summed, right_summed), (left_batch, right_batch) = dimension_numbers

    def matrices(x: jax.Array, batch: tuple[int, ...], summed: tuple[int, ...]) -> jax.Array:
        groups = (batch, [axis for axis in range(x.ndim) if axis not in (*batch, *summed)], summed)
        sizes = [prod(x.shape[axis] for axis in group) for group in groups]
        return x.transpose([axis for group in groups for axis in group]).reshape(sizes if batch else sizes[1:])

    operands = matrices(left, left_batch, left_summed), matrices(right, right_batch, right_summed).mT
    product = jnp.matmul(*jax.lax.optimization_barrier(operands), preferred_element_type=jnp.float32)
    return jax.lax.optimization_barrier(product)
