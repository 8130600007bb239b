"""Steps that treat each window alone: they change its samples, or append channels made from them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import scipy

from painjax.console import warn
from painjax.data.problem import DERIVED
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, choose
from painjax.settings import Count, NonNegative, Positive, Whole
from painjax.signal import filters, rates
from painjax.signal.blockwise import in_float64
from painjax.signal.filters import Ends, Resampling, Signals
from painjax.signal.scaling import fit_scaling

_SWINGS = tuple(f"{DERIVED}{speed}-swing" for speed in ("fast", "middle", "slow"))


def _on_channels(windows: Windows, names: tuple[str, ...], function: Callable[[Signals], Signals]) -> Windows:
    if not names:
        return windows.replace(X=in_float64(function, windows.X))
    columns = [windows.channels.index(choose("channel", name, windows.channels)) for name in names]
    X = windows.X.copy()
    X[:, :, columns] = in_float64(function, X[:, :, columns])
    return windows.replace(X=X)


def _traces(windows: Windows) -> Windows:
    """Without the channels of `AddSwings`, whose level is what they tell."""
    names = tuple(name for name in windows.channels if not name.endswith(_SWINGS))
    return windows if names == windows.channels else windows.pick(names)


def _before_padding(function: Callable[[Signals], Signals], X: Signals) -> Signals:
    lengths = X.shape[1] - np.argmax(X[:, ::-1].any(axis=2), axis=1)
    changed = np.zeros_like(X)
    for length in np.unique(lengths):
        changed[lengths == length, :length] = function(X[lengths == length, :length])
    return changed


@dataclass(frozen=True, kw_only=True)
class Resample:
    """Bring windows to `length` samples, or to `fs` Hz. Give one of the two.

    Attributes:
        length: the samples in a window afterwards.
        fs: the rate afterwards, as nearly as whole samples allow.
        method: "polyphase" and "fourier" filter first, "mean" averages each stretch, and "linear" interpolates.

    Examples:
        >>> windows = painjax.Windows([[1, 3, 5, 7]], None, ["s1"], fs=4)
        >>> blocks.Resample(fs=2, method="mean")(windows).X.ravel().tolist()
        [2.0, 6.0]
    """

    step: Literal["resample"] = "resample"
    length: Count | None = None
    fs: Positive | None = None
    method: Resampling = "polyphase"

    def __post_init__(self) -> None:
        if (self.length is None) == (self.fs is None):
            raise PainjaxError("A resample step takes either length or fs; set the other to none.")

    def __call__(self, windows: Windows) -> Windows:
        length = self.length or max(1, round(windows.length * (self.fs or 0) / windows.fs))
        X = in_float64(lambda part: filters.resample(part, length, self.method), windows.X)
        return windows.replace(X=X, fs=windows.fs * length / windows.length)


@dataclass(frozen=True, kw_only=True)
class Filter:
    """A zero-phase Butterworth filter that keeps `low` to `high` Hz.

    Attributes:
        low: without it, the filter is a low-pass.
        high: without it, a high-pass. One at or past Nyquist is left out, with a warning.
        order: of each of its two passes.
        channels: those to change. By default all.
        ends: what is taken to lie beyond a window. "predict" suits a rhythm under a `low` edge too slow to settle
            within a window, which "reflect" distorts.
        zero_padded: zeros at a window's end are padding: the signal before them is filtered alone, and they stay zero.

    Examples:
        >>> windows = painjax.Windows([5 + np.sin(np.arange(640))], None, ["s1"], fs=64)
        >>> round(float(blocks.Filter(high=1)(windows).X[0, 320, 0]), 2)
        5.0
    """

    step: Literal["filter"] = "filter"
    low: Positive | None = None
    high: Positive | None = None
    order: Count = 3
    channels: tuple[str, ...] = ()
    ends: Ends = "reflect"
    zero_padded: bool = False

    def __post_init__(self) -> None:
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise PainjaxError(f"A filter's low edge ({self.low:g} Hz) must be under its high ({self.high:g} Hz).")

    def __call__(self, windows: Windows) -> Windows:
        if (self.low or 0) < windows.fs / 2 <= (self.high or 0):
            warn(
                f"{windows.name} is sampled at {windows.fs:g} Hz, so the filter's {self.high:g} Hz edge is past "
                f"Nyquist and is left out. Set `high` under {windows.fs / 2:g} to use one."
            )
        band = partial(
            filters.butterworth, fs=windows.fs, low=self.low, high=self.high, order=self.order, ends=self.ends
        )
        return _on_channels(windows, self.channels, partial(_before_padding, band) if self.zero_padded else band)


@dataclass(frozen=True, kw_only=True)
class Detrend:
    """Subtract each window's fitted polynomial; degree 0 is its mean.

    Attributes:
        degree: of the polynomial.
        channels: those to change. By default all.

    Examples:
        >>> windows = painjax.Windows([[1, 2, 6]], None, ["s1"], fs=1)
        >>> blocks.Detrend(degree=0)(windows).X.ravel().tolist()
        [-2.0, -1.0, 3.0]
    """

    step: Literal["detrend"] = "detrend"
    degree: Whole = 1
    channels: tuple[str, ...] = ()

    def __call__(self, windows: Windows) -> Windows:
        return _on_channels(windows, self.channels, lambda X: filters.detrend(X, self.degree))


@dataclass(frozen=True, kw_only=True)
class Rectify:
    """Absolute distance from the window's mean; with a low-pass after it, an envelope."""

    step: Literal["rectify"] = "rectify"
    channels: tuple[str, ...] = ()

    def __call__(self, windows: Windows) -> Windows:
        return _on_channels(windows, self.channels, lambda X: np.abs(X - X.mean(axis=1, keepdims=True)))


