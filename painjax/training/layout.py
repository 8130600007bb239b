"""Choosing how many folds train at once, and whether an epoch is one compiled loop."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import jax
from jax.extend import core

_MEMORY_SHARE = 0.6


@dataclass(frozen=True)
class Workload:
    """One fold's training step."""

    convolves: bool
    step_bytes: int  # Every intermediate value, so an upper bound.
    resident_bytes: int  # State and the fold's own inputs.


@dataclass(frozen=True)
class Layout:
    devices: int
    folds_a_device: int
    compiled_epoch: bool

    @property
    def width(self) -> int:
        return self.devices * self.folds_a_device


def _equations(jaxpr: core.Jaxpr) -> Iterator[core.JaxprEqn]:
    for equation in jaxpr.eqns:
        yield equation
        for inner in core.jaxprs_in_params(equation.params):
            yield from _equations(inner)


def measure_workload(step: core.ClosedJaxpr, resident: object) -> Workload:
    equations = list(_equations(step.jaxpr))
    values = [variable.aval for equation in equations for variable in equation.outvars]
    return Workload(
        convolves=any(equation.primitive.name == "conv_general_dilated" for equation in equations),
        step_bytes=sum(4 * getattr(value, "size", 0) for value in values),
        resident_bytes=sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(resident)),
    )


def choose_layout(
    workload: Workload, folds: int, platform: str, devices: int, free_bytes: int, at_once: int | None
) -> Layout:
    """`free_bytes` is for each device; `at_once` is the user's choice of folds over all devices."""
    on_cpu = platform == "cpu"
    fitting = int(_MEMORY_SHARE * free_bytes / (workload.step_bytes + 2 * workload.resident_bytes))
    if at_once is None and on_cpu:
        # On a CPU, vmap over weights turns convolutions into slow grouped ones and spills the cache.
        # Its devices also share one memory, so fewer of them make room for a large fold.
        share = _MEMORY_SHARE * free_bytes * devices
        at_once = min(devices, max(1, int(share / (workload.step_bytes / 4 + 3 * workload.resident_bytes))))
    elif at_once is None:
        rounds = ceil(folds / (devices * max(fitting, 1)))
        at_once = ceil(folds / rounds / devices) * devices
    at_once = min(at_once, folds)
    folds_a_device = ceil(at_once / devices)
    # XLA's CPU convolution gradient is 20 to 40 times slower inside a compiled loop.
    return Layout(ceil(at_once / folds_a_device), folds_a_device, not (on_cpu and workload.convolves))
