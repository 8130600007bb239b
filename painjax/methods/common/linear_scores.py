"""From a scikit-learn classifier's decision function to a score for every class of the task."""

import numpy as np
from jaxtyping import Float, Int

from painjax.errors import PainjaxError, listing
from painjax.training.checkpoints import Arrays
from painjax.training.classical.estimator_stage import TrainingSet


def require_two_classes(method: str, training: TrainingSet) -> None:
    if len(np.unique(training.y)) < 2:
        raise PainjaxError(
            f"{method} needs two classes to train on, but one fold's training windows (subject "
            f"{listing(np.unique(training.subject))}) have one. Use another --split, or leave them out with --where."
        )


def class_scores(
    weights: Float[np.ndarray, "feature decision"],
    offsets: Float[np.ndarray, " decision"],
    seen: Int[np.ndarray, " class"],
    classes: int,
) -> Arrays:
    """`features @ weights + offsets` has a column a class, with -inf for one that training never saw."""
    all_weights, all_offsets = np.zeros((len(weights), classes)), np.full(classes, -np.inf)
    all_offsets[seen] = 0
    decided = seen[-len(offsets) :]  # Two classes share one decision, for the second.
    all_weights[:, decided], all_offsets[decided] = weights, offsets
    return {"weights": all_weights, "offsets": all_offsets}
