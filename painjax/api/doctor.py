"""`painjax.doctor`."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from painjax.console import progress_bar
from painjax.errors import PainjaxError, choose
from painjax.methods import METHODS
from painjax.runs.describe import versions
from painjax.runs.execute.machine_check import check_method
from painjax.settings import names_in
from painjax.training.machine.devices import claim_devices, configure, free_bytes, has_cpu_too, own_jax_settings

_NVIDIA = "0x10de"


@own_jax_settings()
def doctor(
    methods: str | Sequence[str] | None = None,
    *,
    preset: str | None = None,
    devices: int | None = None,
    progress: bool = True,
) -> dict[str, Any]:
    """Check a new machine: its versions and devices, and whether each network trains there as it does on a CPU.

    Args:
        methods: those to check. By default all.
        preset: the size at which to take a step. By default "paper" on an accelerator and "quick" on a CPU.
        devices: how many to use.
        progress: show a progress bar.

    Returns:
        `versions`, `backend`, `devices`, the `preset` that was stepped, `warnings`, whether all is `ok`, and for
        each of `methods` its `folds_at_once` at the paper's size, the step's `error` and any `failure`.

    Examples:
        >>> painjax.doctor("onset-net")["ok"]
        True
    """
    names = [choose("method", name, METHODS) for name in names_in(methods)] or list(METHODS)
    configure(devices)
    comparable, found = has_cpu_too(), claim_devices(devices)
    if not comparable:
        raise PainjaxError("JAX has started without its CPU back end, which is the reference. Unset JAX_PLATFORMS.")
    backend = found[0].platform
    size: Any = choose("preset", preset or ("quick" if backend == "cpu" else "paper"), ("paper", "quick"))
    results = {}
    with progress_bar("checking", len(names), progress) as advance:
        for name in names:
            results[name] = vars(check_method(name, size, found))
            advance(1)
    return {
        "versions": versions(),
        "backend": backend,
        "devices": [{"kind": device.device_kind, "free_bytes": free_bytes(found)} for device in found],
        "preset": size,
        "methods": results,
        "warnings": [_unused_card()] if backend == "cpu" and has_nvidia_card() else [],
        "ok": not any(result["failure"] for result in results.values()),
    }


def has_nvidia_card(root: Path = Path("/")) -> bool:
    """On the PCI bus, which shows it even without a driver; or by its driver's tool, as under WSL."""
    for device in (root / "sys/bus/pci/devices").glob("*"):
        if (device / "vendor").read_text().strip() == _NVIDIA and (device / "class").read_text().startswith("0x03"):
            return True
    return shutil.which("nvidia-smi") is not None


def _unused_card() -> str:
    hiding = [name for name in ("JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES") if name in os.environ]
    return (
        "This machine seems to have an NVIDIA card, but JAX uses the CPU. In the painjax checkout, run "
        "pip install '.[cuda]' (driver 580 or later) or '.[cuda12]' (driver 525 or later)."
    ) + "".join(f" {name} is set to {os.environ[name]!r}, which may hide it." for name in hiding)