@dataclass(frozen=True, kw_only=True)
class Crop:
    """Keep `start` to `stop`, in seconds from the window's first sample.

    Attributes:
        start: the first moment to keep.
        stop: the first to leave out. By default the window's end.

    Examples:
        >>> windows = painjax.Windows([[0, 1, 2, 3, 4, 5]], None, ["s1"], fs=2)
        >>> blocks.Crop(start=1, stop=2)(windows).X.ravel().tolist()
        [2.0, 3.0]
    """

    step: Literal["crop"] = "crop"
    start: NonNegative = 0.0
    stop: Positive | None = None

    def __call__(self, windows: Windows) -> Windows:
        first = round(self.start * windows.fs)
        end = windows.length if self.stop is None else first + round((self.stop - self.start) * windows.fs)
        if not first < end <= windows.length:
            raise PainjaxError(
                f"Cannot crop {self.start:g} to {end / windows.fs:g} s from windows of "
                f"{windows.length / windows.fs:g} s. Change the crop's start or stop."
            )
        start = None if windows.start is None else windows.start + first / windows.fs
        return windows.replace(X=windows.X[:, first:end], start=start)


@dataclass(frozen=True, kw_only=True)
class Pad:
    """Extend the end to `length` samples. A longer window is left as it is."""

    step: Literal["pad"] = "pad"
    length: Count
    mode: Literal["zero", "edge"] = "zero"

    def __call__(self, windows: Windows) -> Windows:
        widths = ((0, 0), (0, max(0, self.length - windows.length)), (0, 0))
        return windows.replace(X=np.pad(windows.X, widths, "edge" if self.mode == "edge" else "constant"))


@dataclass(frozen=True, kw_only=True)
class SubtractFirst:
    """Measure from the first sample, because the level drifts more between windows than within one.

    Attributes:
        channels: those to change. By default all.

    Examples:
        >>> windows = painjax.Windows([[5, 6, 8]], None, ["s1"], fs=1)
        >>> blocks.SubtractFirst()(windows).X.ravel().tolist()
        [0.0, 1.0, 3.0]
    """

    step: Literal["subtract-first"] = "subtract-first"
    channels: tuple[str, ...] = ()

    def __call__(self, windows: Windows) -> Windows:
        return _on_channels(windows, self.channels or _traces(windows).channels, lambda X: X - X[:, :1])


