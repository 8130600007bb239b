"""Bringing a finished run back together with its data: to analyse it, or to plan it with fewer channels or subjects."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from painjax.analysis.explain.common.evidence import Evidence
from painjax.data.problem import Problem
from painjax.data.splits import Fold, with_fewer_subjects
from painjax.data.windows import Windows
from painjax.datasets.sources import Data
from painjax.errors import PainjaxError
from painjax.own_models.choice import MethodLike, choice_of
from painjax.records.experiment import typed_options
from painjax.records.folder import START, Run, with_metadata
from painjax.records.record import FORMAT, Asked, Record, Role, Selection, write_folds
from painjax.runs.arguments import configured
from painjax.runs.decide import own_code
from painjax.runs.plan import Plan, make_job, stored_folds
from painjax.runs.replay import replayed, settled
from painjax.runs.studies import Input, data_record, task_windows
from painjax.settings import flatten, to_json


def predictions_with_metadata(run: Run, data: Data | None = None) -> pd.DataFrame:
    """With the metadata as the run's data has it now, for a run that stores none."""
    return with_metadata(run.predictions, replayed(run, data)[1].windows)


def open_evidence(run: Run, data: Data | None = None, model: MethodLike | None = None) -> Evidence:
    """`data` is needed where the run was made from arrays, or its file has moved; `model` for a user's own."""
    record, diverged = run.record, {entry["fold"] for entry in run.results["diverged"]}
    if record.experiment.detection:
        raise PainjaxError(
            f"{run.path} detects events along recordings, and explanations need windows cut at the events. "
            "Explain a run without --detect."
        )
    choice = choice_of(record, model, run.path)
    plan = Plan(choice, *replayed(run, data), run.path)
    job, stages = make_job(plan)
    job = job.with_stored_scalings(record.last_stage) if record.added else job
    folds = [fold for fold in job.folds if len(fold.test) and fold.index not in diverged]
    return Evidence(choice.name, plan.config, plan.recorded, job, stages, folds, run.predictions, run.subjects)


@dataclass(frozen=True, eq=False)
class Variants:
    original: Plan

    @classmethod
    def of(cls, run: Run, data: Data | None, model: MethodLike | None) -> Self:
        """`data` is needed where the run was made from arrays, or its file has moved; `model` for a user's own."""
        choice = choice_of(run.record, model, run.path)
        stored, selected, inputs = replayed(run, data, with_added=True)
        record = replace(
            _with_experiment(stored, permutations=0, optimism=False),
            format=FORMAT,
            data=replace(stored.data, source=inputs[Role.MAIN].source),
            fold_rows=write_folds(stored_folds(stored, selected.windows), selected.windows),
            code=own_code(),
            upgraded_from="",
        )
        return cls(Plan(choice, record, selected, inputs, run.path, start_copy=run.path / START))

    def with_subjects(self, count: int, seed: int, folder: Path) -> Plan:
        plan = self.original
        folds = [with_fewer_subjects(plan.recorded, fold, count, seed) for fold in plan.folds]
        record = _with_experiment(plan.record, train_subjects=count, seed=seed)
        return replace(plan, record=replace(record, fold_rows=write_folds(folds, plan.recorded)), folder=folder)

    def with_channels(self, channels: tuple[str, ...], folder: Path) -> Plan:
        """A preset depends on the channels, so it is made again, with the run's own changes."""
        plan, stored = self.original, self.original.record
        experiment = replace(plan.experiment, channels=channels)
        kept = list(map(plan.recorded.channels.index, channels))
        studies = {role: _narrowed(selection, kept) for role, selection in stored.studies.items()}
        selected, folds = plan.selected.each(lambda windows: windows.pick(channels)), plan.folds
        if experiment.detection:  # A sensor that is left out no longer interrupts the others' windows.
            selected = settled(stored, task_windows(studies, plan.inputs, experiment))
            folds = [_of_the_same_subjects(fold, plan.recorded, selected.windows) for fold in folds]
        problem, named = Problem.of(selected.windows), studies[Role.MAIN].channels
        asked = replace(self._asked, channels=named, offered=(), changes=self._changes_for(problem))
        config = self._configured(problem, asked)
        hashed = Input(plan.inputs[Role.MAIN].windows, named_channels=named).windows_hash
        record = replace(
            stored.with_studies(studies | {Role.MAIN: replace(studies[Role.MAIN], windows_hash=hashed)}),
            experiment=experiment,
            settings=to_json(config),
            asked=asked,
            data=data_record(selected, experiment, plan.inputs),
            recorded=problem,
            fold_rows=write_folds(folds, selected.windows),
        )
        return replace(plan, record=record, selected=selected, folder=folder, live_config=config)

    @property
    def has_todays_preset(self) -> bool:
        """Whether `with_channels` would give the run's own settings for all of its channels."""
        today = self._configured(self.original.record.recorded, self._asked)
        return to_json(today) == to_json(self.original.config)

    def _configured(self, problem: Problem, asked: Asked) -> Any:
        return configured(self.original.choice.method.preset, problem, self.original.experiment, asked)

    @cached_property
    def _asked(self) -> Asked:
        """What was typed, and whatever else the run has otherwise than today's preset gives it."""
        stored = self.original.record
        asked = stored.asked or Asked(
            options=typed_options(stored.experiment), channels=(), offered=(), changes={}, epochs=None
        )
        try:
            today = flatten(self._configured(stored.recorded, asked))
        except PainjaxError:  # Such as a setting that only an earlier preset had.
            asked = replace(asked, changes={})
            today = flatten(self._configured(stored.recorded, asked))
        changed = {key: value for key, value in flatten(self.original.config).items() if today.get(key, value) != value}
        return replace(asked, changes=asked.changes | changed)

    def _changes_for(self, problem: Problem) -> dict[str, Any]:
        """Without those for a step or a member that these channels do not get."""
        changes = self._asked.changes
        steps = replace(self._asked, changes={key: changes[key] for key in changes if key == "preprocess"})
        paths = flatten(self._configured(problem, steps))
        return {
            key: value for key, value in changes.items() if any(f".{key}." in f".{path}." for path in paths)
        } | steps.changes


def _with_experiment(stored: Record, **changes: Any) -> Record:
    experiment = replace(stored.experiment, **changes)
    asked = stored.asked and replace(stored.asked, options=typed_options(experiment))
    return replace(stored, experiment=experiment, asked=asked)


def _of_the_same_subjects(fold: Fold, before: Windows, now: Windows) -> Fold:
    train, test = (np.flatnonzero(np.isin(now.subject, before.subject[rows])) for rows in (fold.train, fold.test))
    return replace(fold, train=train, test=test)


def _narrowed(selection: Selection, kept: list[int]) -> Selection:
    channels, units = (tuple(own[at] for at in kept if own) for own in (selection.channels, selection.units))
    return replace(selection, channels=channels, units=units)  # type: ignore[arg-type]
