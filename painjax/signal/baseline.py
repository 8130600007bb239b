"""Taking windows and their people's baseline through preprocessing as one set."""

import numpy as np

from painjax.data.windows import Windows


def with_baseline(windows: Windows) -> tuple[Windows, np.ndarray | None]:
    """Unlabelled windows followed by their baseline's, and which rows those are."""
    baseline = windows.baseline
    if baseline is None:
        return windows, None
    rows = {
        name: np.concatenate([getattr(windows, name), getattr(baseline, name)]) for name in ("X", "subject", "window")
    }
    count = len(windows) + len(baseline)
    return windows.replace(y=np.full(count, np.nan), baseline=None, **rows), np.arange(count) >= len(windows)


def split_off(joined: Windows, reference: np.ndarray | None) -> Windows:
    """Undoes `with_baseline`."""
    return joined if reference is None else joined.take(~reference).replace(baseline=joined.take(reference))
