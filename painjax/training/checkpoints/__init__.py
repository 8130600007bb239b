"""Trained folds on disk."""

from painjax.training.checkpoints.files import Arrays
from painjax.training.checkpoints.store import Checkpoints

__all__ = ["Arrays", "Checkpoints"]
