"""Steps that measure a signal against its window's, its subject's or its fold's, and compress the result."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from painjax.data.problem import DERIVED
from painjax.data.windows import Windows
from painjax.errors import PainjaxError
from painjax.settings import Positive
from painjax.signal.blockwise import in_float64
from painjax.signal.scaling import Statistic, fit_scaling


def _subjects(windows: Windows, reference: np.ndarray | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each subject's windows, and those of them that their statistics come from: by default all."""
    for subject in windows.subjects:
        own = windows.subject == subject
        yield own, own if reference is None else own & reference


@dataclass(frozen=True, kw_only=True)
class MatchSubject:
    """Append a matched filter's terms: each window's departure from its subject's mean window, times that mean.

    Activity that is not locked to the stimulus averages out, so the mean window is the person's own response.
    """

    step: Literal["match-subject"] = "match-subject"
    views: tuple[str, ...] = ("slope", "shape")
    smoothing: Positive = 1.5  # In samples.
    gain: Positive = 3.0

    def __call__(self, windows: Windows, reference: np.ndarray | None = None) -> Windows:
        chosen = [name for name in windows.channels if name.rpartition(DERIVED)[2] in self.views]
        if not chosen:
            raise PainjaxError("The match-subject step found none of its views. Put an add-views step before it.")
        X = windows.pick(chosen).X
        terms = np.empty_like(X)
        for own, fitted_on in _subjects(windows, reference):
            mean = scipy.ndimage.gaussian_filter1d(X[fitted_on].mean(axis=0), self.smoothing, axis=0)
            mean -= mean.mean(axis=0)
            terms[own] = self.gain * (X[own] - mean) * mean
        names = (*windows.channels, *(f"{name}-match" for name in chosen))
        return windows._with(X=np.concatenate([windows.X, terms], axis=2), channels=names)


@dataclass(frozen=True, kw_only=True)
class Arcsinh:
    """Compress large values, such as blinks and movement, and leave small ones alone.

    It belongs after a `Scale`, which sets what counts as large.

    Examples:
        >>> windows = painjax.Windows([[0.1, 100]], None, ["s1"], fs=1)
        >>> [round(value, 1) for value in blocks.Arcsinh()(windows).X.ravel().tolist()]
        [0.1, 5.3]
    """

    step: Literal["arcsinh"] = "arcsinh"

    def __call__(self, windows: Windows) -> Windows:
        return windows._with(X=np.arcsinh(windows.X))


@dataclass(frozen=True, kw_only=True)
class Scale:
    """Centre and scale each channel over a window, a subject's windows, or a fold's training windows.

    Attributes:
        over: "subject" uses each person's own windows, without their labels. "train" must be the last step.
        statistic: "robust" for the median and the interquartile range, "standard" for the mean and SD, "minmax"
            for the least value and the range, or "pooled" for each channel's mean and one SD for them all.

    Examples:
        >>> windows = painjax.Windows([[2, 4, 2, 4]], None, ["s1"], fs=1)
        >>> blocks.Scale(statistic="standard")(windows).X.ravel().tolist()
        [-1.0, 1.0, -1.0, 1.0]
    """

    step: Literal["scale"] = "scale"
    over: Literal["window", "subject", "train"] = "subject"
    statistic: Statistic = "robust"

    def __call__(self, windows: Windows, reference: np.ndarray | None = None) -> Windows:
        if self.over == "train":
            return windows  # It differs by fold, so it is applied batch by batch: see `train_scaling`.
        if self.over == "window":
            X = in_float64(lambda X: fit_scaling(X, self.statistic, each_window=True).apply(X), windows.X)
            return windows._with(X=X)
        X = np.empty_like(windows.X)
        for own, fitted_on in _subjects(windows, reference):
            X[own] = fit_scaling(windows.X[fitted_on], self.statistic).apply(windows.X[own])
        return windows._with(X=X)
