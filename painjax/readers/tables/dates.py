"""Columns of dates and times of day, and Unix times in any unit."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Float

from painjax.errors import PainjaxError
from painjax.readers.tables.columns import Table

DAY = 86_400
UNDATED = datetime(1900, 1, 1)  # The day of a recording that gives only times of day.
_UNIX_SECONDS = (9e8, 4.2e9)  # 1998 to 2103.
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = r"(?P<hour>\d{1,2}):(?P<minute>\d\d?):(?P<second>\d\d(?:[.,:]\d+)?)\s*(?P<half>[AaPp][Mm])?"
_ZONE = r"\s*(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?"
_DATE = r"(?P<a>\d{1,4})(?P<mark>[-/.])(?P<b>\d{1,2})[-/.](?P<c>\d{1,4})[T_, ]+"
_MOMENT = rf"^(?:{_DATE})?{_TIME}{_ZONE}$"
# Such as 20240301140500250, 20240301T140500.25Z or 2024-03-01_14-05-00.
_COMPACT = (
    r"(20\d\d)[-_]?(0[1-9]|1[0-2])[-_]?([0-3]\d)[T_ -]?([0-2]\d)[-_.h]?([0-5]\d)[-_.m]?([0-5]\d)"
    r"[-_.,]?(\d{3}|\d{6}|\b\d*|)(Z|[+]\d\d:?\d\d|)"
)


class Moments(NamedTuple):
    """Times as seconds from `zero`. A time of day has no `zero`, and counts from midnight."""

    seconds: Float[np.ndarray, " row"]  # NaN where the cell is empty.
    zero: datetime | None


def unix_scale(values: np.ndarray) -> float | None:
    """The seconds in one unit, if these are Unix times in seconds, milliseconds, microseconds or nanoseconds."""
    known = values[np.isfinite(values)]
    middle = np.median(known) if len(known) else 0
    return next(
        (scale for scale in (1, 1e-3, 1e-6, 1e-9) if _UNIX_SECONDS[0] < middle * scale < _UNIX_SECONDS[1]), None
    )


def from_unix(values: np.ndarray, scale: float) -> Moments:
    zero = int(np.nanmedian(values) * scale)
    return Moments((values - zero * round(1 / scale)) * scale, datetime.fromtimestamp(zero, UTC))


def from_packed(values: np.ndarray) -> np.ndarray | None:
    """Seconds from midnight, if these are times of day such as 140559.75. They leap by 40 at each full minute."""
    if not len(values) or values.min() < 10_000 or values.max() >= 240_000 or (values % 100 >= 60).any():
        return None
    seconds = values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100
    steps, turns = np.diff(seconds), np.diff(values // 100) != 0
    steady = turns.any() and np.median(steps) <= 2 and np.median(steps[turns]) <= 2
    return seconds if steady and turns.mean() < 0.1 and (values // 100 % 100 < 60).all() else None


def holds_moments(table: Table, name: str) -> bool:
    if table.holds_numbers(name):
        first = [cell.strip() for cell in table.text(name)[:5].to_pylist()]
        return any(first) and all(re.fullmatch(_COMPACT, cell) for cell in filter(None, first))
    cells = table.filled(name).drop_null()[:5].to_pylist()
    return any(re.search(r"\d:\d\d", cell) or re.fullmatch(_COMPACT, cell) for cell in cells)


def read_moments(table: Table, name: str) -> Moments:
    """A column such as `2024-03-01 14:05:00.250+01:00`, `01.03.2024 14:05:00` or `2:05:00 PM`."""
    cells = _with_months_as_numbers(table.filled(name).combine_chunks())
    if re.fullmatch(_COMPACT, "".join(cells.drop_null()[:1].to_pylist())):
        cells = pc.replace_substring_regex(cells, f"^{_COMPACT}$", r"\1-\2-\3 \4:\5:\6.\7 \8")
        cells = pc.utf8_rtrim_whitespace(pc.replace_substring(cells, ". ", " "))
    # Spreadsheets leave out the seconds of a date when they are zero.
    cells = pc.replace_substring_regex(cells, r"(\d[T ]\d{1,2}:\d\d)$", r"\1:00")
    if re.match(r"0 days |\d\d?:\d\d[.,]", "".join(cells.drop_null()[:1].to_pylist())):  # Elapsed times.
        cells = pc.replace_substring_regex(cells, r"^0 days ", "")
        cells = pc.replace_substring_regex(cells, r"^(\d\d?):(\d\d[.,]\d+)$", r"0:\1:\2")
    parts = pc.extract_regex(cells, _MOMENT)
    unread = pc.and_(pc.is_valid(cells), pc.is_null(parts)).to_numpy(zero_copy_only=False)
    present = pc.is_valid(parts).to_numpy(zero_copy_only=False)
    found = parts.drop_null()
    hour, minute, second = (_numbers(found, field) for field in ("hour", "minute", "second"))
    dated = _numbers(found, "b") > 0
    unread[present] |= (hour > 24) | (minute > 59) | (second >= 61) | (dated != dated[:1])
    if unread.any():
        row = int(unread.argmax())
        problem = f"{cells[row].as_py()[:40]!r} is not a time like 2024-03-01 14:05:00.25 or 14:05:00.25."
        raise table.error(row, problem, name)
    half = pc.utf8_lower(found.field("half")).to_numpy(zero_copy_only=False)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "pm"))
    seconds = np.full(len(cells), np.nan)
    seconds[present] = 3600 * hour + 60 * minute + second
    if not dated[0]:
        return Moments(seconds, None)
    days = _days(found)
    if np.isnan(days).any():
        raise table.error(int(np.flatnonzero(present)[np.isnan(days).argmax()]), "there is no such date.", name)
    zones = pc.dictionary_encode(found.field("zone"))
    offsets = np.array([_offset(zone) for zone in zones.dictionary.to_pylist()])[zones.indices.to_numpy()]
    seconds[present] += (days - days[0]) * DAY - (offsets - offsets[0])
    zero = pd.Timestamp(int(days[0]), unit="D")
    return Moments(seconds, zero.tz_localize(int(offsets[0])) if zones[0].as_py() else zero)


def _with_months_as_numbers(cells: pa.Array) -> pa.Array:
    """MATLAB writes 01-Mar-2024."""
    if not re.search("|".join(_MONTHS), "".join(cells.drop_null()[:1].to_pylist()), re.IGNORECASE):
        return cells
    for number, month in enumerate(_MONTHS, 1):
        cells = pc.replace_substring_regex(cells, rf"(?i)^(\d\d?)[ -]{month}[a-z]*[ -]", rf"\1.{number}.")
    return cells


def _numbers(parts: pa.StructArray, field: str) -> np.ndarray:
    cells = pc.replace_substring_regex(parts.field(field), "[,:]", ".") if field == "second" else parts.field(field)
    return pc.cast(pc.if_else(pc.equal(cells, ""), "0", cells), pa.float64()).to_numpy()


def _offset(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (3600 * int(digits[:2]) + 60 * int(digits[2:])) * (-1 if zone.startswith("-") else 1)


def _days(parts: pa.StructArray) -> np.ndarray:
    """Days since 1970. Where 03/01/2024 could be either, the order that keeps the rows closest together is taken."""
    a, b, c = (_numbers(parts, field).astype(np.int64) for field in "abc")
    distinct, which = np.unique((a * 10_000 + b) * 10_000 + c, return_inverse=True)
    a, b, c = distinct // 10**8, distinct // 10_000 % 10_000, distinct % 10_000
    year = np.where(c < 100, c + 2000, c)
    orders = [(a, b, c)] if a.min() > 31 else [(year, b, a)]
    if a.min() <= 31 and parts.field("mark")[0].as_py() == "/":
        orders.insert(0, (year, a, b))
    readings = []
    for order in orders:
        dates = pd.to_datetime(dict(zip(("year", "month", "day"), order, strict=True)), errors="coerce")
        readings.append((dates - pd.Timestamp(0)).dt.days.to_numpy(dtype=float))
    return min(readings, key=lambda days: np.nan_to_num(np.ptp(days), nan=np.inf))[which]


def zone_named(name: str | tzinfo | None) -> tzinfo | None:
    """The zone of a name such as `Europe/Berlin`, in any letter case, or of an offset such as `+01:00` or `UTC-5`."""
    if name is None or isinstance(name, tzinfo):
        return name
    text = str(name).strip().replace("−", "-")
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", text, re.IGNORECASE):
        return timezone(timedelta(hours=int(match[1] + match[2]), minutes=int(match[1] + (match[3] or "0"))))
    if (found := _zone_names().get(text.casefold().replace(" ", "_"))) is None:
        raise PainjaxError(f"--timezone {text} is no time zone. Give one like Europe/Berlin, UTC or +01:00.")
    return ZoneInfo(found)


@cache
def _zone_names() -> dict[str, str]:
    """Listing them opens every zone's file, and each recording of a study asks."""
    return {one.casefold(): one for one in available_timezones()}


def in_zone(moment: datetime | None, zone: tzinfo | None) -> datetime | None:
    """The moment as a clock in that zone shows it. One that has no zone was read from such a clock."""
    if moment is None or zone is None or moment.year == UNDATED.year:
        return moment
    plain = pd.Timestamp(moment).to_pydatetime(warn=False)
    local = plain.astimezone(zone) if plain.tzinfo else plain.replace(tzinfo=zone)
    # A fixed offset, since Python subtracts two times of one zone as if summer time did not change between them.
    return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()))


def seconds_between(earlier: datetime, later: datetime) -> float:
    """A time without a zone is taken to be in the other's, and one without a date to be within half a day of it."""
    if (earlier.tzinfo is None) != (later.tzinfo is None):
        earlier, later = earlier.replace(tzinfo=None), later.replace(tzinfo=None)
    seconds = (later - earlier).total_seconds()
    return (seconds + DAY / 2) % DAY - DAY / 2 if UNDATED.year in (earlier.year, later.year) else seconds


def as_written(moment: datetime) -> str:
    return f"{moment:%H:%M:%S}" if moment.year == UNDATED.year else moment.isoformat(" ", "seconds")
