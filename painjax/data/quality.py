"""Signs of a failed sensor, window by window."""

import numpy as np
from jaxtyping import Bool

from painjax.data.windows import Windows

FAULTS = ("flat", "clipped", "missing")
_CLIPPED_SHARE = 0.01


def find_faults(windows: Windows) -> dict[str, Bool[np.ndarray, "window channel"]]:
    """Where a channel never moves, rests at the subject's highest or lowest value, or lacks samples."""
    faults = {fault: np.zeros((len(windows), len(windows.channels)), dtype=bool) for fault in FAULTS}
    for subject in windows.subjects:
        own = windows.subject == subject
        # Time last, where reductions are fast.
        X = np.ascontiguousarray(windows.X[own].transpose(0, 2, 1))
        gaps = ~np.isfinite(X)
        X[gaps] = np.nan
        low, high = np.fmin.reduce(X, axis=2), np.fmax.reduce(X, axis=2)
        at_rail = (np.fmin.reduce(low)[:, None] == X) | (np.fmax.reduce(high)[:, None] == X)
        held = at_rail[..., 2:] & (X[..., 2:] == X[..., 1:-1]) & (X[..., 2:] == X[..., :-2])
        faults["flat"][own] = low == high
        faults["clipped"][own] = (held.sum(axis=2) >= _CLIPPED_SHARE * windows.length) & (low < high)
        faults["missing"][own] = gaps.any(axis=2)
    return faults
