"""Preprocessing steps: plain records that a run stores and prediction replays. None reads a label."""

from painjax.signal.steps.chain import Step, adapts_to_subject, fit_steps, preprocess, scales_over, train_scaling
from painjax.signal.steps.derived import AddChange, AddDifferences, AddRates, AddViews
from painjax.signal.steps.relative import Arcsinh, MatchSubject, Scale
from painjax.signal.steps.running import RunningScale, RunningUpright
from painjax.signal.steps.shaping import Crop, Detrend, Filter, Pad, Rectify, Resample, SubtractFirst
from painjax.signal.steps.upright import UprightPulse

__all__ = [
    "AddChange",
    "AddDifferences",
    "AddRates",
    "AddViews",
    "Arcsinh",
    "Crop",
    "Detrend",
    "Filter",
    "MatchSubject",
    "Pad",
    "Rectify",
    "Resample",
    "RunningScale",
    "RunningUpright",
    "Scale",
    "Step",
    "SubtractFirst",
    "UprightPulse",
    "adapts_to_subject",
    "fit_steps",
    "preprocess",
    "scales_over",
    "train_scaling",
]
