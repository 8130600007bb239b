"""A batch's gradient, with its matrix products in the form that suits the back end and the precision.

Those forms are put into the traced program, outside `grad`, so that the backward pass is covered too.
"""

from collections.abc import Callable
from functools import partial
from math import prod
from operator import is_
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.extend import core
from jaxtyping import Array, Bool, Float, Int, Key

from painjax.models.fast.random import for_part
from painjax.training.networks.network import Network, Tree, Variables

Function = Callable[..., Any]
# Gives a function of a product's two operands to take its place, or None to keep it.
Rule = Callable[[core.JaxprEqn], Function | None]

_MATMULS = ("dot_general", "conv_general_dilated")
_FEWEST_TO_TURN = 1 << 20  # Multiplications. In smaller products a further operation costs more than it saves.

LossAndState = tuple[Float[Array, ""], Variables]


def with_bfloat16_matmuls(function: Function) -> Function:
    """Sums stay in float32. JAX's own precision setting is ignored by CPUs and by convolutions."""
    # Models read the setting to avoid forms that magnify rounding errors.
    return _rewritten(_rounded, jax.default_matmul_precision("bfloat16")(function))


def with_untransposed_matmuls(function: Function) -> Function:
    """XLA's fast CPU kernel takes no transposed left operand, which is what a weight's gradient has.

    Transposing the smaller operand first takes less time than the slow kernel loses.
    """
    return _rewritten(_untransposed, function)


def _rounded(equation: core.JaxprEqn) -> Function:
    def product(*arrays: jax.Array) -> jax.Array:
        left, right = (array.astype(jnp.bfloat16) for array in arrays)
        if equation.primitive.name == "dot_general":
            axes = equation.params["dimension_numbers"]
            if jax.default_backend() == "cpu":
                return _plain_matmul(left, right, axes)
            return jax.lax.dot_general(left, right, axes, preferred_element_type=jnp.float32)
        # Asked for float32, XLA converts a convolution's operands back to it, and a GPU's bfloat16 units stand idle.
        options = equation.params | {"preferred_element_type": None}
        return equation.primitive.bind(left, right, **options).astype(jnp.float32)

    return product


def _untransposed(equation: core.JaxprEqn) -> Function | None:
    if equation.primitive.name != "dot_general":
        return None
    (summed, batch), shapes = equation.params["dimension_numbers"], [array.shape for array in _arrays_of(equation)]
    terms = prod(shapes[0][axis] for axis in summed[0])
    by_rows = all(len(shape) - 1 not in (*own, *more) for shape, own, more in zip(shapes, summed, batch, strict=False))
    if not by_rows or terms * prod(shapes[2]) < _FEWEST_TO_TURN:
        return None
    if prod(shapes[0]) <= prod(shapes[1]):
        return partial(_plain_matmul, dimension_numbers=(summed, batch))
    return lambda left, right: _plain_matmul(right, left, (summed[::-1], batch[::-1])).mT


def _rewritten(rule: Rule, function: Function) -> Function:
    def rewritten(*arguments: Any) -> Any:
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        results = core.jaxpr_as_fun(_rewrite(rule, traced))(*jax.tree.leaves(arguments))
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return rewritten


def _rewrite(rule: Rule, value: Any) -> Any:
    """What holds no product stays the same object, which JAX then lowers once."""
    # In this order, because newer JAX has one class for both.
    if isinstance(value, core.Jaxpr):
        equations = [_rewrite_equation(rule, equation) for equation in value.eqns]
        return value if all(map(is_, equations, value.eqns)) else value.replace(eqns=equations)
    if isinstance(value, core.ClosedJaxpr) and (inner := _rewrite(rule, value.jaxpr)) is not value.jaxpr:
        return core.ClosedJaxpr(inner, value.consts)
    return value


def _rewrite_equation(rule: Rule, equation: core.JaxprEqn) -> core.JaxprEqn:
    if equation.primitive.name not in _MATMULS:
        params = {name: _rewrite(rule, value) for name, value in equation.params.items()}
        return equation if all(map(is_, params.values(), equation.params.values())) else equation.replace(params=params)
    *operands, result = arrays = _arrays_of(equation)
    product = rule(equation) if all(array.dtype == jnp.float32 for array in arrays) else None
    if product is None:
        return equation
    [call] = jax.make_jaxpr(jax.jit(lambda *given: product(*given).reshape(result.shape)))(*operands).eqns
    return call.replace(invars=equation.invars, outvars=equation.outvars)


def _arrays_of(equation: core.JaxprEqn) -> list[Any]:
    return [variable.aval for variable in (*equation.invars, *equation.outvars)]


def _plain_matmul(left: jax.Array, right: jax.Array, dimension_numbers: Any) -> jax.Array:
    """The product as (batch, row, sum) by (batch, sum, column).

    The barriers keep it so: on a CPU, XLA folds transposes into a product, and then cannot run some bfloat16 ones.
    """
    summed, batch = dimension_numbers
    rows, columns = (
        [axis for axis in range(x.ndim) if axis not in (*summed[side], *batch[side])]
        for side, x in enumerate((left, right))
    )

    def matrices(x: jax.Array, *groups: Any) -> jax.Array:
        sizes = [prod(x.shape[axis] for axis in group) for group in groups]
        return x.transpose([axis for group in groups for axis in group]).reshape(sizes if groups[0] else sizes[1:])

    operands = matrices(left, batch[0], rows, summed[0]), matrices(right, batch[1], summed[1], columns)
    product = jnp.matmul(*jax.lax.optimization_barrier(operands), preferred_element_type=jnp.float32)
    return jax.lax.optimization_barrier(product)


class Part(NamedTuple):
    """A batch, or some of its windows."""

    position: Int[Array, " batch"]
    real: Bool[Array, " batch"]
    windows: Int[Array, ""]  # The real ones in the whole batch.
    key: Key[Array, ""]


def loss_and_gradients(
    network: Network, loss: Callable[[Tree, Part], LossAndState], variables: Variables, batch: Part
) -> tuple[LossAndState, Tree]:
    differentiate, on_cpu = jax.value_and_grad(loss, has_aux=True), jax.default_backend() == "cpu"
    if network.schedule.precision == "bfloat16":
        differentiate = with_bfloat16_matmuls(differentiate)
    elif on_cpu:
        differentiate = with_untransposed_matmuls(differentiate)
    params, size = variables["params"], network.windows_a_part
    if not on_cpu or not size or size >= len(batch.real) or len(variables) > 1:
        return differentiate(params, batch)
    position, real = (jnp.pad(one, (0, -len(one) % size)).reshape(-1, size) for one in (batch.position, batch.real))

    def add_part(number: Array, total: Tree) -> Tree:
        part = Part(position[number], real[number], batch.windows, for_part(batch.key, number))
        return jax.tree.map(jnp.add, total, differentiate(params, part))

    return jax.lax.fori_loop(0, len(real), add_part, ((jnp.float32(0), {}), jax.tree.map(jnp.zeros_like, params)))
