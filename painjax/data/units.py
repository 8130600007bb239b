"""Units as people and devices write them, the factors between them, and what EDA's values say of theirs."""

import re
import unicodedata

import numpy as np
from numpy.typing import ArrayLike

MICROSIEMENS = "µS"

_PREFIXES = {
    "": 1.0,
    "k": 1e3,
    "kilo": 1e3,
    "mega": 1e6,
    "m": 1e-3,
    "milli": 1e-3,
    "u": 1e-6,
    "micro": 1e-6,
    "n": 1e-9,
    "nano": 1e-9,
}
_BASES = {"S": "s|siemens?|mhos?", "V": "v|volts?", "Ohm": "ω|ohms?"}
_STATED = r"[_ ]*[(\[\uff08]([^)\]\uff09]+)[)\]\uff09]\s*$|[_/ ]+([^_/ ]+)$"

# Microsiemens. Dry skin under a wristband reaches the first, and sweating palms stay under the second.
_LOWEST, _HIGHEST = 0.02, 100.0
_SAMPLES = 20_000
_FEWEST_LEVELS = 3  # Fewer whole numbers are a dead sensor, not a converter's steps.


def parse_unit(unit: str) -> tuple[str, float] | None:
    """The base unit (`S`, `V` or `Ohm`) and how many of it one `unit` is; None for any other."""
    text = re.sub("(?i)μ", "u", re.sub(r"[\s-]", "", unicodedata.normalize("NFKC", unit)))
    for base, spellings in _BASES.items():
        if match := re.fullmatch(rf"({'|'.join(_PREFIXES)})({spellings})", text, re.IGNORECASE):
            return base, 1e6 if (match[1], base) == ("M", "Ohm") else _PREFIXES[match[1].lower()]
    return None


def unit_in(name: str) -> str | None:
    """The unit that a column's name states, as in `EDA [µS]`, `ECG (mV)` or `gsr_uS`."""
    match = re.search(_STATED, name)
    unit = match and (match[1] or match[2]).strip()
    return unit if unit and parse_unit(unit) else None


def to_microsiemens(unit: str | None) -> float | None:
    """The factor from a unit of conductance; None for any other."""
    parsed = parse_unit(unit or "")
    return round(parsed[1] * 1e6, 12) if parsed and parsed[0] == "S" else None


def factor_between(unit: str, other: str) -> float | None:
    """What turns a value in `unit` into `other`; None if they do not measure the same thing."""
    first, second = parse_unit(unit), parse_unit(other)
    if first and second:
        return float(f"{first[1] / second[1]:.12g}") if first[0] == second[0] else None
    return 1.0 if _plain(unit) == _plain(other) else None


def _plain(unit: str) -> str:
    return re.sub(r"deg(rees?)?|[\W_º]", "", unit.casefold()).replace("celsius", "c")


def in_microsiemens(values: np.ndarray, unit: str) -> np.ndarray | None:
    """A conductance or a resistance as µS; None for any other unit. A resistance of zero or less is missing."""
    return converted(values, unit, MICROSIEMENS)


def converted(values: np.ndarray, unit: str, other: str) -> np.ndarray | None:
    """Values in another unit, which may be a resistance for a conductance; None if there is no such conversion."""
    if (factor := factor_between(unit, other)) is not None:
        return values if factor == 1 else values.astype(np.float64) * factor
    first, second = parse_unit(unit), parse_unit(other)
    if first and second and {first[0], second[0]} == {"S", "Ohm"}:
        return 1 / (first[1] * second[1]) / np.where(values > 0, values, np.nan).astype(np.float64)
    return None


def without_unit(name: str) -> str:
    """A channel's name less the unit that it states, for when its values have been converted."""
    return name if unit_in(name) is None else re.sub(_STATED, "", name) or name


def implausible_eda(name: str, values: ArrayLike) -> str | None:
    """The harm and the remedy if an EDA channel's values, of any shape, cannot be microsiemens.

    None if they can, with or without their mean, or if the name states the unit.
    """
    if unit_in(name):
        return None
    values = np.asarray(values)
    sample = values.flat[np.linspace(0, values.size - 1, min(values.size, _SAMPLES)).astype(int)]
    sample = sample[np.isfinite(sample)].astype(float)
    if not sample.any():
        return None
    usual, largest = np.percentile(np.abs(sample[sample != 0]), (75, 99.9))
    if largest < _LOWEST:
        looks = f"stays under {largest:.2g}, like siemens or millisiemens"
        harm, example = "its skin responses go uncounted", "S" if largest < _LOWEST / 100 else "mS"
    elif usual > _HIGHEST:
        looks = f"reaches {usual:,.0f}, like converter counts, nanosiemens or a resistance"
        harm, example = "noise counts as skin responses, and a resistance falls where conductance rises", "kOhm"
    elif (sample == sample.round()).all() and len(np.unique(sample)) >= _FEWEST_LEVELS:
        looks = "holds only whole numbers, like converter counts"
        harm, example = "every step counts as a skin response", "nS"
    else:
        return None
    return (
        f"{name} {looks}, but the features take EDA as microsiemens, so {harm}. Convert it, state its unit in the "
        f"channel's name, as in '{name} [{example}]', or set min_response to the smallest response in its own unit."
    )
