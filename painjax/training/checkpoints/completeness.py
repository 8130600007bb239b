"""Whether a stored run has all that it should, judged from its files without reading a model."""

from pathlib import Path

from painjax.records.folder import CHECKPOINTS, Run
from painjax.training.checkpoints.store import Checkpoints


def has_fit_on_all(run: Run) -> bool:
    """That model is stored as the fold after the last."""
    return Checkpoints(run.path / CHECKPOINTS).has(run.record.last_stage, len(run.record.folds))


def damaged_parts(run: Run) -> list[Path]:
    return [*run.damaged_files(), *Checkpoints(run.path / CHECKPOINTS).damaged()]


def is_complete(run: Run | None, fit_all: bool) -> bool:
    return run is not None and run.finished and (not fit_all or has_fit_on_all(run)) and not damaged_parts(run)
