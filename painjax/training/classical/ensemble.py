"""Several models as one: a stage for each member, with its own preprocessing, and a stage that pools them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from painjax.data.problem import Problem
from painjax.data.splits import Fold
from painjax.data.windows import Windows
from painjax.signal.steps import Fitted, Step, preprocess, preprocess_against, train_scaling
from painjax.training.classical.blending import WEIGHTS, blend, fit_blend
from painjax.training.classical.ridge_stage import HELD_OUT, RidgeStage
from painjax.training.stage import Job, Members, Output, Outputs, Stage, Trained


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
    _built: list[RidgeStage] = field(default_factory=list, init=False)

    def fit(self, job: Job, folds: Sequence[Fold]) -> Iterator[tuple[Fold, Trained]]:
        baseline, ready = preprocess_against(
            job.baseline and self._own(job.baseline), self._own(job.windows), self.steps
        )
        own = replace(job, windows=ready, baseline=baseline, statistic=train_scaling(self.steps))
        return self._stage(ready).fit(own, folds)

    def outputs(self, members: Members, windows: Windows, fitted: Fitted) -> Outputs:
        ready = preprocess(self._own(windows), self.steps, fitted.setdefault("steps", {}))
        return self._stage(ready).outputs(members, ready, fitted.setdefault("stage", {}))

    def _own(self, windows: Windows) -> Windows:
        return self.problem.pick(self.channels).settled_on(windows.pick(self.channels))

    def _stage(self, ready: Windows) -> RidgeStage:
        """Built once, since a stream asks for every window."""
        if not self._built:
            # Windows to predict may have other labels than the task, or none.
            problem = replace(Problem.of(ready), classes=self.problem.classes, ordinal=self.problem.ordinal)
            self._built.append(self.build(problem))
        return self._built[0]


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

    def outputs(self, members: Members, windows: Windows, fitted: Fitted) -> Outputs:
        blends = [models[self.name] for models, _ in members]
        by_fold: list[dict[str, Output]] = [{} for _ in members]
        for member in self.members:
            sound = [fold for fold, model in enumerate(blends) if member.name in model[WEIGHTS]]
            if sound:
                own = member.outputs([members[fold] for fold in sound], windows, fitted.setdefault(member.name, {}))
                for fold, output in zip(sound, own, strict=True):
                    by_fold[fold][member.name] = output
        return np.array([blend(model, outputs) for model, outputs in zip(blends, by_fold, strict=True)])
