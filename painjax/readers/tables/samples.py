"""What tables of samples share: which columns are signals, and the sampling rate that their times give."""

from collections.abc import Iterable
from math import isclose

import numpy as np
from jaxtyping import Float, Int

from painjax.data.first_sensors import first_sensor_of
from painjax.data.montage import SCALP_CHANNELS
from painjax.data.sensors import SENSORS
from painjax.data.windows import natural_order
from painjax.errors import PainjaxError
from painjax.readers.tables.columns import Table
from painjax.readers.tables.text import fold

SUBJECT = ("subject", "subject_id", "participant", "participant_id")
WINDOW = ("window", "window_id")
LABEL = ("label", "class", "trial_type")
_UNITS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}
_SECONDS_A_UNIT = {"time": 1.0, "seconds": 1.0, "timestamp": 1.0, "t": 1.0} | {
    form.format(unit): seconds for unit, seconds in _UNITS.items() for form in ("time_{}", "time ({})", "time [{}]")
}
TIME = tuple(_SECONDS_A_UNIT)

# Columns that count rows or describe the experiment. As inputs they would give the label away.
_NEVER_SIGNALS = """
index sample row trial session run split sex age stimulus stim trigger marker event status
rating vas nrs covas pain painrates painlabels heater heater[c] heatercleaned
"""
_DESCRIPTIVE = {*_NEVER_SIGNALS.split(), *map(fold, (*SUBJECT, *WINDOW, *LABEL, *TIME))}
_OTHER_SIGNALS = ("spo2", "pupil", *map(fold, SCALP_CHANNELS))


def is_descriptive(name: str) -> bool:
    return fold(name) in _DESCRIPTIVE


def is_known_signal(name: str) -> bool:
    return first_sensor_of(name) is not None or fold(name) in _OTHER_SIGNALS


def in_standard_order(channels: Iterable[str]) -> list[str]:
    """By sensor, then by name, so that the order of a file's columns has no effect on a result.

    Stored runs know their data by a fingerprint, so this order stays that of the first release.
    """
    spelling = {fold(name): name for name in channels}
    rank = {kind: position for position, kind in enumerate((*SENSORS, *_OTHER_SIGNALS))}
    ordered = [spelling[key] for key in natural_order(spelling)]
    return sorted(ordered, key=lambda name: rank.get(first_sensor_of(name) or fold(name), len(rank)))


def sampling_rate(table: Table, rows: Int[np.ndarray, "window time"], fs: float | None) -> float:
    """The rate of the time column, which must step evenly along each of `rows`; `fs` if there is none."""
    name = table.find(*TIME)
    if name is None or rows.shape[1] < 2:
        if fs is None:
            raise PainjaxError(f"{table.path} does not give its sampling rate. Add a `time` column, or pass --fs.")
        return fs
    times = table.numbers(name, complete=True)[rows]
    rate = _even_rate(table, name, rows, times)
    unit = next(seconds for known, seconds in _SECONDS_A_UNIT.items() if fold(known) == fold(name))
    if fs is not None:
        counts_samples = isclose(rate, 1) and unit == 1
        if counts_samples or any(isclose(fs, rate / scale, rel_tol=5e-3) for scale in (unit, 1e-3, 1e-6)):
            return fs
        raise PainjaxError(
            f"{table.path}, column {name!r}: the times give {rate / unit:g} Hz, not {fs:g}. Leave out --fs."
        )
    if rate <= 1 and fold(name) in ("time", "timestamp", "t"):
        raise table.error(
            rows[0, 1], f"a step of {1 / rate:g} may be seconds, milliseconds or samples. Pass --fs.", name
        )
    return _roundest(rate / unit, times)


def _even_rate(table: Table, name: str, rows: np.ndarray, times: Float[np.ndarray, "window time"]) -> float:
    steps, spans = np.diff(times), times[:, -1] - times[:, 0]
    usual = np.median(steps)
    uneven = (steps <= 0.4 * usual) | (steps >= 1.6 * usual)
    if uneven.any():
        window, step = np.argwhere(uneven)[0]
        raise table.error(
            rows[window, step + 1],
            f"the time goes from {times[window, step]:.10g} to {times[window, step + 1]:.10g}, but the usual step "
            f"is {usual:.4g}. Give each sample one row, with empty cells if it is missing; if the times are only "
            "rounded, remove the column and pass --fs.",
            name,
        )
    span = np.median(spans)
    apart = np.abs(spans - span) > max(0.01 * span, 0.6 * usual)
    if apart.any():
        window = np.argmax(apart)
        problem = f"this window spans {spans[window]:g} and others {span:g}. Resample them to one rate."
        raise table.error(rows[window, 0], problem, name)
    return float(steps.shape[1] / spans.mean())


def _roundest(rate: float, times: Float[np.ndarray, "window time"]) -> float:
    """The simplest rate that the times allow, given that they were rounded: 256, not 255.98."""
    first = times[0] - times[0, 0]
    rounding = np.abs(first - np.linspace(0, first[-1], len(first))).max()
    tolerance = 2 * rounding / first[-1] + 1e-6
    return next(
        (round(rate, places) for places in range(6) if isclose(round(rate, places), rate, rel_tol=tolerance)), rate
    )
