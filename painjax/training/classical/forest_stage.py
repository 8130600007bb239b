"""A stage that computes features, may select among them, and grows a forest on every fold."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from painjax.data.splits import Fold
from painjax.errors import PainjaxError
from painjax.signal.features.extractor import Extractor
from painjax.training.checkpoints import Arrays
from painjax.training.classical.elimination import EliminationSettings, eliminate, inner_splits
from painjax.training.classical.estimator_stage import EstimatorStage, TrainingSet
from painjax.training.classical.shared_table import shared_by_folds
from painjax.training.classical.trees import Features, Grower, apply_forest
from painjax.training.machine.devices import cores
from painjax.training.stage import Job, Models, Output, Signals, Stage, Trained


@dataclass(frozen=True, eq=False, kw_only=True)
class ForestStage(Stage):
    name: str
    settings: Any
    extractor: Extractor
    grow: Grower
    selection: EliminationSettings
    reads: tuple[str, ...] = ()

    def fit(self, job: Job, folds: Sequence[Fold]) -> Iterator[tuple[Fold, Trained]]:
        threads = job.resources.devices or cores()
        if job.balance and self.grow.settings.class_weight == "none":
            balanced = replace(self.grow, settings=replace(self.grow.settings, class_weight="balanced"))
            return replace(self, grow=balanced).fit(job, folds)
        # Scaling over the training set gives each fold its own features, which are not worth keeping.
        transform = partial(self.extractor, cached=job.statistic is None, threads=threads)
        shared = None
        if self.selection.elimination == "paper":
            shared = self._select_on_scored_folds(job, transform(job.windows.X), threads, len(folds))
            job = replace(job, advance=lambda folds, values: None)
        # Cores that no fold occupies go to the trees.
        grow = replace(self.grow, threads=max(1, threads // len(folds)))
        train = partial(self._train, grow, shared)
        stage = EstimatorStage(name=self.name, settings=None, transform=transform, train=train, apply=self.apply)
        return stage.fit(job, folds)

    def predict(self, models: Models, X: Signals) -> Output:
        return self.apply(models[self.name], self._table(X))

    @cached_property
    def _table(self) -> Callable[[Signals], Features]:
        return shared_by_folds(self.extractor)

    def apply(self, model: Arrays, features: Features) -> Output:
        return apply_forest(self.checked(model)["forest"], features)

    def checked(self, model: Arrays) -> Arrays:
        if not np.array_equal(model["layout"], self.extractor.layout):
            raise PainjaxError(
                "This forest was trained on other features than this version of painjax computes for its windows. "
                "Use the version in the run's config.json, or train it again into another folder."
            )
        return model

    def _train(self, grow: Grower, selected: Arrays | None, training: TrainingSet) -> tuple[Arrays, int]:
        if self.selection.elimination == "nested":
            selected = eliminate(grow, training, inner_splits(training, self.selection.inner_folds), self.selection)
        columns = selected["chosen"] if selected else np.arange(training.features.shape[1])
        forest = grow(training.features, training.y, training.seed, columns)
        model = {"forest": forest, "layout": self.extractor.layout} | ({"elimination": selected} if selected else {})
        return model, len(forest["feature"])

    def _select_on_scored_folds(self, job: Job, features: Features, threads: int, pending: int) -> Arrays:
        finished = [fold for fold in job.folds if job.checkpoints.has(self.name, fold.index)]
        if finished:
            job.advance(pending, {})
            return self.checked(job.trained(self.name, finished[0]).model)["elimination"]
        data = TrainingSet(features, job.windows.y, job.windows.subject, job.seed)
        splits = [(fold.train, fold.test) for fold in job.folds if len(fold.test)]
        if not splits:
            raise PainjaxError("elimination=paper selects on test folds, and here are none. Set elimination=nested.")
        return eliminate(
            self.grow, data, splits, self.selection, threads, lambda share: job.advance(share * pending, {})
        )
