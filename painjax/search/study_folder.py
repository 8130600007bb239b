"""A tuning study's folder, and the subjects that the study may see."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from painjax.data.splits import by_classes, has_a_class_a_subject, make_folds
from painjax.data.windows import natural_order
from painjax.errors import PainjaxError
from painjax.files import read_json
from painjax.records.folder import check_unused
from painjax.records.record import Resolved
from painjax.runs.describe import data_fingerprint, identify, resolved
from painjax.runs.plan import Command, Plan, make_job
from painjax.runs.recognition import default_name, difference, name_stem, say_if_dated, settle
from painjax.runs.request import RUNS
from painjax.search.space import Phase, phases

STUDY, BEST = "study.json", "best.json"
_PREFIX = "tune-"
_SUBJECT_STREAM = 4


@dataclass(frozen=True, kw_only=True)
class StudyRecord(Resolved):
    """study.json."""

    data: str  # The fingerprint of the tuning subjects' windows.
    search: list[dict[str, str]]
    metric: str | None = None  # Without it, the trials were judged by accuracy or MAE.


@dataclass(frozen=True, eq=False)
class TuningStudy:
    plan: Plan  # On the tuning subjects alone.
    phases: list[Phase]
    record: StudyRecord

    def is_stored_as(self, stored: StudyRecord) -> bool:
        same_search = (stored.data, stored.search) == (self.record.data, self.record.search)
        return same_search and not difference(stored, self.plan)


def find_study(command: Command, share: float, search: Mapping[str, str], out: Path | None) -> tuple[TuningStudy, Path]:
    """The study that this command began, or a new one."""

    def study_of(whole: Plan) -> TuningStudy:
        plan = _tuning_plan(whole, share)
        found = phases(plan.config, make_job(plan, Path())[1], search)
        ranges = [phase.ranges for phase in found]
        record = StudyRecord(**vars(resolved(plan)), data=data_fingerprint(plan), search=ranges, metric=_metric(plan))
        return TuningStudy(plan, found, record)

    today = command.plan()
    study, folder = study_of(today), out or RUNS / (_PREFIX + default_name(identify(today)))
    if (folder / STUDY).is_file() and study.is_stored_as(read_study(folder)):
        return study, folder
    folders = [out] if out else sorted(RUNS.glob(f"{_PREFIX}{name_stem(today.choice.name, today.recorded.name)}*"))
    if found := settle(command, folders, read_study, lambda stored, plan: study_of(plan).is_stored_as(stored)):
        say_if_dated(found[0], today, found[1])
        return study_of(found[0]), found[1]
    if (folder / STUDY).is_file():
        raise PainjaxError(f"{folder} holds a study with other settings or data. Give another --out.")
    check_unused(folder, STUDY)
    return study, folder


def _metric(plan: Plan) -> str:
    windows = plan.recorded
    return windows.target.leading_metric(pd.DataFrame({"subject": windows.subject, "label": windows.y}))


def read_study(folder: Path) -> StudyRecord:
    return StudyRecord.read(read_json(folder / STUDY), folder / STUDY)


def _tuning_plan(plan: Plan, share: float) -> Plan:
    """The plan cut down to the tuning subjects, who take turns to validate."""
    recorded, experiment = plan.recorded, plan.experiment
    # A study of release 0.1.0, which recorded no command, did not stratify.
    stratified = bool(plan.asked and recorded.classes) and has_a_class_a_subject(recorded.subject, recorded.y)
    if experiment.split == "holdout":
        subjects = natural_order(recorded.subject[make_folds(recorded, "holdout", 0)[0].train])
    elif experiment.split.startswith("within"):
        raise PainjaxError("Tuning sets whole subjects aside. Use --split loso, kfold:K or holdout.")
    else:
        order = np.random.default_rng([experiment.seed, 0, 0, _SUBJECT_STREAM]).permutation(recorded.subjects)
        count = min(max(round(share * len(order)), 2), len(order) - 1)
        subjects = order[:count].tolist()
        if stratified:
            grouped = by_classes(recorded, order.tolist())
            subjects = [grouped[int((place + 0.5) * len(order) / count)] for place in range(count)]
    if len(subjects) < 2:
        raise PainjaxError(f"Tuning needs two subjects of its own and one to test; {recorded.name} has too few.")
    inner = replace(experiment, split=f"kfold:{min(len(subjects), 4)}", stratified=stratified)
    return replace(plan, experiment=inner, recorded=recorded.take(np.isin(recorded.subject, subjects)))
