"""What windows hold, their quality, and what a run's checks would find in them."""

from collections.abc import Container, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from painjax.data.checks import labels
from painjax.data.checks.columns import foreign_channels
from painjax.data.checks.finding import tell
from painjax.data.checks.study import about_columns, check_windows
from painjax.data.quality import find_faults
from painjax.data.sensors import by_name_or_sensor
from painjax.data.splits import LOSO, make_folds
from painjax.data.windows import Windows, rows_by_subject
from painjax.signal.quality.findings import check_quality
from painjax.signal.quality.index import GOOD_ABOVE, column_of, quality_of


def inspect_windows(windows: Windows, wanted: Sequence[str], figure: Path | None) -> dict[str, Any]:
    windows = windows.pick(by_name_or_sensor(wanted, windows.channels)) if wanted else windows
    checked = _checked(windows, bool(wanted))
    return window_facts(windows, figure, checked["left_out"]) | {"quality_index": _indices(windows)} | checked


def _indices(windows: Windows) -> dict[str, Any]:
    found = {}
    for sensor, index in quality_of(windows).items():
        bad = index <= GOOD_ABOVE[sensor]
        found[sensor] = {
            "keep": f"{column_of(sensor)}>{GOOD_ABOVE[sensor]}",
            "median": float(np.median(index)),
            "bad": int(bad.sum()),
            "by_class": _class_counts(windows, bad),
            "by_subject": {name: int(bad[rows].sum()) for name, rows in rows_by_subject(windows).items()},
        }
    return found


def _checked(windows: Windows, channels_named: bool) -> dict[str, Any]:
    """What a run with the default task and split would find, whatever its method."""
    foreign = foreign_channels(windows)
    own = [name for name in windows.channels if channels_named or name not in foreign]
    used = windows.pick(own or windows.channels)
    if 0 < used.labelled.sum() < len(used):
        used = used.take(used.labelled)
    found = [*about_columns(foreign, used.channels), *check_windows(used, foreign), *check_quality(used)]
    found += labels.unclear_order(used)
    if len(used.subjects) > 1 and used.labelled.all() and len(np.unique(used.y)) > 1:
        found += labels.untrained_classes(used, make_folds(used, LOSO, 0))
    tell(found)
    left_out = {name: reason for name, reason in foreign.items() if name not in used.channels}
    return {"findings": [asdict(finding) for finding in found], "left_out": left_out}


def window_facts(windows: Windows, figure: Path | None, left_out: Container[str] = ()) -> dict[str, Any]:
    if figure is not None:
        from painjax.analysis.figures.responses import draw_mean_responses

        draw_mean_responses(figure, windows)
    faults = find_faults(windows)
    faulty = np.any(list(faults.values()), axis=0)[:, [name not in left_out for name in windows.channels]].any(axis=1)
    masks = {name: windows.subject == name for name in windows.subjects}
    return {
        "name": windows.name,
        "simulated": windows.simulated,
        "windows": len(windows),
        "length": windows.length,
        "fs": windows.fs,
        "start": windows.start,
        "channels": list(windows.channels),
        "classes": _class_counts(windows, windows.labelled),
        "unlabelled": int(np.sum(~windows.labelled)),
        "subjects": {name: int(own.sum()) for name, own in masks.items()},
        "metadata": list(windows.meta),
        "quality": {
            channel: {fault: int(found[:, position].sum()) for fault, found in faults.items()}
            for position, channel in enumerate(windows.channels)
        },
        "by_subject": {
            name: {"classes": _class_counts(windows, own), "faulty": int(faulty[own].sum())}
            for name, own in masks.items()
        },
    }


def _class_counts(windows: Windows, rows: np.ndarray) -> dict[str, int] | None:
    if windows.classes is None:
        return None
    return {name: int(np.sum(windows.y[rows] == index)) for index, name in enumerate(windows.classes)}
