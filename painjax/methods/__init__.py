"""The methods, a file each."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from painjax.errors import choose

if TYPE_CHECKING:
    from painjax.methods.method import Method


class Entry(NamedTuple):
    summary: str
    module: str  # Holds METHOD; imported on use, so that listing methods does not load JAX.


METHODS = {
    "fcn": Entry("Fully convolutional network (Farmani 2025)", "fcn"),
    "alstm": Entry("Attention LSTM (Farmani 2025)", "alstm"),
}


def get_method(name: str) -> "Method":
    return import_module(f"{__name__}.{METHODS[choose('method', name, METHODS)].module}").METHOD
