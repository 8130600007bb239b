"""Trained folds on disk."""

from painjax.training.checkpoints.store import Arrays, Checkpoints

__all__ = ["Arrays", "Checkpoints"]
