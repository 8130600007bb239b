"""Whether an EMG is raw, so that its swings show a muscle's activity, or an envelope, whose level does."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

from painjax.data.sensors import ENVELOPE, words_of
from painjax.data.windows import Windows
from painjax.errors import PainjaxError

Traces = Float[np.ndarray, "window time"]

_PROCESSED = r"\b(env|envelope|rms|arv|integrated|rect|rectified|smoothed)\b"
_LAG = 0.01  # Seconds, after which a raw signal has forgotten its past.
_SMOOTH, _TIED = 0.7, 0.3
_MOST_WINDOWS, _PARTS, _FEWEST_TO_CALL_RAW = 512, 4, 40


def _sampled(windows: Windows) -> np.ndarray:
    return np.sort(np.random.default_rng(0).permutation(len(windows))[:_MOST_WINDOWS])


def with_envelopes_named(windows: Windows) -> Windows:
    """Such channels get a sensor of their own, so that nothing rectifies or band-passes them again."""
    rows = _sampled(windows)
    found = {
        name: ENVELOPE
        for at, name in enumerate(windows.channels)
        if windows.sensor_of(name) == "emg"
        and is_envelope(name, windows.X[rows, :, at].astype(float), windows.subject[rows], windows.fs)
    }
    return windows.replace(sensors={**windows.sensors, **found}) if found else windows


def check_emg(windows: Windows, sensors: Sequence[str | None]) -> None:
    """`sensors` are what a model takes each channel for. Neither form of an EMG can stand in for the other."""
    rows = _sampled(windows)
    for at, (name, wanted) in enumerate(zip(windows.channels, sensors, strict=True)):
        # One window shows that a signal is smooth, but not that its swings have no tie to its level.
        if wanted == "emg" or (wanted == ENVELOPE and len(rows) >= _FEWEST_TO_CALL_RAW):
            found = is_envelope(
                name, np.nan_to_num(windows.X[rows, :, at]).astype(float), windows.subject[rows], windows.fs
            )
            if found != (wanted == ENVELOPE):
                forms = ("an envelope", "a raw EMG")[:: 1 if found else -1]
                raise PainjaxError(
                    f"{name} of {windows.name} is {forms[0]}, and the model is of {forms[1]}. Give the same form. "
                    f"If it is that, put the word {'raw' if found else 'envelope'} in the channel's name."
                )


def is_envelope(name: str, x: Traces, subject: np.ndarray, fs: float) -> bool:
    """A name that says so decides. The sign does not: a raw signal may have an offset, and an envelope be z-scored."""
    if re.search(_PROCESSED, words := words_of(name)) or re.search(r"\braw\b", words):
        return bool(re.search(_PROCESSED, words))
    return _is_smooth(x, max(1, round(_LAG * fs))) or _swings_grow_with_level(x, subject)


def _is_smooth(x: Traces, lag: int) -> bool:
    """It moves further in four lags than in one. The root keeps heartbeats and bursts from deciding."""
    if x.shape[1] <= 4 * lag:
        return False
    near, far = (np.sqrt(np.abs(x[:, step:] - x[:, :-step])).mean(axis=1) ** 2 for step in (lag, 4 * lag))
    return bool((near < _SMOOTH * far).sum() > (far > 0).sum() / 2)


def _swings_grow_with_level(x: Traces, subject: np.ndarray) -> bool:
    """Within each person, beyond chance. It tells a signal that is only rectified, or too coarse to be smooth."""
    if x.shape[1] < 2 * _PARTS:
        return False
    parts = x[:, : x.shape[1] // _PARTS * _PARTS].reshape(_PARTS * len(x), -1)
    table = pd.DataFrame({"level": parts.mean(axis=1), "swing": np.abs(np.diff(parts, axis=1)).mean(axis=1)})
    ranks = table.groupby(people := np.repeat(subject, _PARTS)).rank(pct=True)
    level, swing = (ranks - ranks.groupby(people).transform("mean")).to_numpy().T
    correlation = level @ swing / (np.linalg.norm(level) * np.linalg.norm(swing) + 1e-9)
    return bool(correlation > max(_TIED, 4 / np.sqrt(len(parts))))
