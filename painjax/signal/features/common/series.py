"""Slow signals at two points a second, where each point becomes a feature."""

from scipy.ndimage import median_filter

from painjax.signal import filters
from painjax.signal.features.common.traces import Columns, Traces

# Slow signals at two points a second, where each point becomes a feature.
FS = 2.0


def coarse(x: Traces, fs: float) -> Traces:
    """The change since the first sample. A running median at twice the final rate removes spikes."""
    points = max(1, round(x.shape[1] / fs * FS))
    fine = filters.resample((x - x[:, :1])[:, :, None], 2 * points, "mean")[:, :, 0]
    return median_filter(fine, size=(1, 3), mode="nearest").reshape(len(x), points, 2).mean(axis=2)


def by_point(name: str, series: Traces) -> Columns:
    return {f"{name}_{round(1000 * point / FS)}ms": column for point, column in enumerate(series.T)}
