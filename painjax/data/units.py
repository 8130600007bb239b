"""Units as people and devices write them, and the factors between them."""

import re

_PREFIXES = {
    "": 1.0,
    "k": 1e3,
    "kilo": 1e3,
    "m": 1e-3,
    "milli": 1e-3,
    "u": 1e-6,
    "micro": 1e-6,
    "n": 1e-9,
    "nano": 1e-9,
}
_BASES = {"S": "s|siemens?|mhos?", "V": "v|volts?", "Ohm": "ω|ohms?"}


def parse_unit(unit: str) -> tuple[str, float] | None:
    """The base unit (`S`, `V` or `Ohm`) and how many of it one `unit` is; None for any other."""
    text = re.sub(r"[\s-]", "", unit).replace("µ", "u").replace("μ", "u")
    for base, spellings in _BASES.items():
        if match := re.fullmatch(rf"({'|'.join(_PREFIXES)})({spellings})", text, re.IGNORECASE):
            return base, 1e6 if (match[1], base) == ("M", "Ohm") else _PREFIXES[match[1].lower()]
    return None


def unit_in(name: str) -> str | None:
    """The unit that a column's name states, as in `EDA [µS]`, `ECG (mV)` or `gsr_uS`."""
    match = re.search(r"[(\[]([^)\]]+)[)\]]\s*$|[_/ ]([^_/ ]+)$", name)
    unit = match and (match[1] or match[2])
    return unit if unit and parse_unit(unit) else None


def to_microsiemens(unit: str | None) -> float | None:
    """The factor from a unit of conductance; None for any other."""
    parsed = parse_unit(unit or "")
    return round(parsed[1] * 1e6, 12) if parsed and parsed[0] == "S" else None
