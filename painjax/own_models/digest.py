"""Hashing a model: its values, its code, and whatever of the user's that code refers to.

Comments, docstrings, layout and the file's name do not count. Installed libraries count by name alone.
"""

import ast
import dataclasses
import dis
import hashlib
import inspect
import json
import logging
import platform
import re
import sys
import textwrap
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from functools import cache, cached_property, partial
from importlib.resources import files
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from painjax.methods.common.method import Method
from painjax.own_models.loading import is_installed
from painjax.records.record import ModelDigest

# A model that is one of these packages' classes is known by its name and parameters.
_LIBRARIES = ("builtins", "flax", "painjax", "sklearn")
# They change how an estimator runs, not what it learns.
NOT_DECISIVE = ("n_jobs", "verbose", "memory")
_REMOVED = {"Method": {"published": (), "first_preset": None, "first_channels": None}}  # With their defaults.
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice)


def digest_of(model: Any, kind: type) -> ModelDigest:
    """`kind` is the model's class, whose package is read even where it is installed."""
    walk = Walk(model, kind)
    python = ".".join(platform.python_version_tuple()[:2])
    return ModelDigest(python=python, bytecode=walk.bytecode.hexdigest(), source=walk.source.hexdigest())


def package_of(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return str(name).partition(".")[0]


class Walk:
    """Visits all that a model is made of. `parts` are the functions and classes met, by a lasting key."""

    def __init__(self, model: Any, kind: type) -> None:
        self.bytecode, self.source = hashlib.sha256(), hashlib.sha256()
        self.parts: dict[str, Any] = {}
        self._home = None if package_of(kind) in _LIBRARIES else package_of(kind)
        self._open: list[int] = []
        self._named: dict[int, str] = {}
        self._visit(model)

    def _add(self, *values: object) -> None:
        for digest in (self.bytecode, self.source):
            digest.update(repr(values).encode())

    def _is_users(self, value: Any) -> bool:
        if package_of(value) == self._home:
            return True
        if isinstance(value, FunctionType):
            return not is_installed(value.__code__.co_filename)
        module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
        if file := getattr(module, "__file__", None):
            return not is_installed(file)
        return package_of(value) not in (*sys.stdlib_module_names, *_LIBRARIES)  # As in a notebook.

    def _visit(self, value: Any) -> None:
        if isinstance(value, _PLAIN):
            self._add(value)
        elif id(value) in self._named:
            self._add(self._named[id(value)])
        elif id(value) in self._open:
            self._add("itself")
        else:
            self._open.append(id(value))
            self._visit_new(value)
            self._open.pop()

    def _visit_all(self, values: Any) -> None:
        for value in values:
            self._visit(value)
        self._add("end")

    def _visit_new(self, value: Any) -> None:
        if isinstance(value, ModuleType | logging.Logger):
            self._add(getattr(value, "__name__", "logger"))
        elif inspect.ismethod(value):
            self._visit_all((value.__func__, value.__self__))
        elif callable(value) and hasattr(value, "__name__") and not hasattr(type(value), "get_params"):
            self._visit_named(value)
        elif isinstance(value, partial):
            self._visit_all((value.func, value.args, value.keywords))
        elif isinstance(value, Mapping):
            self._visit_all(value.items())
        elif isinstance(value, list | tuple):
            self._visit_all(value)
        elif isinstance(value, set | frozenset):
            self._visit_all(sorted(value, key=repr))
        elif hasattr(type(value), "__array__"):
            self._visit_array(value)
        else:
            self._visit_all((type(value), _state(value)))

    def _visit_array(self, value: Any) -> None:
        try:
            array = np.asarray(value)
        except TypeError:  # A JAX key, whose text shows its numbers.
            return self._add(repr(value))
        if array.dtype.hasobject:
            return self._visit(array.tolist())
        return self._add(array.shape, str(array.dtype), hashlib.sha256(array.tobytes()).hexdigest())

    def _visit_named(self, value: Any) -> None:
        name = key = getattr(value, "__qualname__", value.__name__)
        while key in self.parts:  # Lambdas share a name.
            key += "'"
        self.parts[key], self._named[id(value)] = value, key
        self._add(name)
        if inspect.isclass(value):
            if self._is_users(value):
                self._visit_all((value.__bases__, dict(_members(value))))
        elif isinstance(value, FunctionType) and self._is_users(value):
            self._visit_function(value)
        elif hasattr(value, "__wrapped__"):  # By jit, by Flax, and the like.
            self._visit(value.__wrapped__)
        elif hasattr(value, "pyfunc") or hasattr(value, "py_func"):  # By NumPy's vectorize, or by Numba.
            self._visit(getattr(value, "pyfunc", None) or value.py_func)
        elif isinstance(value, FunctionType) and "<locals>" in name:  # Such as an initialiser with its scale.
            self._visit_all(_closure(value))

    def _visit_function(self, function: FunctionType) -> None:
        instructions = list(_instructions(function.__code__, function.__doc__))
        self.bytecode.update(repr(instructions).encode())
        self.source.update((_source(function) or repr(instructions)).encode())
        names = sorted({argument for _, argument in instructions if isinstance(argument, str)})
        loaded = sorted({argument for name, argument in instructions if name in ("LOAD_GLOBAL", "LOAD_NAME")})
        used = [function.__globals__[name] for name in loaded if name in function.__globals__] + _closure(function)
        self._visit_all((function.__defaults__, function.__kwdefaults__))
        modules: list[ModuleType] = []
        for value in used:  # It grows: of the user's own modules, what this function may take from them counts.
            if not (isinstance(value, ModuleType) and self._is_users(value)):
                self._visit(value)
            elif value not in modules:
                modules.append(value)
                used += [vars(value)[name] for name in names if name in vars(value) and not name.startswith("__")]


def _state(value: Any) -> Any:
    if hasattr(value, "get_params"):
        return {name: one for name, one in value.get_params(deep=False).items() if name not in NOT_DECISIVE}
    if dataclasses.is_dataclass(value):
        names = [one.name for one in dataclasses.fields(value) if one.name != "parent"]
        # A stored run's `Method` may have set a field that is gone. It is then given as a plain attribute.
        names += [name for name in _REMOVED["Method"] if isinstance(value, Method) and name in vars(value)]
        return as_first_hashed(type(value), {name: getattr(value, name, None) for name in names})
    if isinstance(value, np.random.RandomState):
        return value.get_state()
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    return as_first_hashed(type(value), getattr(value, "__dict__", {})) or re.sub(r"0x[0-9a-fA-F]+", "", repr(value))


@cache
def hashed_fields() -> dict[str, list[str]]:
    """The fields of each of painjax's classes, in the release that first had it."""
    stored = json.loads(files(__package__).joinpath("hashed_fields.json").read_bytes())
    return {name: own.split() for name, own in stored.items()}


def as_first_hashed(kind: type, values: dict[str, Any]) -> dict[str, Any]:
    """Keeps stored hashes: a field that painjax added counts only where it is set, and one that it removed stays."""
    ours = (base for base in kind.__mro__ if base.__module__.startswith("painjax."))
    base = next((base for base in ours if base.__qualname__ in hashed_fields()), None)
    if base is None:
        return values
    first = hashed_fields()[base.__qualname__]
    defaults = {one.name: one.default for one in dataclasses.fields(base)} if dataclasses.is_dataclass(base) else {}

    def is_later_default(name: str, value: Any) -> bool:
        if name in first or name not in {*defaults, *base.__annotations__}:
            return False
        return name not in defaults or (type(value) is type(defaults[name]) and value == defaults[name])

    kept = {name: value for name, value in values.items() if not is_later_default(name, value)}
    removed = _REMOVED.get(base.__qualname__)
    return {name: (removed | kept)[name] for name in first} | kept if removed else kept


def _members(kind: type) -> Iterator[tuple[str, Any]]:
    """What the class's author wrote, without what dataclasses, Flax and scikit-learn add."""
    for name, member in vars(kind).items():
        member = getattr(member, "wrapped", member)  # Flax wraps properties so.
        for holder, inner in ((property, "fget"), (cached_property, "func"), (classmethod | staticmethod, "__func__")):
            member = getattr(member, inner) if isinstance(member, holder) else member
        if isinstance(member, FunctionType):
            by_hand = ("__call__", "__post_init__" if dataclasses.is_dataclass(kind) else "__init__")
            if name in by_hand or not name.startswith("__"):
                yield name, inspect.unwrap(member)
        elif _is_constant(name, member):
            yield name, member


def _is_constant(name: str, member: Any) -> bool:
    if name.startswith("__") or name in ("parent", "name", "scope") or hasattr(member, "__get__"):
        return False
    return not name.startswith("_") or (isinstance(member, (*_PLAIN, tuple, list, dict)) and bool(member))


def _closure(function: FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or () if cell != type(cell)()]


def _instructions(code: CodeType, docstring: str | None) -> Iterator[tuple[str, Any]]:
    steps = [step for instruction in dis.get_instructions(code) for step in _unfused(instruction, docstring)]
    offsets = [step.offset for step in steps]
    for step in steps:
        if isinstance(argument := step.argval, CodeType):
            yield from _instructions(argument, None)
        elif step.opcode in dis.hasjrel:
            yield step.opname, bisect_left(offsets, argument)
        else:
            yield step.opname, sorted(argument, key=repr) if isinstance(argument, frozenset) else argument


def _unfused(instruction: dis.Instruction, docstring: str | None) -> list[dis.Instruction]:
    """Without what layout decides: Python 3.13 fuses two instructions if they stand on one line."""
    if instruction.opname in ("NOP", "EXTENDED_ARG") or (docstring is not None and instruction.argval == docstring):
        return []
    if len(names := re.findall("(?:LOAD|STORE)_FAST(?:_BORROW)?", instruction.opname)) != 2:
        return [instruction]
    return [instruction._replace(opname=name, argval=own) for name, own in zip(names, instruction.argval, strict=True)]


def _source(function: FunctionType) -> str | None:
    if function.__code__.co_filename == "<string>":  # Python 3.13 would give the text of `python -c` for any such.
        return None
    try:
        tree = ast.parse(textwrap.dedent(text := inspect.getsource(function)))
    except OSError:
        return None
    except SyntaxError:  # A lambda within a longer statement.
        return "".join(text.split())
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and ast.get_docstring(node):
            node.body = node.body[1:] or [ast.Pass()]
    return ast.unparse(tree)
