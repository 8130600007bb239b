"""What the lines above a table state: its rate, and its columns' names and units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from painjax.data.sensors import SENSORS, kind_of

_THEN = (
    r'\s{{0,9}}(?:[(\[]|in )?(?P<before>{0})?[)\]]?[\s:=,;|"]+'
    r'(?P<value>\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)[\s,;"]*(?P<after>{0})?'
)
_RATE = re.compile(
    r"(?<![a-z])(?:sampl[a-z]*[ _-]*(?:rate|freq[a-z]*)|fs|s_?rate|sfreq|abtastrate)_?" + _THEN.format("k?hz"),
    re.IGNORECASE,
)
_INTERVAL = re.compile(r"sampl[a-z]*[ _-]*(?:interval|period)_?" + _THEN.format("[mµμu]?s"), re.IGNORECASE)
_SECONDS = {"s": 1, "ms": 1e-3}
_LIST = r'\W*(?:{})(?:[ _]?(?:names|labels))?\s*[:=]+[\s,;"]*(.+)'
_NAMES = re.compile(_LIST.format("labels?|columns?|channels?|signals?|fields"), re.IGNORECASE)
_UNITS = re.compile(_LIST.format("units?"), re.IGNORECASE)
_ONE_NAME = re.compile(r"\W*column ?(\d+)\s*[:=]+\s*(.+)", re.IGNORECASE)
_COUNT = re.compile(r"(?:number of channels|channel count|channels)[\s:=,;]+(\d+)\W*$", re.IGNORECASE)


class Preamble(NamedTuple):
    fs: float | None = None
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    count: int | None = None  # type: ignore[assignment]  # How many channels it says there are.
    word: str = ""  # The one sensor that it speaks of, such as `EEG`.
    unit: str = ""  # That sensor's.


def is_statement(line: str) -> bool:
    """Whether the line says something about the table, and so is not its header."""
    return any(known.search(line) for known in (_RATE, _INTERVAL)) or any(
        known.match(line) for known in (_NAMES, _UNITS, _ONE_NAME)
    )


def read_preamble(lines: Sequence[str]) -> Preamble:
    text = "\n".join(lines)
    rates = {rate for line in lines for rate in _rates(line)}
    numbered = {int(match[1]): match[2].strip('\t;, "') for match in map(_ONE_NAME.match, lines) if match}
    names = _listed(_NAMES, lines) or tuple(numbered[number] for number in sorted(numbered))
    count = next((int(match[1]) for match in map(_COUNT.search, lines) if match), None)
    words = {word.upper() for word in re.findall(r"\b[A-Za-z]{3}\b", text) if sensor_called(word)}
    unit = "µV" if re.search(r"micro ?volts|\b[uµμ]V\b", text) else ""
    # Where it gives several rates, they are of several sensors.
    fs, word = rates.pop() if len(rates) == 1 else None, words.pop() if len(words) == 1 else ""
    return Preamble(fs, names, _listed(_UNITS, lines), count, word, unit)


def sensor_called(word: str) -> str | None:
    """Headsets call their electrodes EXG. `Fpz` is a site, not a sensor."""
    return "eeg" if word.upper() in ("EEG", "EXG") else kind if (kind := kind_of(word)) in SENSORS else None


def _rates(line: str) -> list[float]:
    rates = []
    for match in (*_RATE.finditer(line), *_INTERVAL.finditer(line)):
        value, unit = float(match["value"].replace(",", ".")), (match["before"] or match["after"] or "").lower()
        if not 0 < value < 1e7 or re.fullmatch(r"[1-9]\d{0,2},\d{3}", match["value"]):  # 4,000 may be 4.
            continue
        if match.re is _RATE:
            rates.append(value * (1000 if unit == "khz" else 1))
        elif unit:
            rates.append(float(f"{1 / value / _SECONDS.get(unit, 1e-6):.9g}"))
    return rates


def _listed(key: re.Pattern[str], lines: Sequence[str]) -> tuple[str, ...]:
    for match in filter(None, map(key.match, lines)):
        text = match[1].strip("\t;, ").removeprefix("[").removesuffix("]" * match[1].startswith("["))
        cells = tuple(cell.strip(" \"'") for cell in re.split("[\t,;|]", text))
        if not all(cell.isdecimal() for cell in cells):
            return cells
    return ()
