"""Saving on a thread of its own, so that the devices need not wait for the disk."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

from painjax.memory import host_bytes

_SHARE_OF_MEMORY = 1 / 8  # For arrays that wait to be saved.


class _Queue:
    """Tasks run in order, and none after one that has failed. So a save is removed only once the next is whole."""

    def __init__(self, thread: ThreadPoolExecutor) -> None:
        self._thread, self._waiting = thread, deque[tuple[Future[None], int]]()
        self._room = _SHARE_OF_MEMORY * host_bytes()

    def add(self, task: Callable[[], None], size: int) -> None:
        while self._waiting and (self._waiting[0][0].done() or self._room < size):
            self._finish_first()
        before = self._waiting[-1][0] if self._waiting else None

        def in_turn() -> None:
            if before:
                before.result()
            task()

        self._waiting.append((self._thread.submit(in_turn), size))
        self._room -= size

    def wait(self) -> None:
        while self._waiting:
            self._finish_first()

    def _finish_first(self) -> None:
        future, size = self._waiting[0]
        future.result()  # One that has failed stays, and so fails every later call too.
        self._waiting.popleft()
        self._room += size


_QUEUE: ContextVar[_Queue | None] = ContextVar("queue", default=None)


@contextmanager
def saving() -> Iterator[None]:
    """Within it, `do` returns at once. Its end waits for every task, even after an error or an interrupt."""
    with ThreadPoolExecutor(1, "painjax-saves") as thread:
        token = _QUEUE.set(_Queue(thread))
        try:
            yield
            wait()
        finally:
            _QUEUE.reset(token)


def do(task: Callable[[], None], size: int = 0) -> None:
    """`size` is the bytes that it holds until it is done. Its error is raised by a later call."""
    queue = _QUEUE.get()
    if queue:
        queue.add(task, size)
    else:
        task()


def wait() -> None:
    queue = _QUEUE.get()
    if queue:
        queue.wait()
