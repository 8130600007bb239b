"""Windows that carry their people's calibration windows beside them, unscored and untrained on."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from painjax.data.windows import Windows


class Calibrated(Windows):
    """Whatever is fitted to a person is fitted on their windows in `baseline`, and on none of these."""

    baseline: Windows

    def pick(self, channels: Sequence[str]) -> Self:
        return super().pick(channels)._with(baseline=self.baseline.pick(channels))


def baseline_of(windows: Windows) -> Windows | None:
    return windows.baseline if isinstance(windows, Calibrated) else None


def carrying(windows: Windows, baseline: Windows | None) -> Windows:
    kind = Windows if baseline is None else Calibrated
    changed = kind.__new__(kind)
    vars(changed).update({name: value for name, value in vars(windows).items() if name != "baseline"})
    return changed if baseline is None else changed._with(baseline=baseline)


def with_baseline(windows: Windows) -> tuple[Windows, np.ndarray | None]:
    """Unlabelled windows followed by their baseline's, and which rows those are."""
    baseline = baseline_of(windows)
    if baseline is None:
        return windows, None
    rows = {
        name: np.concatenate([getattr(windows, name), getattr(baseline, name)]) for name in ("X", "subject", "window")
    }
    count = len(windows) + len(baseline)
    return carrying(windows, None)._with(y=np.full(count, np.nan), **rows), np.arange(count) >= len(windows)


def split_off(joined: Windows, reference: np.ndarray | None) -> Windows:
    """Undoes `with_baseline`."""
    return joined if reference is None else carrying(joined.take(~reference), joined.take(reference))
