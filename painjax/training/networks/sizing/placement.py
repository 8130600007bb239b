"""Choosing how many folds train at once, and whether an epoch is one compiled loop."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

_MEMORY_SHARE = 0.7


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
