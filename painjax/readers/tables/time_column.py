"""Finding a table's time column, and reading its stamps."""

import re
from datetime import datetime
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from painjax.readers.tables import dates, samples
from painjax.readers.tables.columns import Table
from painjax.readers.tables.text import fold

_UNITS = {1.0: "s|secs?|seconds?", 1e-3: "ms|msecs?|milli(?:s|sec|seconds?)", 1e-6: "[uμ]s|micro(?:s|sec|seconds?)"}
_UNITS |= {1e-9: "ns|nano(?:s|sec|seconds?)", 60.0: "min|minutes?"}
_UNIT = "|".join(_UNITS.values())
_DEVICE = "sensor|device|hardware|board|emotibit"
_CLOCK = re.compile(
    rf"(?:unix|epoch|utc|local|system|phone|host|pc|lsl|elapsed|relative|date|{_DEVICE})?"
    rf"(?:time|timestamps?|date|zeit|temps|tiempo|tijd)"
    rf"(?:unix|utc|iso|local|\(formatted\))?[(\[]?(?P<unit>{_UNIT})?[)\]]?"
    rf"|(?:unix|t|x(?=\[))[(\[]?(?P<short>{_UNIT})?[)\]]?|(?P<bare>{_UNIT})"
)
_ELAPSED_BEGINS_BEFORE = 600  # Seconds. Times such as 0:00:02 are not times of day.


class Stamps(NamedTuple):
    values: Float[np.ndarray, " row"]
    scale: float | None  # Seconds in one of their units, if that is known.
    zero: datetime | None = None


def is_clock(name: str) -> bool:
    return bool(_CLOCK.fullmatch(fold(name)))


def find_time_column(table: Table) -> str | None:
    """Of several, one with a usual name, then one that gives the date. Clock times that come first need no name."""
    usable = [name for name in table.names if is_clock(name) and fold(name) not in ("s", "min", "ts")]
    usable = [name for name in usable if table.holds_numbers(name) or dates.holds_moments(table, name)]
    dated = [name for name in usable if not table.holds_numbers(name) or dates.unix_scale(table.numbers(name))]
    first = [name for name in table.names[:1] if dates.holds_moments(table, name)]
    return table.find(*samples.TIME) or next(iter(dated + usable + first), None)


def unit_of(name: str) -> float | None:
    """The seconds in the unit that a time column's name states, or that `name` is."""
    match = _CLOCK.fullmatch(fold(name))
    unit = match and (match["unit"] or match["short"] or match["bare"])
    return next((scale for scale, known in _UNITS.items() if unit and re.fullmatch(known, unit)), None)


def read_stamps(table: Table, name: str, sparse: bool = False) -> Stamps:
    """`sparse` allows rows without a time, as where only each packet's first sample has one."""
    if dates.holds_moments(table, name):
        seconds, zero = dates.read_moments(table, name)
        seconds = _filled_in(table, name, seconds, sparse)
        return Stamps(seconds, 1.0, zero) if zero else _times_of_day(seconds)
    values = _filled_in(table, name, table.numbers(name, complete=not sparse), sparse)
    stated = unit_of(name) or unit_of(table.units.get(name, ""))
    if sparse and not stated and (seconds_of_day := dates.from_packed(values)) is not None:
        return _times_of_day(seconds_of_day)
    scale = dates.unix_scale(values)
    # A counter of microseconds reaches the size of Unix seconds within the hour, but takes far larger steps.
    if scale and stated in (None, scale) and np.ptp(values[:100]) * scale < 60 * min(len(values), 100):
        seconds, zero = dates.from_unix(values, scale)
        return Stamps(seconds, 1.0, zero)
    return Stamps(values, stated)


def _times_of_day(seconds: np.ndarray) -> Stamps:
    """They begin again at midnight."""
    seconds = seconds + dates.DAY * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -0.9 * dates.DAY)
    return Stamps(seconds, 1.0, dates.UNDATED if seconds[0] > _ELAPSED_BEGINS_BEFORE else None)


def _filled_in(table: Table, name: str, values: np.ndarray, sparse: bool) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(values))
    if len(known) == len(values):
        return values
    if not sparse or len(known) < 2:
        raise table.error(int(np.isfinite(values).argmin()), "there is no time here. Export it again.", name)
    rows = np.arange(len(values))
    last = known[np.maximum(np.searchsorted(known, rows, side="right") - 1, 0)]
    return values[last] + (rows - last) * np.median(np.diff(values[known]) / np.diff(known))


def device_column(table: Table, name: str) -> str | None:
    """A column with the sensor's own clock, beside this one with the times at which a host received the samples."""
    own = (other for other in table.names if other != name and is_clock(other) and re.match(_DEVICE, fold(other)))
    return next(filter(table.holds_numbers, own), None)
