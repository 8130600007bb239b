"""Any other channel, such as pupil size or skin temperature."""

from painjax.signal.features.common import series, statistics
from painjax.signal.features.common.traces import Columns, Traces, rate_of_change


def features(x: Traces, fs: float) -> Columns:
    slopes = series.by_point("slope", rate_of_change(series.coarse(x, fs), series.FS))
    return statistics.basics(x) | statistics.course(x, fs) | statistics.normalised(x) | slopes
