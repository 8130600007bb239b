"""SIGTERM during training: save first, then end as the signal asked. At any other time there is nothing to save."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from painjax.console import say
from painjax.training.machine import hosts

asked = threading.Event()


class Stopped(BaseException):
    """Raised once the state is saved."""


@contextmanager
def deferred() -> Iterator[None]:
    """A handler of the host program's own is left in charge."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    # A second one changes nothing: `timeout` and launchers send it both to the process and to its group.
    signal.signal(signal.SIGTERM, lambda number, frame: asked.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if asked.is_set():
            say("Stopped by SIGTERM, with the work so far saved. The same command resumes.")
            hosts.linger()
            signal.raise_signal(signal.SIGTERM)
            raise SystemExit(128 + signal.SIGTERM)  # A container's first process survives its own signal.
