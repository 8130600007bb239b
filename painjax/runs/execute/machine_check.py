"""Trying a method's networks on this machine's devices, on noise in the shape of its paper's data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import numpy as np
import optax

from painjax.data.problem import Problem
from painjax.data.windows import Windows
from painjax.memory import host_bytes
from painjax.methods import get_method
from painjax.records.experiment import Preset
from painjax.signal.steps import preprocess
from painjax.training.machine.devices import cores, free_bytes
from painjax.training.networks import trainer
from painjax.training.networks.mapping import FoldMapper, batches_of, unstack
from painjax.training.networks.network import Tree
from painjax.training.networks.sizing import KEY, DryRun, Workload, choose_placement, dry_run, measure_workload
from painjax.training.stage import Stage

_BATCH = 4
# Of the gradient's length. A GPU's float32 products may keep only ten bits, and a wrong kernel is off by far more.
_TOLERANCE = 0.05


@dataclass
class Checked:
    folds_at_once: int | None = None
    error: float | None = None  # The largest over its networks; None if it has none.
    failure: str | None = None


def check_method(name: str, preset: Preset, devices: list[jax.Device]) -> Checked:
    checked = Checked()
    try:
        folds, platform = get_method(name).paper.subjects, devices[0].platform
        widths = [
            choose_placement(workload, folds, platform, len(devices), free_bytes(devices), host_bytes(), None).width
            for _, _, workload in paper_workloads(name)
        ]
        checked.folds_at_once = min(widths, default=min(cores(), folds))
        stages, X = _stages(name, preset)
        with jax.default_device(jax.local_devices(backend="cpu")[0]):
            networks = list(_distinct(dry_run(stages, X, lambda function, *given: jax.jit(function)(*given))))
        errors = {one.stage: step_error(one, X, devices) for one in networks}
        checked.error = max(errors.values(), default=None)
        if wrong := [stage for stage, error in errors.items() if not error < _TOLERANCE]:
            checked.failure = f"Stage {wrong[0]} differs from the CPU's result by {errors[wrong[0]]:.2g}."
    except Exception as error:  # Whatever a new back end raises is the finding.
        checked.failure = f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
    return checked


def paper_workloads(name: str) -> Iterator[tuple[DryRun, Any, Workload]]:
    """Each of the method's networks, with the shape of its windows, at its paper's size."""
    stages, few = _stages(name, "paper")
    X = jax.ShapeDtypeStruct((get_method(name).paper.windows, *few.shape[1:]), np.float32)
    for one in _distinct(dry_run(stages, X)):
        yield one, X, measure_workload(one.network, X, one.signals, one.earlier, one.network.schedule.batch_size)


def _stages(name: str, preset: Preset) -> tuple[Sequence[Stage], np.ndarray]:
    method, cohort = get_method(name), get_method(name).paper
    noise = np.random.default_rng(0).normal(size=(2 * _BATCH, cohort.length, len(cohort.channels)))
    windows = Windows(noise, np.arange(len(noise)) % 2, np.zeros(len(noise), int), cohort.fs, cohort.channels)
    windows = windows.pick(method.channels(Problem.of(windows)))
    config = method.preset(preset, Problem.of(windows))
    windows = preprocess(windows, config.preprocess)
    return method.stages(config, Problem.of(windows)), windows.X


def _distinct(networks: Iterator[DryRun]) -> list[DryRun]:
    """Of networks of one kind on inputs of one shape, as in a grid, the largest."""
    by_kind = {}
    for one in sorted(networks, key=lambda one: sum(leaf.size for leaf in jax.tree.leaves(one.variables))):
        by_kind[type(one.network.model), str(jax.tree.map(lambda leaf: leaf.shape, one.examples.own))] = one
    return list(by_kind.values())


def step_error(traced: DryRun, X: np.ndarray, devices: list[jax.Device]) -> float:
    """One step of one fold on the CPU, against the same step mapped two folds to a device as the engine maps it."""
    network = replace(traced.network, start=lambda fresh, given: dict(given))
    batches, mapper = batches_of(np.arange(_BATCH), 1, _BATCH), FoldMapper(devices, 2)
    with jax.default_device(jax.local_devices(backend="cpu")[0]):
        start = jax.jit(partial(trainer.initialise, network))(X, traced.examples, KEY, traced.variables)[0]
        given = jax.device_get((start, traced.examples, batches))
        expected = _gradient(jax.jit(partial(trainer.train_step, network))(X, *given))
    mapped = mapper.map(partial(trainer.train_step, network))(
        mapper.share(X), *mapper.stack([given] * (2 * len(devices)))
    )
    found = [_gradient(unstack(jax.device_get(mapped), slot)) for slot in range(2 * len(devices))]
    return float(np.max(np.linalg.norm(np.subtract(found, expected), axis=1)) / np.linalg.norm(expected))


def _gradient(learner: Tree) -> np.ndarray:
    """After one step, Adam's first moment is a tenth of the gradient. The weights would show only its sign."""
    return np.concatenate(
        [np.ravel(leaf) for leaf in jax.tree.leaves(optax.tree_utils.tree_get(learner.optimiser, "mu"))]
    )
