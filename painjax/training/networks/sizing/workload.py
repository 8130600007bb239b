"""The memory that one fold's training takes, by its trace and by the compiler's own account."""

from collections.abc import Iterator
from functools import partial
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from painjax.models.fast.random_keys import key_from
from painjax.training.networks import trainer
from painjax.training.networks.batching import batches_of
from painjax.training.networks.gradients import Part
from painjax.training.networks.network import Network, Tree
from painjax.training.networks.sizing.placement import Workload
from painjax.training.networks.trainer import Examples

_KEY = np.zeros(2, np.uint32)
_PASSES = 3  # A step makes at most so many times the values of its forward pass.
_HOST_COPIES = 3  # As it was read or fetched, as it is stacked, and as it waits to be saved.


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


def measure_workload(network: Network, X: Any, examples: Examples, earlier: Tree, batch_size: int) -> Workload:
    """Only the shapes of `X`, `examples` and `earlier` are used. The examples are those before any frozen features."""
    given = size_of((examples, earlier))
    if network.features:
        features = jax.eval_shape(partial(trainer.frozen_features, network), X, examples, earlier)
        examples = examples._replace(own=features)
    learner, progress = jax.eval_shape(partial(trainer.initialise, network), X, examples, _KEY, earlier)
    batches = batches_of(np.arange(1), 1, batch_size)
    whole = jax.eval_shape(lambda: Part(batches.position[0], batches.real[0], jnp.int32(1), key_from(_KEY)))
    # The forward pass alone, since tracing a gradient takes three times as long.
    loss = jax.make_jaxpr(partial(trainer.batch_loss, network))(
        X, learner, examples, learner.variables["params"], whole
    )
    steps = list(equations(loss.jaxpr))
    # The best weights, the copy of the state that an epoch's end makes, and the earlier stages.
    beside = size_of((learner, progress, earlier))
    sizes = [(4 * getattr(one.aval, "size", 0), repeats) for equation, repeats in steps for one in equation.outvars]
    # A loop reuses its memory, but may keep something of each round for the gradient.
    values = sum(size for size, _ in sizes) + max(size * repeats for size, repeats in sizes)
    most = _PASSES * (values + size_of(learner)) + size_of(examples) + beside

    def fold_bytes() -> int:
        step = jax.jit(partial(trainer.train_step, network), donate_argnums=1)
        compiled = compiled_bytes(step.lower(X, learner, examples, batches).compile())
        return most if compiled is None else max(compiled - size_of(X), size_of((learner, examples))) + beside

    convolves = any(equation.primitive.name == "conv_general_dilated" for equation, _ in steps)
    return Workload(convolves, most, fold_bytes, _HOST_COPIES * (given + size_of((learner, progress))))


def compiled_bytes(program: Any) -> int | None:
    """None on a back end that does not tell."""
    use = program.memory_analysis()
    if use is None:
        return None
    return use.temp_size_in_bytes + use.argument_size_in_bytes + use.output_size_in_bytes - use.alias_size_in_bytes
