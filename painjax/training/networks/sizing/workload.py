"""What a training step takes: its memory by the compiler's own account, and its arithmetic by its trace."""

from collections.abc import Iterator
from functools import partial
from math import log2, prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from painjax.models.layers.random_keys import key_from
from painjax.training.networks import trainer
from painjax.training.networks.batching import batches_of
from painjax.training.networks.gradients import Part
from painjax.training.networks.network import Network, Tree
from painjax.training.networks.sizing.placement import Workload
from painjax.training.networks.trainer import Examples

_KEY = np.zeros(2, np.uint32)
_PASSES = 3  # A step makes at most so many times the values of its forward pass.
_FREE = ("reshape", "broadcast_in_dim", "squeeze", "convert_element_type", "iota", "slice", "stop_gradient")


class Arithmetic(NamedTuple):
    flops: float  # In products, convolutions and Fourier transforms.
    elements: float  # Written by everything else.


def size_of(tree: Tree) -> int:
    return sum(prod(leaf.shape) * np.dtype(leaf.dtype).itemsize for leaf in jax.tree.leaves(tree))


def equations(jaxpr: Any, repeats: int = 1) -> Iterator[tuple[core.JaxprEqn, int]]:
    """Those that do the work, each with how often it runs."""
    for equation in jaxpr.eqns:
        inner = list(core.jaxprs_in_params(equation.params))
        if not inner or equation.primitive.name.startswith(("scatter", "reduce")):
            yield equation, repeats
        for body in inner:
            yield from equations(body, repeats * equation.params.get("length", 1))


def arithmetic_of(traced: Any) -> Arithmetic:
    flops = elements = 0.0
    for equation, repeats in equations(traced.jaxpr):
        name, options = equation.primitive.name, equation.params
        shapes = [getattr(variable.aval, "shape", ()) for variable in (*equation.invars, *equation.outvars)]
        written = repeats * prod(shapes[-1]) if shapes else 0
        if name == "dot_general":
            flops += 2 * written * prod(shapes[0][axis] for axis in options["dimension_numbers"][0][0])
        elif name == "conv_general_dilated":
            flops += 2 * written * prod(shapes[1]) / shapes[1][options["dimension_numbers"].rhs_spec[0]]
        elif name == "fft":
            flops += 20 * written * log2(prod(options["fft_lengths"]) + 1)
        if name not in _FREE:
            elements += written
    return Arithmetic(flops, elements)


def measure_workload(network: Network, X: Any, examples: Examples, earlier: Tree, batch_size: int) -> Workload:
    """Only the shapes of `X`, `examples` and `earlier` are used."""
    learner, progress = jax.eval_shape(partial(trainer.initialise, network), X, examples, _KEY, earlier)
    batches = batches_of(np.arange(1), 1, batch_size)
    whole = jax.eval_shape(lambda: Part(batches.position[0], batches.real[0], jnp.int32(1), key_from(_KEY)))
    # The forward pass alone, since tracing a gradient takes three times as long.
    loss = jax.make_jaxpr(partial(trainer.batch_loss, network))(
        X, learner, examples, learner.variables["params"], whole
    )
    steps = list(equations(loss.jaxpr))
    # The best weights, and the copy of the state that a save or an epoch's end makes.
    beside = size_of((learner, progress))
    sizes = [(4 * getattr(one.aval, "size", 0), repeats) for equation, repeats in steps for one in equation.outvars]
    # A loop reuses its memory, but may keep something of each round for the gradient.
    values = sum(size for size, _ in sizes) + max(size * repeats for size, repeats in sizes)
    most = _PASSES * (values + size_of(learner)) + size_of(examples) + beside

    def fold_bytes() -> int:
        step = jax.jit(partial(trainer.train_step, network), donate_argnums=1)
        compiled = compiled_bytes(step.lower(X, learner, examples, batches).compile())
        return most if compiled is None else max(compiled - size_of(X), size_of((learner, examples))) + beside

    return Workload(any(equation.primitive.name == "conv_general_dilated" for equation, _ in steps), most, fold_bytes)


def compiled_bytes(program: Any) -> int | None:
    """None on a back end that does not tell."""
    use = program.memory_analysis()
    if use is None:
        return None
    return use.temp_size_in_bytes + use.argument_size_in_bytes + use.output_size_in_bytes - use.alias_size_in_bytes
