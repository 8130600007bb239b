"""Keeping the hashes of users' models as they were when painjax's own classes gain fields.

hashed_fields.json has each class's fields in the release that first had it.
"""

import json
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.resources import files
from typing import Any


@cache
def released_fields() -> dict[str, list[str]]:
    stored = json.loads(files("painjax.legacy").joinpath("hashed_fields.json").read_bytes())
    return {name: own.split() for name, own in stored.items()}


def without_later_defaults(kind: type, values: dict[str, Any]) -> dict[str, Any]:
    """A field that painjax added later counts only where the user has set it."""
    ours = (base for base in kind.__mro__ if base.__module__.startswith("painjax."))
    base = next((base for base in ours if base.__qualname__ in released_fields()), None)
    if base is None:
        return values
    defaults = {one.name: one.default for one in fields(base)} if is_dataclass(base) else {}

    def is_later_default(name: str, value: Any) -> bool:
        if name in released_fields()[base.__qualname__] or name not in {*defaults, *base.__annotations__}:
            return False
        return name not in defaults or (type(value) is type(defaults[name]) and value == defaults[name])

    return {name: value for name, value in values.items() if not is_later_default(name, value)}
