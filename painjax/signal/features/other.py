"""Any other channel, such as pupil size or skin temperature."""

from painjax.signal.features.common import statistics, traces
from painjax.signal.features.common.traces import Columns, Traces, rate_of_change


def features(x: Traces, fs: float) -> Columns:
    slopes = traces.by_point("slope", rate_of_change(traces.coarse(x, fs), traces.FS))
    return statistics.basics(x) | statistics.course(x, fs) | statistics.normalised(x) | slopes
