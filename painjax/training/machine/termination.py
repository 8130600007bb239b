"""SIGTERM during training: save first, then end as the signal asked. At any other time there is nothing to save."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from painjax.console import say, warn
from painjax.errors import PainjaxError
from painjax.training.checkpoints import background
from painjax.training.machine import hosts

asked = threading.Event()


class Stopped(BaseException):
    """Raised once the state is saved."""


@contextmanager
def deferred() -> Iterator[None]:
    """Within it the signal only sets `asked`, and the process ends with the block."""
    with _handled_by(lambda *_: asked.set()):
        try:
            yield
        finally:
            if asked.is_set():
                _end()


@contextmanager
def after_saves() -> Iterator[None]:
    """Within it saves go to the background, and the signal waits for them."""
    with _handled_by(_end), background.saving():
        yield


@contextmanager
def _handled_by(handler: Callable[..., None]) -> Iterator[None]:
    """A handler of the host program's own is left in charge."""
    before = signal.getsignal(signal.SIGTERM)
    if threading.current_thread() is not threading.main_thread() or before not in (signal.SIG_DFL, _end):
        yield
        return
    signal.signal(signal.SIGTERM, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _end(*_: object) -> None:
    # A second one changes nothing: `timeout` and launchers send it both to the process and to its group.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    try:
        background.wait()
        say("Stopped by SIGTERM, with the work so far saved. The same command resumes.")
    except PainjaxError as error:
        warn(f"Stopped by SIGTERM. {error}")
    hosts.linger()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.raise_signal(signal.SIGTERM)
    raise SystemExit(128 + signal.SIGTERM)  # A container's first process survives its own signal.
