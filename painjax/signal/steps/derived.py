"""Steps that append channels made from each window's own."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from painjax.data.problem import DERIVED
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, choose
from painjax.signal import rates
from painjax.signal.blockwise import in_float64
from painjax.signal.filters import Signals
from painjax.signal.scaling import fit_scaling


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
        changes = np.diff(windows.X, axis=1, prepend=windows.X[:, :1])
        names = tuple(f"{name}{DERIVED}diff" for name in windows.channels)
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
            return np.concatenate([X, X - X[:, :1], slope, shape], axis=2)

        names = (f"{name}{DERIVED}{view}" for view in ("change", "slope", "shape") for name in windows.channels)
        return windows.replace(X=in_float64(views, windows.X), channels=(*windows.channels, *names))
