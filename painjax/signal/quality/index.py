"""A quality index from 0 to 1 for each window's ECG, pulse and EDA, as metadata that `--where` can select by."""

import re
from collections.abc import Collection, Iterable

import numpy as np

from painjax.data.windows import Windows, rows_by_subject
from painjax.errors import PainjaxError
from painjax.signal.features.common.traces import Column, Traces
from painjax.signal.quality import heart, skin
from painjax.signal.quality.polarity import is_inverted

# A window is good above these. Those of ECG and pulse are the published ones.
GOOD_ABOVE = {"eda": 0.8, "ecg": 0.66, "bvp": 0.86}
_SAMPLES_A_CHUNK = 1 << 18


def column_of(sensor: str) -> str:
    return f"quality_{sensor}"


def quality_of(windows: Windows, sensors: Collection[str] = tuple(GOOD_ABOVE)) -> dict[str, Column]:
    """For each of these sensors that can be judged, the index of its worst channel. No label is read."""
    found = {}
    for sensor in GOOD_ABOVE:
        channels = [name for name in windows.channels if windows.sensor_of(name) == sensor and sensor in sensors]
        if channels and (sensor == "eda" or heart.can_judge(sensor, windows.fs, windows.length)):
            found[sensor] = np.min([_of_channel(windows, name, sensor) for name in channels], axis=0).round(3)
    return found


def with_quality(windows: Windows, conditions: Iterable[str]) -> Windows:
    """With the columns that these conditions name, such as `quality_ecg`. One that the data has already is kept."""
    named = {re.split("[<>=!]", condition)[0].strip().casefold() for condition in conditions}
    named -= {key.casefold() for key in windows.meta}
    wanted = [sensor for sensor in GOOD_ABOVE if column_of(sensor) in named]
    found = quality_of(windows, wanted)
    for sensor in (sensor for sensor in wanted if sensor not in found):
        has_it = sensor in map(windows.sensor_of, windows.channels)
        cause = "its windows are under 3 s, or sampled too slowly to show beats" if has_it else "it has no such channel"
        raise PainjaxError(f"{windows.name} has no {column_of(sensor)}: {cause}. Leave that out of --where.")
    columns = {column_of(sensor): index for sensor, index in found.items()}
    return windows.replace(meta=windows.meta | columns) if columns else windows


def _of_channel(windows: Windows, channel: str, sensor: str) -> Column:
    x = skin.as_skin(windows, channel) if sensor == "eda" else windows.X[:, :, windows.channels.index(channel)].copy()
    for rows in rows_by_subject(windows).values() if sensor == "bvp" else ():
        if is_inverted(x[rows], windows.fs):
            x[rows] *= -1
    size = max(1, _SAMPLES_A_CHUNK // windows.length)
    return np.concatenate([_of_chunk(x[row : row + size], windows.fs, sensor) for row in range(0, len(x), size)])


def _of_chunk(x: Traces, fs: float, sensor: str) -> Column:
    # A window that lacks samples becomes flat, which scores 0.
    x = np.where(np.isfinite(x).all(axis=1, keepdims=True), x, 0).astype(np.float64)
    return skin.quality(x, fs) if sensor == "eda" else heart.quality(x, fs, sensor)
