"""Preprocessing steps: plain records that a run stores and prediction replays. None reads a label."""

from painjax.signal.steps.chain import (
    Fitted,
    Step,
    adapts_to_subject,
    preprocess,
    preprocess_against,
    reading_other_windows,
    scales_over,
    train_scaling,
)
from painjax.signal.steps.relative import Arcsinh, MatchSubject, PersonalStep, Scale, UprightPulse
from painjax.signal.steps.running import RunningScale, RunningStep, RunningUpright
from painjax.signal.steps.shaping import (
    AddChange,
    AddDifferences,
    AddRates,
    AddSwings,
    AddViews,
    Crop,
    Detrend,
    Filter,
    Pad,
    Rectify,
    Resample,
    SubtractFirst,
)

__all__ = [
    "AddChange",
    "AddDifferences",
    "AddRates",
    "AddSwings",
    "AddViews",
    "Arcsinh",
    "Crop",
    "Detrend",
    "Filter",
    "Fitted",
    "MatchSubject",
    "Pad",
    "PersonalStep",
    "Rectify",
    "Resample",
    "RunningScale",
    "RunningStep",
    "RunningUpright",
    "Scale",
    "Step",
    "SubtractFirst",
    "UprightPulse",
    "adapts_to_subject",
    "preprocess",
    "preprocess_against",
    "reading_other_windows",
    "scales_over",
    "train_scaling",
]
