"""What a training step takes: its memory by the compiler's own account, and its arithmetic by its trace."""

from collections.abc import Iterator
from functools import partial
from math import log2, prod
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend import core

from painjax.training import trainer
from painjax.training.batching import batches_of
from painjax.training.layout import Workload
from painjax.training.network import Network, Tree
from painjax.training.trainer import Examples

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
    learner, progress = jax.eval_shape(
        partial(trainer.initialise, network), X, examples, np.zeros(2, np.uint32), earlier
    )
    step = jax.jit(partial(trainer.train_step, network), donate_argnums=1)
    traced = step.trace(X, learner, examples, batches_of(np.arange(1), 1, batch_size))
    steps = [equation for equation, _ in equations(traced.jaxpr.jaxpr)]
    # The best weights, and the copy of the state that a save or an epoch's end makes.
    beside = size_of((learner, progress))
    values = sum(4 * getattr(variable.aval, "size", 0) for equation in steps for variable in equation.outvars)
    most = values + size_of((learner, examples)) + beside

    def fold_bytes() -> int:
        compiled = compiled_bytes(traced.lower().compile())
        return most if compiled is None else max(compiled - size_of(X), size_of((learner, examples))) + beside

    return Workload(any(equation.primitive.name == "conv_general_dilated" for equation in steps), most, fold_bytes)


def compiled_bytes(program: Any) -> int | None:
    """None on a back end that does not tell."""
    use = program.memory_analysis()
    if use is None:
        return None
    return use.temp_size_in_bytes + use.argument_size_in_bytes + use.output_size_in_bytes - use.alias_size_in_bytes
