"""What each member of an ensemble adds to its score."""

from typing import Any

import numpy as np

from painjax.analysis.scores.results import Results, prediction_table
from painjax.analysis.scores.scoring import Scored
from painjax.training.classical.blending import WEIGHTS, blend
from painjax.training.stage import Job


def what_members_add(job: Job, results: Results) -> dict[str, Any]:
    """Each member's mean weight, and the leading score of it alone and of the others without it.

    Empty unless the run is of an ensemble of two or more, and none diverged.
    """
    metrics, blends, outputs = results.metrics, results.blends, results.outputs
    if not blends or metrics["diverged"] or len(blends[0][WEIGHTS]) < 2:
        return {}
    names, lead = [name for name in outputs if name in blends[0][WEIGHTS]], metrics["headline"]

    def without(member: str) -> dict[str, Any]:
        others = [name for name in names if name != member]
        rest = [blend(model, {name: outputs[name][at] for name in others}) for at, model in enumerate(blends)]
        return Scored(prediction_table(job, results.folds, rest), job.windows.target).summary(lead)

    return {
        name: {
            "weight": float(np.mean([model[WEIGHTS][name] for model in blends])),
            "alone": metrics["stages"][name]["metrics"][lead],
            "without": without(name),
        }
        for name in names
    }
