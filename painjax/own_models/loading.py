"""Running users' code: loading `file.py:Name`, and saying where in it something failed."""

import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from painjax.errors import PainjaxError, unknown

_NOT_THE_USERS = (sysconfig.get_path("stdlib"), str(Path(__file__).parents[1]))


def is_installed(file: str) -> bool:
    """Whether this file is Python's, painjax's or an installed package's."""
    path = Path(file)
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or file.startswith("<frozen") or any(map(path.is_relative_to, _NOT_THE_USERS))


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Turn any failure into one message, with the last line of the user's own that was reached."""
    try:
        yield
    except (PainjaxError, MemoryError):
        raise
    except Exception as error:
        own = [frame for frame in traceback.extract_tb(error.__traceback__) if not is_installed(frame.filename)]
        place = f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""
        raise PainjaxError(f"{what}{place}. {type(error).__name__}: {str(error).strip()[:600]}") from error


def load_named(text: str) -> Any:
    """The object that `file.py:Name` or `package.module:Name` names."""
    place, _, name = text.rpartition(":")
    if not place or not name.isidentifier():
        raise PainjaxError(f"{text} names no model. Write the file, a colon and the model's name: my_model.py:Net.")
    with blaming(f"{place} did not load"):
        is_module = not place.lower().endswith(".py") and all(map(str.isidentifier, place.split(".")))
        module = import_module(place) if is_module else _run_file(Path(place).expanduser())
    if not hasattr(module, name):
        raise unknown(f"name in {place}", name, [key for key in vars(module) if not key.startswith("_")])
    return getattr(module, name)


def _run_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise PainjaxError(f"{path} is not a file. Check the path.")
    path = path.resolve()
    # Under a name of its own, so that a file called signal.py hides no other module.
    module = sys.modules[f"painjax_user_{path.stem}"] = ModuleType(f"painjax_user_{path.stem}")
    module.__file__ = str(path)
    sys.path.append(str(path.parent))  # For the files beside it.
    try:
        # Compiled afresh: Python's cache misses an edit within the same second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    finally:
        sys.path.remove(str(path.parent))
    return module
