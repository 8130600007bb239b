"""Steps that measure a person against what their recording has shown so far, and never against what comes later."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from jaxtyping import Float

from painjax.data.detection import STRETCH, runs_of
from painjax.data.windows import Windows
from painjax.settings import Count, Positive
from painjax.signal.filters import Signals
from painjax.signal.quality.polarity import CLEAR_SKEW, skew_of_each
from painjax.signal.scaling import Statistic
from painjax.signal.steps.relative import State, pulses_in

PerWindow = Float[np.ndarray, "window channel"]

_IQR_OVER_MEAN_DEVIATION = 1.69  # Of a normal distribution.
_VALUES_A_BLOCK = 1 << 21


class RunningStep(ABC):
    """The base of a step for `detect` that remembers a recording's earlier windows.

    Examples:
        >>> class SinceTheStart(blocks.RunningStep):
        ...     def advance(self, windows, state):
        ...         return windows.X - state.setdefault("first", windows.X[0, 0])
        >>> SinceTheStart().advance(painjax.Windows([[5, 6]], None, ["s1"], fs=1), {}).ravel().tolist()
        [0.0, 1.0]
    """

    @abstractmethod
    def advance(self, windows: Windows, state: State) -> Signals:
        """The result for one person's next windows, which are added to `state`. Its own keys begin absent."""

    def along(self, windows: Windows, stretch: np.ndarray, state: State) -> Windows:
        """`stretch` numbers each window's unbroken stretch. `state` starts afresh at each new one."""
        X, size = np.empty_like(windows.X), max(1, _VALUES_A_BLOCK // windows.X[0].size)
        for rows in runs_of(stretch):
            if state.get(STRETCH) != stretch[rows.start]:
                state.clear()
                state[STRETCH] = stretch[rows.start]
            for first in range(rows.start, rows.stop, size):
                block = np.arange(first, min(first + size, rows.stop))
                X[block] = self.advance(windows.take(block), state)
        return windows.replace(X=X)


@dataclass(frozen=True, kw_only=True)
class _Remembering(RunningStep):
    """It weighs the first `memory` windows alike. Then it forgets at that pace, or if `frozen` learns no more."""

    memory: Count = 1200
    frozen: bool = False

    def _so_far(
        self,
        name: str,
        values: PerWindow,
        state: State,
        extreme: np.ufunc | None = None,
        unsound: np.ndarray | None = None,
    ) -> PerWindow:
        """After each window, the mean of `values`, or their `extreme`. One at a time, so that no batching shows."""
        result, seen, now = np.empty_like(values), int(state.get(f"{name} count", 0)), state.get(name, values[0])
        for row, value in enumerate(values):
            if seen < self.memory or not self.frozen:
                seen = min(seen + 1, self.memory)
                value = value if unsound is None else np.where(unsound[row], now, value)
                now = extreme(now, value) if extreme else now + (value - now) / seen
            result[row] = now
        state[name], state[f"{name} count"] = now, np.array(seen)
        return result


@dataclass(frozen=True, kw_only=True)
class RunningScale(_Remembering):
    """`Scale` over a subject, from their windows up to this one.

    Quantiles have no running form of bounded size, so "robust" takes the mean of the windows' medians, and the mean
    distance from that.
    """

    step: Literal["running-scale"] = "running-scale"
    statistic: Statistic = "robust"
    # If set, a window is not learned from where a sample lies so many times further out than nine in ten of its own.
    spike: Positive | None = None

    def advance(self, windows: Windows, state: State) -> Signals:
        X, unsound = self._without_spikes(windows.X.astype(np.float64))
        so_far = partial(self._so_far, state=state, unsound=unsound)
        if self.statistic == "minmax":
            centre = so_far("low", X.min(axis=1), extreme=np.minimum)
            spread = so_far("high", X.max(axis=1), extreme=np.maximum) - centre
        elif self.statistic == "robust":
            centre = so_far("centre", np.median(X, axis=1))
            spread = _IQR_OVER_MEAN_DEVIATION * so_far("distance", np.abs(X - centre[:, None]).mean(axis=1))
        else:
            centre = so_far("centre", X.mean(axis=1))
            variance = so_far("variance", np.square(X - centre[:, None]).mean(axis=1))
            spread = np.sqrt(variance.mean(axis=1, keepdims=True) if self.statistic == "pooled" else variance)
        flat = spread <= np.maximum(1e-7 * np.abs(centre), np.finfo(np.float32).tiny)
        return (windows.X - centre[:, None]) / np.where(flat, 1, spread)[:, None]

    def _without_spikes(self, X: Signals) -> tuple[Signals, np.ndarray | None]:
        """And which windows had one. A first window must do all the same, so it has them taken out."""
        if self.spike is None:
            return X, None
        distance = np.abs(X - (middle := np.median(X, axis=1, keepdims=True)))
        usual = np.quantile(distance, 0.9, axis=1, keepdims=True)
        spikes = (distance > self.spike * usual) & (usual > 0)
        return np.where(spikes, middle, X), spikes.any(axis=1)


@dataclass(frozen=True, kw_only=True)
class RunningUpright(_Remembering):
    """`UprightPulse` over a subject, from their windows up to this one."""

    step: Literal["running-upright"] = "running-upright"
    channels: tuple[str, ...] = ()

    def advance(self, windows: Windows, state: State) -> Signals:
        skew = np.zeros((len(windows), len(windows.channels)))
        for at in pulses_in(windows, self.channels):
            # One jolt has a large skew, and must not outvote many beats.
            skew[:, at] = np.clip(np.nan_to_num(skew_of_each(windows.X[:, :, at], windows.fs)), -1, 1)
        return np.where(self._so_far("skew", skew, state)[:, None] < -CLEAR_SKEW, -windows.X, windows.X)
