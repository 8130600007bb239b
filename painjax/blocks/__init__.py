"""The public building blocks of a method of one's own. docs/own-models.md shows how they fit together."""

from painjax.data.problem import Problem
from painjax.methods.common.method import Method
from painjax.signal.steps import Arcsinh, Crop, Detrend, Filter, Resample, Scale, Step, SubtractFirst
from painjax.training.classical.estimator_stage import EstimatorStage, TrainingSet
from painjax.training.network import Network
from painjax.training.network_stage import NetworkStage
from painjax.training.schedule import Schedule

__all__ = [
    "Arcsinh",
    "Crop",
    "Detrend",
    "EstimatorStage",
    "Filter",
    "Method",
    "Network",
    "NetworkStage",
    "Problem",
    "Resample",
    "Scale",
    "Schedule",
    "Step",
    "SubtractFirst",
    "TrainingSet",
]
