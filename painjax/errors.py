"""The one error users see, and the checks that word it."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType


class PainjaxError(ValueError):
    """Bad input. The message names the cause and the remedy; the command line prints it and exits with status 2.

    It is a `ValueError`.

    Examples:
        >>> try:
        ...     painjax.load_windows("absent.npz")
        ... except painjax.PainjaxError as error:
        ...     print(error)
        absent.npz does not exist. Check the path.
    """


def listing(names: Iterable[object], most: int = 12) -> str:
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def unknown(kind: str, name: str, known: Iterable[str]) -> PainjaxError:
    by_folded = {option.casefold(): option for option in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1)
    hint = f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
    choices = listing(by_folded.values(), most=30) or "none"
    return PainjaxError(f"Unknown {kind} {name!r}.{hint} Available: {choices}.")


def choose(kind: str, name: str, known: Iterable[str]) -> str:
    """The known name that `name` means; letter case matters only where it tells two apart."""
    options = list(known)
    if name in options:
        return name
    matches = [option for option in options if option.casefold() == name.strip().casefold()]
    if len(matches) != 1:
        raise unknown(kind, name, options)
    return matches[0]


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise PainjaxError(
            f"This needs the package {error.name}. In the painjax checkout, run: pip install '.[{extra}]'"
        ) from error
