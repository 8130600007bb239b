"""A finished run with its data and models at hand: what explanations work from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from painjax.data.splits import Fold
from painjax.data.windows import Windows
from painjax.training.stage import Job, Models, Signals, Stage


@dataclass(frozen=True, eq=False)
class Evidence:
    method: str
    config: Any
    recorded: Windows  # Before preprocessing; the same rows as `job.windows`.
    job: Job
    stages: Sequence[Stage]
    folds: Sequence[Fold]  # Those that were tested and did not diverge.
    predictions: pd.DataFrame
    subject_scores: pd.DataFrame

    def stage(self, name: str) -> Any:
        return next(stage for stage in self.stages if stage.name == name)

    def models(self, fold: Fold) -> Models:
        return {stage.name: self.job.trained(stage.name, fold).model for stage in self.stages}

    def test_sample(self, fold: Fold, most: int) -> tuple[np.ndarray, Signals]:
        """Up to `most` of a fold's test rows, drawn at random, and their inputs as the models take them."""
        rows = np.sort(np.random.default_rng(fold.index).permutation(fold.test)[:most])
        return rows, self.job.inputs(fold, rows)

    def title(self, text: str) -> str:
        return f"{text} (simulated data)" if self.recorded.simulated else text
