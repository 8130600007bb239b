"""A tuning study's folder, and the subjects that the study may see."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from painjax.console import each_warning_once
from painjax.data.labels import natural_order
from painjax.data.splits import HOLDOUT, Split, by_classes, make_folds
from painjax.data.windows import fingerprint
from painjax.errors import PainjaxError
from painjax.files import read_json
from painjax.records.fold_rows import FoldRows, write_folds
from painjax.records.folder import check_unused
from painjax.records.record import Record
from painjax.runs.arguments import Arguments
from painjax.runs.decide import compares_people, decide
from painjax.runs.find import RUNS, difference, find, name_digest, name_stem
from painjax.runs.plan import Plan, folds_of, make_job
from painjax.search.space import Phase, phases

STUDY, BEST = "study.json", "best.json"
BEST_FORMAT = 1
_PREFIX = "tune-"
_SUBJECT_STREAM = 4


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The part of the data that a study sees, and how it judges a trial there."""

    subjects: tuple[str, ...]
    fingerprint: str  # Of their windows.
    split: Split
    stratified: bool
    fold_rows: tuple[FoldRows, ...]
    metric: str | None  # Without it, the target's plainest: accuracy or MAE.


@dataclass(frozen=True, kw_only=True)
class StudyRecord(Record):
    """study.json. What it shares with a run's record is of the whole data."""

    share: float | None
    asked_search: dict[str, str] | None
    search: list[dict[str, str]]  # Each phase's ranges.
    tuning: Tuning

    def searches_like(self, other: Self) -> bool:
        """Over the same ranges, on the same windows."""
        return (self.tuning.fingerprint, self.search) == (other.tuning.fingerprint, other.search)


@dataclass(frozen=True, eq=False)
class TuningStudy:
    plan: Plan  # On the tuning subjects alone.
    phases: list[Phase]
    record: StudyRecord

    @property
    def metric(self) -> str:
        return self.record.tuning.metric or self.plan.recorded.target.metric


@each_warning_once()
def find_study(arguments: Arguments, share: float, search: Mapping[str, str], out: Path | None) -> TuningStudy:
    """The study that this command began, or a new one."""
    if arguments.experiment.split.within:
        raise PainjaxError("Tuning sets whole subjects aside. Use --split loso, kfold:K or holdout.")
    if arguments.experiment.split != HOLDOUT:
        arguments = replace(arguments, split="loso")  # How the other subjects will be split is nothing to a study.
    stem, search = _PREFIX + name_stem(arguments), dict(search)

    def resumed(whole: Plan, stored: StudyRecord) -> TuningStudy | None:
        if (stored.share, stored.asked_search) == (share, search):
            plan = _tuning_plan(whole, stored.tuning)
            return TuningStudy(plan, _phases(plan, search, stored), stored)
        # Another wording may come to the same subjects and ranges.
        study = _new_study(whole, share, search, stored.tuning.stratified)
        return replace(study, record=stored) if stored.searches_like(study.record) else None

    for found in find(replace(arguments, out=out), [out] if out else sorted(RUNS.glob(f"{stem}*")), read_study):
        if study := resumed(found, read_study(found.folder)):
            return study
    whole = decide(arguments, split=lambda recorded, experiment: [])
    whole = replace(whole, folder=out or RUNS / (stem + name_digest(whole.record)))
    study = _new_study(whole, share, search, compares_people(whole.recorded))
    if not (whole.folder / STUDY).is_file():
        check_unused(whole.folder, STUDY)
        return study
    stored = read_study(whole.folder)
    # Only the tuning subjects' windows must be the same.
    if difference(replace(stored, data=whole.record.data), whole) or not stored.searches_like(study.record):
        raise PainjaxError(f"{whole.folder} holds a study with other settings or data. Give another --out.")
    return replace(study, record=stored)


def _phases(plan: Plan, search: Mapping[str, str], stored: StudyRecord | None = None) -> list[Phase]:
    """A stored study keeps its ranges, though the default ones may have changed."""
    stages = make_job(plan)[1]
    found = phases(plan.config, stages, search)
    if stored is None or [phase.ranges for phase in found] == stored.search:
        return found
    return phases(plan.config, stages, {key: text for ranges in stored.search for key, text in ranges.items()})


def _new_study(whole: Plan, share: float, search: dict[str, str], stratified: bool) -> TuningStudy:
    subjects = _tuning_subjects(whole, share, stratified)
    windows, split = (
        whole.recorded.take(np.isin(whole.recorded.subject, subjects)),
        Split(f"kfold:{min(len(subjects), 4)}"),
    )
    folds = folds_of(windows, replace(whole.experiment, split=split, stratified=stratified))
    tuning = Tuning(
        subjects=tuple(windows.subjects),
        fingerprint=fingerprint(windows),
        split=split,
        stratified=stratified,
        fold_rows=write_folds(folds, windows),
        metric=windows.target.leading_metric(pd.DataFrame({"subject": windows.subject, "label": windows.y})),
    )
    plan = _tuning_plan(whole, tuning)
    found = _phases(plan, search)
    ranges = [phase.ranges for phase in found]
    decided = {entry.name: getattr(whole.record, entry.name) for entry in fields(Record)}
    record = StudyRecord(**decided, share=share, asked_search=search, search=ranges, tuning=tuning)
    return TuningStudy(plan, found, record)


def read_study(folder: Path) -> StudyRecord:
    return StudyRecord.read(read_json(folder / STUDY), folder / STUDY)


def _tuning_plan(whole: Plan, tuning: Tuning) -> Plan:
    """The plan cut down to the tuning subjects, who take turns to validate."""
    experiment = replace(whole.experiment, split=tuning.split, stratified=tuning.stratified)
    record = replace(whole.record, experiment=experiment, fold_rows=tuning.fold_rows)
    selected = whole.selected.each(lambda windows: windows.take(np.isin(windows.subject, tuning.subjects)))
    return replace(whole, record=record, selected=selected)


def _tuning_subjects(plan: Plan, share: float, stratified: bool) -> list[str]:
    recorded, experiment = plan.recorded, plan.experiment
    if experiment.split == HOLDOUT:
        subjects = natural_order(recorded.subject[make_folds(recorded, HOLDOUT, 0)[0].train])
    else:
        order = np.random.default_rng([experiment.seed, 0, 0, _SUBJECT_STREAM]).permutation(recorded.subjects)
        count = min(max(round(share * len(order)), 2), len(order) - 1)
        subjects = order[:count].tolist()
        if stratified:
            grouped = by_classes(recorded, order.tolist())
            subjects = [grouped[int((place + 0.5) * len(order) / count)] for place in range(count)]
    if len(subjects) < 2:
        raise PainjaxError(f"Tuning needs two subjects of its own and one to test; {recorded.name} has too few.")
    return subjects
