"""From windows to a table of features: in chunks, on every core, through a cache."""

import hashlib
import json
import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from types import MappingProxyType
from zipfile import BadZipFile

import numpy as np
from jaxtyping import Float
from joblib import Parallel, delayed

from painjax.console import warn
from painjax.data.units import unit_in
from painjax.errors import PainjaxError
from painjax.files import cache_folder, replacing, source_digest
from painjax.signal import filters
from painjax.signal.features import bvp, conductance, ecg, eda, emg, envelope, other, resp, revision_1
from painjax.signal.features.common.traces import Columns, Traces
from painjax.signal.features.settings import FeatureSettings
from painjax.signal.filters import Signals

# Raising it refuses every stored model. A new `revision` in the settings changes features and keeps those models.
FORMAT = 1
_SAMPLES_A_CHUNK = 1 << 18

Table = Float[np.ndarray, "window feature"]


class Extractor:
    """The features of windows with these channels, rate and length. Undefined values are NaN.

    EDA is converted to microsiemens from the unit that `unit_of` gives for its channel.
    """

    units: Mapping[int, str | None] = MappingProxyType({})  # By column. A pickle may lack it.

    def __init__(
        self,
        channels: Sequence[str],
        fs: float,
        length: int,
        settings: FeatureSettings,
        unit_of: Callable[[str], str | None] = unit_in,
    ) -> None:
        self.fs, self.settings = fs, settings
        self.sensors = settings.sensors_of(channels)
        if settings.revision > 1:
            self.units = {at: unit_of(name) for at, name in enumerate(channels) if self.sensors[at] == "eda"}
        own = {sensor: list(self._recipe(sensor)(np.zeros((1, length)), fs)) for sensor in set(self.sensors)}
        # Each column's channel, and its name. No feature's own name has a dot, so names cannot collide.
        self.channels = [channel for channel, sensor in zip(channels, self.sensors, strict=True) for _ in own[sensor]]
        features = [feature for sensor in self.sensors for feature in own[sensor]]
        self.names = [f"{channel}.{feature}" for channel, feature in zip(self.channels, features, strict=True)]
        # Stored with a model, to tell whether a later version still computes the same columns.
        self.layout = np.array([FORMAT, zlib.crc32(" ".join(features).encode())], np.int64)

    def __call__(self, X: Signals, cached: bool = False, threads: int = -1) -> Table:
        compute = self._cached if cached else self._computed
        converted = (conductance.in_microsiemens(X[:, :, at], self.units.get(at)) for at in range(X.shape[2]))
        traces = (np.ascontiguousarray(x, np.float32) for x in converted)
        return np.hstack([compute(x, sensor, threads) for x, sensor in zip(traces, self.sensors, strict=True)])

    def _recipe(self, sensor: str) -> Callable[[Traces, float], Columns]:
        if sensor == "eda":
            return partial(eda.features, min_response=self.settings.min_response)
        if self.settings.revision == 1 and sensor in revision_1.RECIPES:
            return revision_1.RECIPES[sensor]
        modules = {"ecg": ecg, "bvp": bvp, "emg": emg, "envelope": envelope, "resp": resp, "other": other}
        return modules[sensor].features

    def _chunk(self, x: Traces, sensor: str) -> Table:
        whole = np.isfinite(x).all(axis=1, keepdims=True)
        columns = self._recipe(sensor)(np.where(whole, x, 0).astype(np.float64), self.fs)
        table = np.stack(list(columns.values()), axis=1)
        return np.where(whole & (np.abs(table) <= np.finfo(np.float32).max), table, np.nan).astype(np.float32)

    def _computed(self, x: Traces, sensor: str, threads: int) -> Table:
        size = max(1, _SAMPLES_A_CHUNK // x.shape[1])
        if len(x) <= size:
            return self._chunk(x, sensor)
        chunks = (delayed(self._chunk)(x[row : row + size], sensor) for row in range(0, len(x), size))
        return np.concatenate(Parallel(threads, prefer="threads")(chunks))

    def _cached(self, x: Traces, sensor: str, threads: int) -> Table:
        """An entry a channel, so that a run on all sensors reuses the runs on each."""
        settings = self.settings
        described = [FORMAT, _code_digest(), x.shape, self.fs, sensor, settings.min_response, settings.revision]
        key = hashlib.sha256(json.dumps(described).encode())
        key.update(x.data)
        path = cache_folder("features") / f"{key.hexdigest()[:32]}.npz"
        try:
            with path.open("rb") as file:
                return np.load(file)["table"]
        except (OSError, ValueError, EOFError, KeyError, BadZipFile):
            table = self._computed(x, sensor, threads)
        try:
            with replacing(path) as unfinished:
                np.savez(unfinished, table=table)
        except (OSError, PainjaxError) as error:
            cause = getattr(error, "strerror", "the disk is full")
            warn(f"Cannot keep features in {path.parent} ({cause}). Set PAINJAX_CACHE to another folder.")
        return table


@cache
def _code_digest() -> str:
    """So that editing a feature, or upgrading what computes it, never brings back stale values."""
    sources = [*sorted(Path(__file__).parent.rglob("*.py")), Path(filters.__file__)]
    return source_digest(sources, f"{version('numpy')} {version('scipy')}")
