"""AcqKnowledge's export: `data` has a column a channel, all at the interval `isi`. It holds no event markers."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from painjax.data.recording import Recording, Signal, named_signals
from painjax.errors import PainjaxError
from painjax.readers.clock import roundest
from painjax.readers.damage import damaged
from painjax.readers.formats.matlab.text import strings
from painjax.readers.tables.time_column import unit_of

VARIABLES = ("data", "labels", "units", "isi", "start_sample")


def wrote(names: Collection[str]) -> bool:
    return {"data", "labels", "units", "isi", "isi_units"} <= set(names)


def from_variables(path: Path, variables: Mapping[str, np.ndarray]) -> Recording:
    labels, units, data = strings(variables["labels"]), strings(variables["units"]), variables["data"]
    axis = "".join(strings(variables["isi_units"]))
    if (scale := unit_of(axis)) is None:
        raise PainjaxError(f"{path} has its samples along {axis!r}, and not over time. Export the recorded graph.")
    seconds = float(variables["isi"].item()) * scale
    rows = data.T if data.shape[1] == len(labels) else data
    if not 0 < seconds < np.inf or rows.ndim != 2 or len(rows) != len(labels) or not rows.size:
        raise damaged(path, f"its samples do not fit its interval and its {len(labels)} labels")
    fs = roundest(1 / seconds, 1e-7)
    described = zip(labels, rows, units if len(units) == len(labels) else [""] * len(labels), strict=True)
    return Recording(named_signals((label, Signal(row.astype(float), fs, unit)) for label, row, unit in described))
