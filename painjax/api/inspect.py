"""`painjax.inspect`."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from painjax.data.quality import find_faults
from painjax.data.windows import Windows
from painjax.datasets import is_dataset
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError
from painjax.readers.recordings import is_recording, read_recording
from painjax.settings import names_in

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def inspect(
    data: Data = "simulated",
    *,
    fs: float | None = None,
    channels: str | Sequence[str] | None = None,
    figure: str | PathLike[str] | None = None,
) -> dict[str, Any]:
    """What a dataset holds: its shape, its windows by subject and class, and the quality of its signals.

    Args:
        data: anything that `run` takes, or one continuous recording.
        fs: the sampling rate, where the data does not state one.
        channels: those to look at. By default all.
        figure: a .png, .pdf or .svg file in which to draw each class's mean response.

    Returns:
        A dict that can be saved as JSON. `quality` counts each channel's flat, clipped and missing windows;
        `by_subject` gives each subject's windows by class, and how many are `faulty` in any channel.
    """
    if figure is not None and Path(figure).suffix.lower() not in _FIGURE_SUFFIXES:
        raise PainjaxError(f"{figure} is not a figure's name. End it in .png, .pdf or .svg.")
    if isinstance(data, str | PathLike) and not is_dataset(data) and is_recording(data):
        windows = read_recording(data, fs)
    else:
        windows = load_windows(data, fs)
    if names := names_in(channels):
        windows = windows.pick(names)
    if figure is not None:
        from painjax.analysis.responses import draw_mean_responses  # Matplotlib is slow to import.

        draw_mean_responses(Path(figure).expanduser(), windows)
    faults = find_faults(windows)
    faulty = np.any(list(faults.values()), axis=(0, 2))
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
