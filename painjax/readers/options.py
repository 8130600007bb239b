"""The options for cutting recordings into windows, checked before any file is read."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite
from typing import Any

from painjax.errors import PainjaxError
from painjax.readers.tables.dates import zone_named

Pairs = str | Sequence[str] | Mapping[Any, Any]


class UnclearCutting(PainjaxError):
    """The recordings may be sound, but it is not clear how to cut them."""


def pairs_in(option: str, given: Pairs | None, bare: bool = False) -> dict[str, str]:
    """`a=x,b=y` as a dict. A key may hold commas. With `bare`, `a,b` means `a=a,b=b`."""
    if isinstance(given, Mapping):
        pairs = [(str(key), str(value)) for key, value in given.items()]
    else:
        pieces = given or ()
        if isinstance(given, str):
            pieces = re.findall(r"(?:^|,)([^=]*=[^,]*|.+)", given) if "=" in given else given.split(",")
        pairs = [
            piece.rpartition("=")[::2] if "=" in piece else (piece, piece * bare) for piece in pieces if piece.strip()
        ]
    found: dict[str, str] = {}
    for key, value in ((key.strip(), value.strip()) for key, value in pairs):
        if not key or not value or found.setdefault(key, value) != value:
            raise PainjaxError(f"{option} must give {key or 'each name'!r} one value. Write it as in 'a=x,b=y'.")
    return found


@dataclass(frozen=True)
class CuttingOptions:
    """The options of `painjax.prepare` for recordings."""

    length: float | None = None
    offset: float | None = None
    fs: float | None = None
    resample: float | None = None
    channels: Sequence[str] = ()
    rename: Mapping[str, str] = field(default_factory=dict)
    markers: Mapping[str, str] = field(default_factory=dict)
    baseline: str | None = None
    baseline_offset: float | None = None
    blocks: bool = False
    until: Sequence[str] = ()
    subject: str | None = None
    step: float | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        for name in ("length", "offset", "fs", "resample", "baseline_offset", "step"):
            value, signed = getattr(self, name), name.endswith("offset")
            if value is not None and not (isfinite(value) and (value > 0 or signed)):
                flag = name.replace("_", "-")
                raise PainjaxError(f"--{flag} is {value:g}. Give a {'finite' if signed else 'positive'} number.")
        if self.baseline_offset is not None and not self.baseline:
            raise PainjaxError("--baseline-offset goes with --baseline. Give that too.")
        if self.baseline is not None and not self.baseline.strip():
            raise PainjaxError("--baseline takes the name of the baseline's class, as in --baseline rest.")
        if self.until and not self.blocks:
            raise PainjaxError("--until goes with --blocks. Give that too.")
        if self.step is not None and not self.blocks:
            raise PainjaxError("--step goes with --blocks. Give that too.")
        zone_named(self.timezone)
        try:
            re.compile(self.subject or "")
        except re.error as error:
            raise PainjaxError(f"--subject is not a regular expression ({error}). Try one like 'P\\d+'.") from None
