"""Telling recordings from the files that lie beside them, such as a trial log, by what they hold."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from painjax.data.sensors import NOT_BODILY, kind_of, meaning_of
from painjax.errors import PainjaxError
from painjax.readers.formats import table
from painjax.readers.tables import samples
from painjax.readers.tables.columns import Table
from painjax.readers.tables.table import read_table
from painjax.readers.tables.text import fold

_LARGEST_LOG = 4 << 20  # Bytes.
_SLOWEST = 0.2  # Hz. Trials come more slowly.
_FEWEST_ROWS = 100
_SMOOTH = 0.5  # The correlation of each value with the next.
_TRIED = 3


def header_in(path: Path) -> list[str]:
    return table.head_of(path).names


def sensors_named(path: Path) -> set[str]:
    """Those on the body."""
    return table.head_of(path).sensors - set(NOT_BODILY)


def with_samples(tables: Iterable[Path]) -> set[Path]:
    """Those with a row a sample. Tables of one header go together, so that a damaged one is not taken for a log."""
    alike = defaultdict(list)
    for path in sorted(tables, key=lambda path: -path.stat().st_size):
        alike[tuple(map(fold, header_in(path))) or path].append(path)
    return {path for own in alike.values() if any(map(_holds_samples, own[:_TRIED])) for path in own}


def _holds_samples(path: Path) -> bool:
    named = [name for name in header_in(path) if kind_of(name) not in (None, *NOT_BODILY)]
    if path.stat().st_size > _LARGEST_LOG and (not named or any(map(_is_clearly_a_signal, named))):
        return True
    with suppress(PainjaxError):
        return any(signal.fs >= _SLOWEST for signal in table.read(path).signals.values())
    # Its rate is left to --fs, or it is damaged.
    try:
        rows = read_table(path, table.EXPECTED)
    except PainjaxError:
        return any(map(_is_clearly_a_signal, header_in(path)))
    who = rows.find(*samples.SUBJECT)
    if len(rows) < _FEWEST_ROWS or (who and len(rows.coded(who).values) > 1):
        return False
    if not rows.find("trial") and any(map(_is_clearly_a_signal, rows.names)):
        return True
    return any(_is_smooth(rows, name) for name in rows.names if not meaning_of(name).role)


def _is_clearly_a_signal(name: str) -> bool:
    kind, _, sure = meaning_of(name)
    return (sure and kind not in (None, *NOT_BODILY)) or samples.is_known_signal(name)


def _is_smooth(rows: Table, name: str) -> bool:
    """It wanders up and down, which neither a trial's number nor its answer does."""
    try:
        values = rows.numbers(name)
    except PainjaxError:
        return False
    steps = np.diff(values := values[np.isfinite(values)])
    turns = min(np.sum(steps > 0), np.sum(steps < 0))
    return bool(turns > len(rows) / 10 and np.mean(steps**2) < 2 * (1 - _SMOOTH) * values.var())


def why_no_markers(path: Path) -> str | None:
    """None for a table of times and markers alone."""
    try:
        read = table.read(path)
    except PainjaxError:
        return "it is named for markers, but no times and labels were found in it"
    return "it is named for markers, but holds other columns of numbers; give it as --events" if read.signals else None
