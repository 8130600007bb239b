"""What a network will take in memory, found without training it, and how many folds then train at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil, prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from painjax.data.targets import Values
from painjax.models.fast.random import key_from
from painjax.signal.scaling import no_scaling
from painjax.training.networks import trainer
from painjax.training.networks.gradients import Part
from painjax.training.networks.mapping import UNTUNED, batches_of
from painjax.training.networks.network import Earlier, Network, Tree
from painjax.training.networks.trainer import Examples
from painjax.training.stage import Stage

_MEMORY_SHARE = 0.7

KEY = np.zeros(2, np.uint32)

_KEY = np.zeros(2, np.uint32)
_PASSES = 3  # A step makes at most so many times the values of its forward pass.
_HOST_COPIES = 3  # As it was read or fetched, as it is stacked, and as it waits to be saved.


@dataclass(frozen=True)
class Workload:
    """One fold's training step."""

    convolves: bool
    most_bytes: int  # The sum of every value in it, which is many times too much, but needs no compilation.
    fold_bytes: Callable[[], int]  # What the compiler says that it takes.
    host_bytes: int  # What the host holds for it meanwhile.


@dataclass(frozen=True)
class Placement:
    devices: int
    width: int  # Folds at once, over all devices.
    compiled_epoch: bool

    @property
    def folds_a_device(self) -> int:
        return ceil(self.width / self.devices)

    def places(self, folds: int) -> list[int]:
        """Where on the fold axis each of a group's folds goes: to each device in turn."""
        return [number % self.devices * self.folds_a_device + number // self.devices for number in range(folds)]


def choose_placement(
    workload: Workload, folds: int, platform: str, devices: int, free_bytes: int, free_on_host: int, at_once: int | None
) -> Placement:
    """`free_bytes` is for each device; `at_once` is the user's choice of folds over all devices."""
    on_cpu = platform == "cpu"
    if at_once is None:
        # On a CPU, vmap over weights turns convolutions into slow grouped ones and spills the cache.
        wanted = min(folds, devices) if on_cpu else folds
        at_once = _fitting(workload.most_bytes, devices, free_bytes, on_cpu)
        if at_once < wanted:
            at_once = _fitting(workload.fold_bytes(), devices, free_bytes, on_cpu)
        at_once = min(at_once, _fitting(workload.host_bytes, 1, free_on_host, True))
        at_once = min(max(at_once, 1), wanted)
        if not on_cpu:  # Rounds of equal size, each with work for every device.
            at_once = ceil(ceil(folds / ceil(folds / at_once)) / devices) * devices
    at_once = min(at_once, folds)
    # A CPU's devices share its cores, so spreading the folds thinly would only add spare places to compute.
    used = ceil(at_once / ceil(at_once / devices)) if on_cpu else min(at_once, devices)
    # XLA's CPU convolution gradient is 20 to 40 times slower inside a compiled loop.
    return Placement(used, at_once, not (on_cpu and workload.convolves))


def _fitting(fold_bytes: int, devices: int, free_bytes: int, shared_memory: bool) -> int:
    each = _MEMORY_SHARE * free_bytes / max(fold_bytes, 1)
    return int(each * devices) if shared_memory else max(int(each), 1) * devices


class DryRun(NamedTuple):
    stage: str
    network: Network
    signals: Examples  # As a fold is given them.
    examples: Examples  # With any frozen features in their place.
    earlier: Earlier
    variables: Tree


def dry_run(stages: Sequence[Stage], X: Any, call: Callable[..., Any] = jax.eval_shape) -> Iterator[DryRun]:
    """By default in shapes alone. `call(function, *arguments)` may compute instead, with untrained weights."""
    made: dict[str, Tree] = {}
    for stage in stages:
        network = stage.typical_network()
        if network is None or not set(stage.reads) <= made.keys():
            continue
        earlier = {name: made[name] for name in stage.reads}
        examples, made[stage.name] = call(partial(_set_up, network), X, earlier)
        yield DryRun(stage.name, network, examples._replace(own=None), examples, earlier, made[stage.name])


def _set_up(network: Network, X: Any, earlier: Earlier) -> tuple[Examples, Tree]:
    rows = jnp.arange(len(X), dtype=jnp.int32)
    target = (rows % 2).astype(jnp.float32 if isinstance(network.target, Values) else jnp.int32)
    examples = Examples(rows, target, no_scaling(X.shape[2]), network.features and network.features(earlier, X))
    return examples, trainer.initialise(network, X, examples, jnp.asarray(KEY), earlier)[0].variables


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
        compiled = compiled_bytes(step.lower(X, learner, examples, batches).compile(UNTUNED))
        return most if compiled is None else max(compiled - size_of(X), size_of((learner, examples))) + beside

    convolves = any(equation.primitive.name == "conv_general_dilated" for equation, _ in steps)
    return Workload(convolves, most, fold_bytes, _HOST_COPIES * (given + size_of((learner, progress))))


def compiled_bytes(program: Any) -> int | None:
    """None on a back end that does not tell."""
    use = program.memory_analysis()
    if use is None:
        return None
    return use.temp_size_in_bytes + use.argument_size_in_bytes + use.output_size_in_bytes - use.alias_size_in_bytes
