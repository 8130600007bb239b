"""The last stage of a detection run, which sets each fold's alarm rule."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from painjax.data.detection import Detection
from painjax.data.splits import Fold
from painjax.training.alarms.choice import choose_rules
from painjax.training.alarms.events import tracks_of
from painjax.training.alarms.inner_folds import inner_folds
from painjax.training.alarms.rule import ALARMS
from painjax.training.stage import Job, Stage, Trained


class AlarmStage(Stage):
    """It passes the method's outputs on. The rule comes from outputs for training subjects that a model never saw.

    The method's stages must have been trained on `job` and, while any of its folds lacks a rule, on `inner`.
    """

    def __init__(self, stages: Sequence[Stage], detection: Detection, job: Job) -> None:
        self._last, self._outer = stages[-1], job
        self.name, self.settings, self.reads = ALARMS, detection, (*self._last.reads, self._last.name)
        folds, self._serving = inner_folds(job.windows, job.folds)
        self.inner = replace(job, folds=folds, checkpoints=job.checkpoints.scratch(ALARMS))

    def fit(self, job: Job, folds: Sequence[Fold]) -> Iterator[tuple[Fold, Trained]]:
        for fold in folds:
            own, outputs = job.trained(self._last.name, fold), self._held_out(fold)
            tracks = list(tracks_of(self._outer.windows, self.settings, outputs))
            model = choose_rules(tracks, self.settings) if tracks else {}
            job.advance(1, {})
            yield fold, Trained(model, own.output, own.parameters, diverged=own.diverged or not tracks)

    def _held_out(self, fold: Fold) -> np.ndarray:
        """For the fold's training subjects, and NaN for the rest. The model of all subjects can use the run's tests."""
        job, others = (self.inner, self._serving[fold.index]) if len(fold.test) else (self._outer, self._outer.folds)
        outputs, subject = np.full(len(job.windows), np.nan), job.windows.subject
        for other in others:
            if not (trained := job.trained(self._last.name, other)).diverged:
                outputs[other.test] = trained.output[:, 1]
        own = fold.train[fold.train < len(subject)]  # Without another study's windows.
        return np.where(np.isin(subject, subject[own]), outputs, np.nan)
