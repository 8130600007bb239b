"""`painjax.features` and `painjax.FeatureExtractor`."""

from collections.abc import Mapping, Sequence, Sized
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from painjax.console import warn
from painjax.data.checks.finding import tell
from painjax.data.sensors import by_name_or_sensor
from painjax.data.tasks import handle_missing
from painjax.data.windows import Windows, has_all_samples
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError, choose
from painjax.files import check_replaceable, write_csv
from painjax.settings import from_json, names_in, override
from painjax.signal.features.conductance import doubt
from painjax.signal.features.extractor import Extractor, Table
from painjax.signal.features.settings import LATEST, FeatureSettings
from painjax.signal.quality.index import column_of, inverted_pulses, quality_of
from painjax.signal.steps.relative import UprightPulse

_IDENTITY = ("subject", "window", "label")


def _warn_of_units(extractor: Extractor, windows: Windows) -> None:
    for column in extractor.units:
        if message := doubt(windows.channels[column], windows.X[:, :, column], extractor.settings.min_response):
            warn(message)


def _with_sensors(extractor: Extractor, windows: Windows) -> Windows:
    """The windows with the sensors that the extractor takes them to have."""
    return windows.replace(sensors=dict(zip(windows.channels, extractor.sensors, strict=True)))


def features(
    data: Data = "simulated",
    *,
    channels: str | Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    fs: float | None = None,
    missing: str = "mark",
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    quality: bool = False,
) -> pd.DataFrame:
    """Hand-crafted features of each window's EDA, ECG, EMG, BVP and breathing, as `forest` uses them.

    Args:
        data: a dataset's name, a path, `Windows`, or a mapping with the windows file's arrays.
        channels: those to use. By default all.
        settings: `min_response`, and `sensors` for channels whose name does not tell: `{"sensors": ["A1=eda"]}`.
        fs: the sampling rate, where the data does not state one.
        missing: where a window's channel lacks samples, "mark" its features as missing or "interpolate" the samples.
        out: a .csv file to write the table to.
        overwrite: replace that file if it exists.
        quality: add the quality index of EDA, ECG and pulse, as the last columns, such as `quality_ecg`.

    Returns:
        A row a window: `subject`, `window`, `label`, then the features as `<channel>.<name>`. Undefined ones are NaN.

    Examples:
        >>> table = painjax.features("simulated", channels="eda")
        >>> len(table), list(table)[:4]
        (1600, ['subject', 'window', 'label', 'eda.max'])

    References:
        Gouverneur et al. (2024), An Experimental and Clinical Physiological Signal Dataset for Automated Pain
        Recognition, Scientific Data.
    """
    path = None if out is None else Path(out).expanduser()
    if path and (path.suffix.lower() != ".csv" or path.is_dir()):
        raise PainjaxError(f"Cannot write the features to {path}. Give --out a file name that ends in .csv.")
    if path:
        check_replaceable(path, lambda _: overwrite, "replaced without --overwrite")
    policy = choose("way to treat missing samples", missing, ("mark", "interpolate"))
    chosen = override(LATEST, settings or {})
    windows = load_windows(data, fs)
    windows = windows.pick(by_name_or_sensor(names_in(channels), windows.channels) or windows.channels)
    if policy == "interpolate":
        windows = handle_missing(windows, policy)
    elif damaged := np.count_nonzero(~has_all_samples(windows)):
        warn(
            f"{windows.name}: {damaged} of {len(windows)} windows lack samples in a channel, whose features are "
            "marked missing there. --missing interpolate bridges the gaps."
        )
    extractor = Extractor(windows.channels, windows.fs, windows.length, chosen)
    _warn_of_units(extractor, windows)
    label = windows.y if windows.classes is None else np.array([*windows.classes, None], object)[windows.y]
    identity = pd.DataFrame(dict(zip(_IDENTITY, (windows.subject, windows.window, label), strict=True)))
    windows = _with_sensors(extractor, windows)
    if chosen.revision > 1:
        tell(inverted_pulses(windows))
        windows = UprightPulse()(windows)
    table = identity.join(pd.DataFrame(extractor(windows.X, cached=True), columns=extractor.names))
    if quality:
        table = table.assign(**{column_of(sensor): index for sensor, index in quality_of(windows).items()})
    if path:
        write_csv(path, table)
    return table


class FeatureExtractor(TransformerMixin, BaseEstimator):
    """A scikit-learn transformer from (window, time, channel) to (window, feature). Undefined values are NaN.

    `fit` reads no label. It learns the windows' length, and whether most of them have the pulse upside down.

    Args:
        fs: samples a second.
        channels: a name a channel, which tells its sensor.
        sensors: for channels whose name does not tell, as in `{"A1": "eda"}`.
        min_response: the smallest rise that counts as a skin response, in microsiemens. EDA is converted to them
            where its name states a unit, as in `EDA [S]`.
        n_jobs: threads; -1 is one a core.

    Examples:
        >>> X = 5 + np.random.default_rng(0).normal(0, 0.1, size=(8, 320, 1))
        >>> extractor = painjax.FeatureExtractor(fs=32, channels="eda").fit(X)
        >>> extractor.transform(X).shape == (8, len(extractor.get_feature_names_out()))
        True

    References:
        Gouverneur et al. (2024), An Experimental and Clinical Physiological Signal Dataset for Automated Pain
        Recognition, Scientific Data.
    """

    _inverted: np.ndarray | bool = False  # By channel. A pickle may lack it.

    def __init__(
        self,
        fs: float,
        channels: str | Sequence[str],
        *,
        sensors: Mapping[str, str] | None = None,
        min_response: float = FeatureSettings.min_response,
        n_jobs: int = -1,
    ) -> None:
        self.fs, self.channels, self.sensors = fs, channels, sensors
        self.min_response, self.n_jobs = min_response, n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Note the windows' length and the pulse's direction, and give this extractor back.

        Args:
            X: (window, time, channel).
            y: not used.
        """
        windows = self._windows(X)
        sensors = [f"{channel}={sensor}" for channel, sensor in (self.sensors or {}).items()]
        chosen = {"sensors": sensors, "min_response": self.min_response, "revision": LATEST.revision}
        settings = from_json(FeatureSettings, chosen)
        extractor = Extractor(windows.channels, windows.fs, windows.length, settings)
        _warn_of_units(extractor, windows)
        (state,) = UprightPulse().fit(_with_sensors(extractor, windows)).values()
        self.length_, self.extractor_, self._inverted = windows.length, extractor, state["inverted"]
        return self

    def transform(self, X: ArrayLike) -> Table:
        """Compute each window's features from that window alone.

        Args:
            X: (window, time, channel), as long in time as in `fit`.

        Returns:
            (window, feature), in float32.
        """
        check_is_fitted(self)
        windows = self._windows(X)
        if windows.length != self.length_:
            raise PainjaxError(
                f"X has windows of {windows.length} samples, but the extractor was fitted on {self.length_}, "
                "and some features go by the second. Crop the windows to one length."
            )
        X = np.where(self._inverted, -windows.X, windows.X) if np.any(self._inverted) else windows.X
        return self.extractor_(X, threads=self.n_jobs)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """The name of each column that `transform` gives, as `<channel>.<name>`.

        Args:
            input_features: not used.
        """
        check_is_fitted(self)
        return np.array(self.extractor_.names, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float32"]
        return tags

    def _windows(self, X: ArrayLike) -> Windows:
        count = len(X) if isinstance(X, Sized) else 0
        return Windows(X, None, np.zeros(count), self.fs, names_in(self.channels))
