"""What a device's table holds beside one stream of samples: events on rows of their own, or further streams."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from painjax.data.sensors import NOT_BODILY, SENSORS, kind_of
from painjax.readers.sidecars import stem_of
from painjax.readers.tables.columns import Table
from painjax.readers.tables.preamble import Preamble, sensor_called
from painjax.readers.tables.timing import is_clock

WAVEFORMS = (*SENSORS, "eeg")
_UNNAMED = re.compile(
    r"((ch(an(nel)?)?|column|values?|data|signal|raw|samples?|[xyz]|axis)[ _-]*\d*[ _-]*)+([(\[].*[)\]])?",
    re.IGNORECASE,
)
_OWN_TIME = re.compile(r"(time(stamp)?s?|t|x ?\[s\])(?![a-z]).*|.*[ _.]time(stamp)?s?", re.IGNORECASE)
# EmotiBit's tags for its sensors.
_TAGS = {
    "EA": "eda",
    "P[IRG]": "bvp",
    "T[01H]": "temperature",
    "A[XYZ]": "acceleration",
    "G[XYZ]": "rotation",
    "M[XYZ]": "magnetism",
    "O2": "spo2",
    "HR": "heart rate",
    "BI": "beat intervals",
    "UN|LM": "trigger",
}


def is_filled(table: Table, name: str) -> np.ndarray:
    return pc.is_valid(table.filled(name)).to_numpy()


def tagged_column(table: Table) -> str | None:
    """In a file of packets, the column that a column of tags names on every row. The others are about the packet."""
    tags = table.find("typetag")
    names = table.rows(0, 100).coded(tags).values.tolist() if tags else []
    return table.find(names[0]) if len(names) == 1 else None


def stated_sensors(table: Table, preamble: Preamble) -> dict[str, str]:
    """The sensors of columns whose own names do not tell: by the packets' tag, the preamble or the file's name."""
    if tag := tagged_column(table):
        return {tag: next((kind for tags, kind in _TAGS.items() if re.fullmatch(tags, tag.upper())), "housekeeping")}
    word, sensor = preamble.word, sensor_called(preamble.word)
    if sensor and (own := [name for name in table.names if re.match(rf"{word}(?![a-z])", name, re.IGNORECASE)]):
        return {name: sensor for name in own if kind_of(name) in (None, sensor)}
    if any(kind_of(name) in WAVEFORMS for name in table.names) or not (sensor := sensor_of_file(table.path)):
        return {}
    return {name: sensor for name in table.names if _UNNAMED.fullmatch(name) and name.casefold() != "sample"}


def sensor_of_file(path: Path) -> str | None:
    """By the last word of its name, as in `s01_PPG.txt`."""
    last = re.search(r"([A-Za-z]{2,})(?:[ _.-]+\d+)*$", stem_of(path))
    kind = last and kind_of(last[1])
    return None if not last or kind in NOT_BODILY else sensor_called(last[1]) if kind == "eeg" else kind


def event_rows(table: Table, signals: Sequence[str], others: Sequence[str]) -> dict[str, np.ndarray]:
    """The columns that are filled only on rows without a sample, and those rows."""
    if not signals or not others:
        return {}
    empty = ~is_filled(table, signals[0])
    for name in signals[1:]:
        empty &= ~is_filled(table, name) if empty.any() else False
    filled = {name: is_filled(table, name) for name in others} if empty.any() and not empty.all() else {}
    return {name: rows for name, rows in filled.items() if rows.any() and empty[rows].all()}


def side_by_side(table: Table) -> dict[str, list[str]]:
    """Each time column with the channels after it, if the table holds several streams, each at its own rate."""
    times = [name for name in table.names if _OWN_TIME.fullmatch(name)]
    if len(times) < 2 or times[0] != table.names[0] or not all(map(table.holds_numbers, times)):
        return {}
    firsts = [table.names.index(name) for name in times]
    streams = {
        name: table.names[at + 1 : stop] for name, at, stop in zip(times, firsts, [*firsts[1:], None], strict=True)
    }
    stamps = [own[np.isfinite(own)] for own in map(table.numbers, times)]
    if not all(streams.values()) or not all(len(own) > 1 and (np.diff(own) >= 0).all() for own in stamps):
        return {}
    # A host's and a device's clock for the same samples have other names, and as many rows.
    alike = len({re.sub(r"[ ._]?\d+$", "", name) for name in times}) == 1 or not any(map(is_clock, times))
    return streams if alike or len(set(map(len, stamps))) > 1 else {}


def is_beat_by_beat(table: Table, names: Sequence[str], seconds: np.ndarray) -> bool:
    """Whether a row stands for a beat or some other event, which come at no steady rate."""
    steps = np.diff(seconds)
    low, usual, high = np.quantile(steps, [0.25, 0.5, 0.75]) if len(steps) > 3 else (0, 0, 0)
    if usual < 0.3 or high - low < 0.005 * usual:
        return False
    for name in names:
        column = table.numbers(name)
        # A row may hold the interval before it or after it: in seconds, in milliseconds, or as beats a minute.
        for intervals in (column, column / 1000, 60 / np.where(column > 0, column, np.nan)):
            if any(np.mean(np.abs(own - steps) < 0.25 * (high - low)) > 0.6 for own in (intervals[1:], intervals[:-1])):
                return True
    return bool(high - low > 0.5 * usual)
