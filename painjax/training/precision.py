"""bfloat16 operands for every matrix product and convolution of a function, whatever model it runs.

JAX's own precision setting is ignored by CPUs and by convolutions, so the casts are put into the traced program.
"""

from collections.abc import Callable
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
    if isinstance(value, core.ClosedJaxpr):
        return core.ClosedJaxpr(_rewrite(value.jaxpr), value.consts)
    if isinstance(value, core.Jaxpr):
        return value.replace(eqns=[_rewrite_equation(equation) for equation in value.eqns])
    return value


def _rewrite_equation(equation: core.JaxprEqn) -> core.JaxprEqn:
    operands = [variable.aval for variable in equation.invars]
    if equation.primitive.name not in _PRODUCTS or any(getattr(one, "dtype", None) != jnp.float32 for one in operands):
        return equation.replace(params={name: _rewrite(value) for name, value in equation.params.items()})

    def product(*arrays: jax.Array) -> jax.Array:
        options = equation.params | {"preferred_element_type": jnp.dtype(jnp.float32)}
        return equation.primitive.bind(*(array.astype(jnp.bfloat16) for array in arrays), **options)

    [call] = jax.make_jaxpr(jax.jit(product))(*operands).eqns
    return call.replace(invars=equation.invars, outvars=equation.outvars)
