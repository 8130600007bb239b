"""Several processes through `jax.distributed`. Folds never communicate, so each process takes its share.

Any command may ask for its place, so JAX is imported only where there are other processes.
"""

import sys
from contextlib import suppress
from itertools import count
from time import sleep

from painjax.console import library_logs_dropped
from painjax.errors import PainjaxError

_A_WEEK_IN_MS = 7 * 24 * 3600 * 1000
_LINGER_MS = 15_000
_meetings = count()


def join(coordinator: str, processes: int | None, process: int | None) -> None:
    """Without `processes` and `process`, JAX reads them from the scheduler, such as Slurm."""
    import jax

    explicit = processes is not None and process is not None
    if explicit and not 0 <= (process or 0) < (processes or 0):
        raise PainjaxError(f"--process must lie between 0 and {(processes or 0) - 1}.")
    # No CPU collectives are needed, and setting them up would open a further port.
    jax.config.update("jax_cpu_collectives_implementation", None)
    # That service would swallow SIGTERM.
    jax.config.update("jax_enable_preemption_service", False)
    try:
        jax.distributed.initialize(
            None if coordinator == "auto" else coordinator,
            processes,
            process,
            # How long a process that has failed waits for the others before it ends them.
            shutdown_timeout_seconds=30,
            cluster_detection_method="deactivate" if explicit else None,
            coordinator_bind_address=coordinator if coordinator.startswith(("127.", "localhost:")) else None,
        )
    except (ValueError, RuntimeError) as error:
        raise PainjaxError(
            f"Cannot join the other processes: {error} Give --coordinator HOST:PORT, --processes and --process."
        ) from None


def place() -> tuple[int, int]:
    """This process's index, and how many there are."""
    jax = sys.modules.get("jax")
    return (jax.process_index(), jax.process_count()) if jax and jax.distributed.is_initialized() else (0, 1)


def is_first() -> bool:
    """The first process alone writes anything but checkpoints."""
    return place()[0] == 0


def _barrier(key: str, timeout_ms: int) -> None:
    with library_logs_dropped():  # It logs as it is imported.
        import orbax.checkpoint as ocp

    ocp.multihost.get_barrier_sync_fn()(key=key, timeout_ms=timeout_ms)


def meet() -> None:
    """Wait for all other processes. If one dies, `jax.distributed` ends the rest."""
    if place()[1] > 1:
        _barrier(f"painjax-{next(_meetings)}", _A_WEEK_IN_MS)


def linger() -> None:
    """Before ending on SIGTERM, give the others time to save, since one process's end ends them all."""
    if place()[1] > 1:
        with suppress(Exception):  # Those that had nothing to save are gone already.
            _barrier("painjax-stop", _LINGER_MS)
            sleep(2 if is_first() else 0)  # It holds the service, and the others would abort loudly without it.