@dataclass(frozen=True, kw_only=True)
class AddRates:
    """Follow each ECG, BVP or breathing channel with its rate a minute and its height, from beat to beat."""

    step: Literal["add-rates"] = "add-rates"
    channels: tuple[str, ...] = ()

    def __call__(self, windows: Windows) -> Windows:
        named = [choose("channel", name, windows.channels) for name in self.channels]
        parts, names = [windows.X], list(windows.channels)
        for name in named or windows.channels:
            sensor = windows.sensor_of(name)
            if sensor and rates.can_follow(sensor, windows.fs):
                follow = partial(rates.rate_and_height, sensor=sensor, fs=windows.fs)
                parts.append(in_float64(follow, windows.pick([name]).X))
                names += [f"{name}{DERIVED}{trace}" for trace in rates.TRACES]
            elif named:
                raise PainjaxError(
                    f"add-rates finds no beats or breaths in {name} at {windows.fs:g} Hz. It takes channels named as "
                    f"{rates.NEEDS}. Rename the channel, or put the step before any resample."
                )
        return windows.replace(X=np.concatenate(parts, axis=2), channels=tuple(names))


@dataclass(frozen=True, kw_only=True)
class AddDifferences:
    """Append each channel's sample-to-sample change as a channel of its own."""

    step: Literal["add-differences"] = "add-differences"

    def __call__(self, windows: Windows) -> Windows:
        traces = _traces(windows)
        changes = np.diff(traces.X, axis=1, prepend=traces.X[:, :1])
        names = tuple(f"{name}{DERIVED}diff" for name in traces.channels)
        return windows.replace(X=np.concatenate([windows.X, changes], axis=2), channels=windows.channels + names)


@dataclass(frozen=True, kw_only=True)
class AddChange:
    """Append each channel's change since the first sample, so that a model sees both that and the level."""

    step: Literal["add-change"] = "add-change"

    def __call__(self, windows: Windows) -> Windows:
        names = tuple(f"{name}{DERIVED}change" for name in windows.channels)
        X = np.concatenate([windows.X, windows.X - windows.X[:, :1]], axis=2)
        return windows.replace(X=X, channels=windows.channels + names)


@dataclass(frozen=True, kw_only=True)
class AddViews:
    """Append each channel's change since the first sample, its slope, and that slope's shape at unit size."""

    step: Literal["add-views"] = "add-views"

    def __call__(self, windows: Windows) -> Windows:
        def views(X: Signals) -> Signals:
            slope = np.diff(X, axis=1, prepend=2 * X[:, :1] - X[:, 1:2] if X.shape[1] > 1 else X)
            shape = fit_scaling(slope, "standard", each_window=True).apply(slope)
            return np.concatenate([X - X[:, :1], slope, shape], axis=2)

        traces = _traces(windows)
        names = (f"{name}{DERIVED}{view}" for view in ("change", "slope", "shape") for name in traces.channels)
        X = np.concatenate([windows.X, in_float64(views, traces.X)], axis=2)
        return windows.replace(X=X, channels=(*windows.channels, *names))


@dataclass(frozen=True, kw_only=True)
class AddSwings:
    """Append the logarithm of how much each channel swings, in three bands, which averaging would otherwise remove.

    A person's gain then only shifts these channels, so they need no scale of that person's.
    """

    step: Literal["add-swings"] = "add-swings"

    def __call__(self, windows: Windows) -> Windows:
        def smoothed(X: Signals, samples: float) -> Signals:
            return scipy.ndimage.uniform_filter1d(X, max(1, round(samples)), axis=1, mode="nearest")

        def swings(X: Signals) -> Signals:
            widths = np.geomspace(1, max(4, X.shape[1] / 80), len(_SWINGS))
            bands = [np.abs(smoothed(X, width) - smoothed(X, 3 * width)) for width in widths]
            size = smoothed(np.concatenate(bands, axis=2), X.shape[1] / 48)
            least = np.tile(1e-6 * np.abs(X).mean(axis=1, keepdims=True), len(bands)) + 1e-12  # For a dead sensor.
            return np.log(size + 0.1 * size.mean(axis=1, keepdims=True) + least)

        names = (name + swing for swing in _SWINGS for name in windows.channels)
        X = np.concatenate([windows.X, in_float64(swings, windows.X)], axis=2)
        return windows.replace(X=X, channels=(*windows.channels, *names))
