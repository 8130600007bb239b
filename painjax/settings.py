"""Frozen dataclass configs: to and from JSON, and `key=value` overrides."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import Field, TypeAdapter, ValidationError
from pydantic_core import core_schema, to_jsonable_python

from painjax.errors import PainjaxError, unknown

Count = Annotated[int, Field(gt=0)]
Whole = Annotated[int, Field(ge=0)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Fraction = Annotated[float, Field(ge=0, lt=1)]
Counts = Annotated[tuple[Count, ...], Field(min_length=1)]

Config = TypeVar("Config")


class Spelled(str):
    """A choice that is typed and stored as `kind` or `kind:count`. It is parsed and checked once, here."""

    least_counts: ClassVar[dict[str, int | None]]  # By kind. None for one that takes no count.
    usage: ClassVar[str]
    kind: str
    count: int  # type: ignore[assignment]

    def __new__(cls, text: object) -> Self:
        kind, colon, count = (part.strip() for part in str(text).lower().partition(":"))
        least = cls.least_counts.get(kind)
        counted = not colon if least is None else count.isdecimal() and int(count) >= least
        if kind not in cls.least_counts or not counted:
            raise PainjaxError(f"Unknown {cls.__name__.lower()} {text!r}. Use {cls.usage}.")
        value = super().__new__(cls, f"{kind}:{int(count)}" if colon else kind)
        value.kind, value.count = kind, int(count or 0)
        return value

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(cls)


def to_json(config: Any) -> Any:
    return to_jsonable_python(config)


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def from_json(kind: type[Config], values: Any, name: str = "") -> Config:
    """Build and check a config. Fields that `values` lacks take their defaults, so older runs open."""
    try:
        return _adapter(kind).validate_python(values, extra="forbid")  # type: ignore[arg-type]
    except ValidationError as error:
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error")
        if isinstance(cause, PainjaxError):
            raise cause from None
        place = ".".join(str(part) for part in first["loc"]) or name
        if first["type"] == "missing":
            raise PainjaxError(f"The key {place} is missing.") from None
        raise PainjaxError(f"Setting {place} cannot be {first['input']!r}: {first['msg']}.") from None


def override(config: Config, changes: Mapping[str, Any]) -> Config:
    """Apply changes by dotted path. A path's tail, such as `epochs`, sets every field that ends so."""
    values = to_json(config)
    for key, value in changes.items():
        slots = list(_slots(values))
        exact = [slot for slot in slots if slot[0] == key]
        matches = exact or [slot for slot in slots if slot[0].endswith(f".{key}")]
        if not matches:
            raise unknown("setting", key, dict.fromkeys(path if "." in key else name for path, _, name in slots))
        for _, parent, name in matches:
            parent[name] = _parse(key, value, parent[name]) if isinstance(value, str) else _plain(key, value)
    return from_json(type(config), values)


def plain_values(changes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _plain(key, value) for key, value in changes.items()}


def flatten(config: Any) -> dict[str, Any]:
    """Every value of a config under its dotted path."""
    return {path: parent[name] for path, parent, name in _slots(to_json(config)) if not _children(parent[name])}


def _children(value: Any) -> list[tuple[str, dict[str, Any]]]:
    if isinstance(value, dict):
        return [("", value)]
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        # Preprocessing steps go by their name; a repeated step also by its position.
        names = [item.get("step") for item in value]
        return [
            (f"{name if name and names.count(name) == 1 else position}.", item)
            for position, (name, item) in enumerate(zip(names, value, strict=True))
        ]
    return []


def _slots(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, dict[str, Any], str]]:
    for name, value in values.items():
        yield prefix + name, values, name
        for label, child in _children(value):
            yield from _slots(child, f"{prefix}{name}.{label}")


def _plain(key: str, value: Any) -> Any:
    try:
        return to_jsonable_python(value, fallback=lambda item: item.tolist())
    except AttributeError:
        raise PainjaxError(f"Setting {key} cannot be {value!r}: give numbers, text or lists of them.") from None


def _parse(key: str, text: str, current: Any) -> Any:
    text = text.strip()
    if text.startswith(("[", "{")):
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            raise PainjaxError(f"Setting {key} is not valid JSON: {error}.") from None
    if isinstance(current, list) or "," in text:
        return [] if text.lower() in ("", "none") else [part.strip() for part in text.split(",")]
    return None if text.lower() == "null" or (text.lower() == "none" and not isinstance(current, str)) else text


def names_in(names: str | int | Iterable[object] | None) -> tuple[str, ...]:
    """Names given as a list, or in one text with commas between. There, `\\,` is a comma within a name."""
    if isinstance(names, str | int):
        names = [part.replace("\\,", ",") for part in re.split(r"(?<!\\),", str(names))]
    return tuple(text for part in (() if names is None else names) if (text := str(part).strip()))


def names_text(names: Iterable[object]) -> str:
    """The text that `names_in` reads as these names."""
    return ",".join(str(name).replace(",", "\\,") + " " * str(name).endswith("\\") for name in names)
