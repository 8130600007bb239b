"""The building blocks of a method of one's own.

A `Method` gives a config for a `Problem`, and stages for that config. The config's steps preprocess the windows, and
each `NetworkStage` or `EstimatorStage` is then trained on every fold.

The examples take these imports as given:

```python
from dataclasses import dataclass

import flax.linen as nn
import jax
import numpy as np

import painjax
from painjax import blocks
```
"""

from painjax.data.problem import Problem
from painjax.methods.common.method import Method
from painjax.signal.steps import (
    Arcsinh,
    Crop,
    Detrend,
    Filter,
    PersonalStep,
    Resample,
    RunningStep,
    Scale,
    Step,
    SubtractFirst,
)
from painjax.training.classical.estimator_stage import EstimatorStage, TrainingSet
from painjax.training.networks.network import Network
from painjax.training.networks.network_stage import NetworkStage
from painjax.training.networks.schedule import Schedule

__all__ = [
    "Arcsinh",
    "Crop",
    "Detrend",
    "EstimatorStage",
    "Filter",
    "Method",
    "Network",
    "NetworkStage",
    "PersonalStep",
    "Problem",
    "Resample",
    "RunningStep",
    "Scale",
    "Schedule",
    "Step",
    "SubtractFirst",
    "TrainingSet",
]
