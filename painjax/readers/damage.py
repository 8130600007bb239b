"""Errors for files that are cut short or damaged, or hold no samples."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from painjax.errors import PainjaxError

_LISTENING = threading.RLock()  # Loggers and warning filters are global, and datasets are read in threads.


class NoSamples(PainjaxError):
    """A sound file that holds no signal with a rate. Beside a recording's other files, it is only left out."""

    def __init__(self, path: Path, why: str, remedy: str) -> None:
        super().__init__(f"{path}: {why}. {remedy}")
        self.path, self.why, self.remedy = path, why, remedy

    def __reduce__(self) -> tuple[type, tuple[Path, str, str]]:
        return type(self), (self.path, self.why, self.remedy)


def damaged(path: Path, problem: str) -> PainjaxError:
    return PainjaxError(f"{path}: {problem}. The file seems cut short or damaged. Copy or export it again.")


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Word whatever a parser trips over as the file's fault. A library's change of its own interface is not."""
    try:
        yield
    except (PainjaxError, PermissionError, ImportError, DeprecationWarning, PendingDeprecationWarning, FutureWarning):
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise PainjaxError(
            f"{path} cannot be read as {kind} ({reason}). It may be cut short or damaged: "
            "copy or export it again, with any files that belong to it."
        ) from error


@contextmanager
def logged_errors(library: str) -> Iterator[list[str]]:
    """Silence a library, and collect the errors that it logs in place of raising them."""
    errors: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            errors.append(record.getMessage())

    logger = logging.getLogger(library)
    with _LISTENING, warnings.catch_warnings(action="ignore"):
        before = logger.handlers, logger.propagate
        logger.handlers, logger.propagate = [Collector(logging.ERROR)], False
        try:
            yield errors
        finally:
            logger.handlers, logger.propagate = before
