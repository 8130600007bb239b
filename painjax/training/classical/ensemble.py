"""Several models as one: a stage for each member, with its own preprocessing, and a stage that pools them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from painjax.data.detection import as_member_sees
from painjax.data.problem import Problem
from painjax.data.splits import Fold
from painjax.data.windows import Windows
from painjax.signal.steps import Step, fit_steps, preprocess, train_scaling
from painjax.training.classical.blending import WEIGHTS, blend, fit_blend
from painjax.training.classical.ridge_stage import HELD_OUT, RidgeStage
from painjax.training.prediction import as_one_person
from painjax.training.stage import Job, Models, Output, Predictor, Signals, Stage, Trained


@dataclass(frozen=True, eq=False)
class Member(Stage):
    name: str
    settings: Any
    problem: Problem  # Of the windows that it is given.
    channels: tuple[str, ...]
    steps: tuple[Step, ...]
    # Its one stage, for the windows after its steps.
    build: Callable[[Problem], RidgeStage]
    reads: tuple[str, ...] = ()

    def _own(self, windows: Windows) -> Windows:
        return self.problem.pick(self.channels).settled_on(as_member_sees(windows, self.name).pick(self.channels))

    def _stage(self, ready: Windows) -> RidgeStage:
        # Windows to predict may have other labels than the task, or none.
        return self.build(replace(Problem.of(ready), classes=self.problem.classes, ordinal=self.problem.ordinal))

    def _prepared(self, windows: Windows) -> tuple[Windows, RidgeStage]:
        ready = preprocess(self._own(windows), self.steps)
        return ready, self._stage(ready)

    def fit(self, job: Job, folds: Sequence[Fold]) -> Iterator[tuple[Fold, Trained]]:
        ready, stage = self._prepared(job.windows)
        return stage.fit(replace(job, windows=ready, statistic=train_scaling(self.steps)), folds)

    def predictor(self, windows: Windows) -> Predictor:
        ready, stage = self._prepared(windows)
        return stage.predictor(ready)

    def predictor_after(self, reference: Windows | None) -> Callable[[Windows], Predictor]:
        """For one lot of windows after another. Each person is fitted once, on `reference`."""
        fitted = fit_steps(self._own(reference), self.steps) if reference else []
        prepared = preprocess(self._own(reference), self.steps, fitted) if reference else None
        built: list[Callable[[Windows], Predictor]] = []

        def for_windows(windows: Windows) -> Predictor:
            ready = preprocess(self._own(windows), self.steps, fitted)
            if not built:
                built.append(self._stage(ready).predictor_after(prepared))
            return built[0](ready)

        return for_windows

    def predict(self, models: Models, X: Signals) -> Output:
        return self.predictor(as_one_person(X, self.problem.fs, self.problem.channels))(models)


@dataclass(frozen=True, eq=False)
class Pool(Stage):
    """A weighted mean of the members' outputs, without any that failed."""

    name: str
    members: Sequence[Member]
    settings: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "reads", tuple(member.name for member in self.members))

    def fit(self, job: Job, folds: Sequence[Fold]) -> Iterator[tuple[Fold, Trained]]:
        for fold in folds:
            trained = {name: job.trained(name, fold) for name in self.reads}
            sound = [name for name, one in trained.items() if not one.diverged]
            model, output = {}, np.empty((0, 0))
            if sound:
                model = fit_blend({name: trained[name].model[HELD_OUT] for name in sound})
                output = blend(model, {name: trained[name].output for name in sound}) if len(fold.test) else output
            job.advance(1, {})
            parameters = sum(one.parameters for one in trained.values())
            yield fold, Trained(model, output, parameters, diverged=not sound)

    def predictor(self, windows: Windows) -> Predictor:
        return self._pooled({member.name: member.predictor(windows) for member in self.members})

    def predictor_after(self, reference: Windows | None) -> Callable[[Windows], Predictor]:
        later = {member.name: member.predictor_after(reference) for member in self.members}
        return lambda windows: self._pooled({name: own(windows) for name, own in later.items()})

    def _pooled(self, predictors: Mapping[str, Predictor]) -> Predictor:
        def predict(models: Models) -> Output:
            model = models[self.name]
            return blend(model, {name: own(models) for name, own in predictors.items() if name in model[WEIGHTS]})

        return predict

    def predict(self, models: Models, X: Signals) -> Output:
        problem = self.members[0].problem
        return self.predictor(as_one_person(X, problem.fs, problem.channels))(models)
