"""A tuning study's folder, and the subjects that the study may see."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from painjax.data.splits import make_folds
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


@dataclass(frozen=True, eq=False)
class Study:
    plan: Plan  # On the tuning subjects alone.
    phases: list[Phase]
    record: StudyRecord

    def is_stored_as(self, stored: StudyRecord) -> bool:
        same_search = (stored.data, stored.search) == (self.record.data, self.record.search)
        return same_search and not difference(stored, self.plan)


def find_study(command: Command, share: float, search: Mapping[str, str], out: Path | None) -> tuple[Study, Path]:
    """The study that this command began, or a new one."""

    def study_of(whole: Plan) -> Study:
        plan = _tuning_plan(whole, share)
        found = phases(plan.config, make_job(plan, Path())[1], search)
        ranges = [phase.ranges for phase in found]
        return Study(plan, found, StudyRecord(**vars(resolved(plan)), data=data_fingerprint(plan), search=ranges))

    today = command.plan()
    study, folder = study_of(today), out or RUNS / (_PREFIX + default_name(identify(today)))
    if (folder / STUDY).is_file() and study.is_stored_as(_read(folder)):
        return study, folder
    folders = [out] if out else sorted(RUNS.glob(f"{_PREFIX}{name_stem(today.choice.name, today.recorded.name)}*"))
    if found := settle(command, folders, _read, lambda stored, plan: study_of(plan).is_stored_as(stored)):
        say_if_dated(found[0], today, found[1])
        return study_of(found[0]), found[1]
    if (folder / STUDY).is_file():
        raise PainjaxError(f"{folder} holds a study with other settings or data. Give another --out.")
    check_unused(folder, STUDY)
    return study, folder


def _read(folder: Path) -> StudyRecord:
    return StudyRecord.read(read_json(folder / STUDY), folder / STUDY)


def _tuning_plan(plan: Plan, share: float) -> Plan:
    """The plan cut down to the tuning subjects, who take turns to validate."""
    recorded, experiment = plan.recorded, plan.experiment
    if experiment.split == "holdout":
        subjects = natural_order(recorded.subject[make_folds(recorded, "holdout", 0)[0].train])
    elif experiment.split.startswith("within"):
        raise PainjaxError("Tuning sets whole subjects aside. Use --split loso, kfold:K or holdout.")
    else:
        order = np.random.default_rng([experiment.seed, 0, 0, _SUBJECT_STREAM]).permutation(recorded.subjects)
        subjects = order[: min(max(round(share * len(order)), 2), len(order) - 1)].tolist()
    if len(subjects) < 2:
        raise PainjaxError(f"Tuning needs two subjects of its own and one to test; {recorded.name} has too few.")
    inner = replace(experiment, split=f"kfold:{min(len(subjects), 4)}")
    return replace(plan, experiment=inner, recorded=recorded.take(np.isin(recorded.subject, subjects)))
