"""`painjax.inspect`."""

from typing import Any

import numpy as np

from painjax.data.sources import Data, load_windows


def inspect(data: Data = "simulated", *, fs: float | None = None) -> dict[str, Any]:
    """What a dataset holds: its shape, channels, and windows by subject and by class."""
    windows = load_windows(data, fs)
    classes = windows.classes
    return {
        "name": windows.name,
        "simulated": windows.simulated,
        "windows": len(windows),
        "length": windows.length,
        "fs": windows.fs,
        "channels": list(windows.channels),
        "classes": classes and {name: int(np.sum(windows.y == index)) for index, name in enumerate(classes)},
        "unlabelled": int(np.sum(~windows.labelled)),
        "subjects": {name: int(np.sum(windows.subject == name)) for name in windows.subjects},
        "metadata": list(windows.meta),
    }
