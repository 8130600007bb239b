"""`tune`: what it searches, the subjects that it may see, its folder, and the search itself, with Optuna."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
import pandas as pd

from painjax.analysis.scores.results import collect
from painjax.console import each_warning_once, progress_bar
from painjax.data.labels import natural_order
from painjax.data.splits import HOLDOUT, Split, by_classes, make_folds
from painjax.data.targets import sign_of
from painjax.data.windows import fingerprint
from painjax.errors import PainjaxError
from painjax.files import read_json
from painjax.records.folder import check_unused
from painjax.records.record import FoldRows, Record, write_folds
from painjax.runs.arguments import Arguments
from painjax.runs.decide import compares_people, decide
from painjax.runs.find import RUNS, difference, digest, find, name_digest, name_stem
from painjax.runs.plan import Plan, folds_of, make_job
from painjax.settings import flatten, override, to_json
from painjax.training.checkpoints import Checkpoints
from painjax.training.networks.network_stage import NetworkStage
from painjax.training.pipeline import run_stage
from painjax.training.stage import Resources, Stage

_RATE_REACH = 10
_MOST_DROPOUT = 0.5

STUDY, BEST = "study.json", "best.json"
BEST_FORMAT = 1
_PREFIX = "tune-"
_SUBJECT_STREAM = 4


@dataclass
class Phase:
    """Settings that are searched together, and the stages whose mean score judges them."""

    stages: list[str]
    ranges: dict[str, str] = field(default_factory=dict)


def phases(config: Any, stages: Sequence[Stage], search: Mapping[str, str]) -> list[Phase]:
    """By default each network's learning rate and dropout, stage by stage; otherwise `search`."""
    by_schedule: dict[str, Phase] = {}
    for stage in stages:
        if isinstance(stage, NetworkStage) and (path := _path_of(stage.network.schedule, config)):
            by_schedule.setdefault(path, Phase([])).stages.append(stage.name)
    whole = Phase([stages[-1].name])
    values = flatten(config)
    for path, phase in () if search else by_schedule.items():
        rate = values[f"{path}.learning_rate"]
        phase.ranges[f"{path}.learning_rate"] = f"{rate / _RATE_REACH:g}:{rate * _RATE_REACH:g}:log"
        if (dropout := _beside(path) + "dropout") in values:
            phase.ranges[dropout] = f"0.0:{_MOST_DROPOUT}"
    for key, text in search.items():
        for value in _candidates(key, text):
            override(config, {key: value})  # A wrong key or value fails now, not in some trial.
        owners = [phase for path, phase in by_schedule.items() if _beside(path) and key.startswith(_beside(path))]
        (owners[0] if len(owners) == 1 else whole).ranges[key] = text
    found = [phase for phase in (*by_schedule.values(), whole) if phase.ranges]
    if not found:
        raise PainjaxError("This method has no learning rate to tune. Name what to search: --search KEY=LOW:HIGH.")
    return found


def _beside(path: str) -> str:
    return path[: path.rfind(".") + 1]


def _path_of(wanted: Any, config: Any) -> str | None:
    for entry in fields(config):
        value = getattr(config, entry.name)
        if value is wanted:
            return entry.name
        if is_dataclass(value) and (rest := _path_of(wanted, value)):
            return f"{entry.name}.{rest}"
    return None


def _candidates(key: str, text: str) -> list[Any]:
    """The choices, or a range's two ends."""
    if ":" not in text:
        return [choice.strip() for choice in text.split(",")]
    low, high, *scale = text.split(":")
    try:
        ends = [int(low), int(high)] if low.isdecimal() and high.isdecimal() else [float(low), float(high)]
        if ends[0] < ends[1] and (not scale or (scale == ["log"] and ends[0] > 0)):
            return ends
    except ValueError:
        pass
    raise PainjaxError(f"Cannot search {key}={text}. Write LOW:HIGH, LOW:HIGH:log (above 0) or A,B,C.")


def suggest(trial: Any, key: str, text: str) -> Any:
    candidates = _candidates(key, text)
    if ":" not in text:
        return trial.suggest_categorical(key, candidates)
    draw = trial.suggest_int if isinstance(candidates[0], int) else trial.suggest_float
    return draw(key, *candidates, log=text.endswith(":log"))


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
    windows = whole.recorded.take(np.isin(whole.recorded.subject, subjects))
    split = Split(f"kfold:{min(len(subjects), 4)}")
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


@dataclass
class Search:
    """One phase. `settled` keeps the stages before it, so that trials do not train them again."""

    plan: Plan
    phase: Phase
    fixed: dict[str, Any]
    resources: Resources
    settled: Path
    metric: str

    def run(self, folder: Path, trials: int, progress: bool) -> tuple[dict[str, Any], float]:
        """The best trial's settings and score."""
        with _optuna() as optuna, progress_bar(", ".join(self.phase.stages), trials, progress) as advance:
            study = self._open(optuna, folder)
            done = study.get_trials(states=[optuna.trial.TrialState.COMPLETE])
            advance(min(len(done), trials))
            for number in range(len(done), trials):
                # A trial enters the journal only when scored, and is drawn from the scored ones and its own
                # number alone. So a resumed study goes on as an unbroken one would, wherever it was killed.
                seed = int(np.random.SeedSequence([self.plan.experiment.seed, number]).generate_state(1)[0])
                sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=6)
                scratch = optuna.create_study(direction=study.direction, sampler=sampler)
                scratch.add_trials(study.get_trials(states=[optuna.trial.TrialState.COMPLETE]))
                trial = scratch.ask()
                values = {key: suggest(trial, key, text) for key, text in self.phase.ranges.items()}
                study.add_trial(scratch.tell(trial, self._score(self.fixed | values)))
                advance(1)
            return study.best_params, study.best_value

    def preset_score(self, folder: Path) -> float:
        """This phase's score with nothing tuned."""
        with _optuna() as optuna:
            study = self._open(optuna, folder)
            if "preset" not in study.user_attrs:
                study.set_user_attr("preset", self._score({}))
            return study.user_attrs["preset"]

    def _open(self, optuna: Any, folder: Path) -> Any:
        # The study's folder is locked already, and Optuna's own lock file would outlive a kill.
        unlocked = SimpleNamespace(acquire=lambda: True, release=lambda: None)
        journal = optuna.storages.journal.JournalFileBackend(str(_whole_lines(folder / "optuna.log")), unlocked)
        # More trials in an earlier phase can change what it settled on, which makes this another study.
        name = f"{'+'.join(self.phase.ranges)} after {json.dumps(self.fixed, sort_keys=True)}"
        direction = "maximize" if sign_of(self.plan.recorded.target.metric) > 0 else "minimize"
        storage = optuna.storages.JournalStorage(journal)
        return optuna.create_study(storage=storage, study_name=name, direction=direction, load_if_exists=True)

    def _score(self, changes: dict[str, Any]) -> float:
        plan = replace(self.plan, live_config=override(self.plan.config, changes), resources=self.resources)
        with TemporaryDirectory(prefix="painjax-") as scratch:
            job, stages = make_job(replace(plan, folder=Path(scratch)))
            folds = [fold.index for fold in job.folds]
            judged = [stage for stage in stages if stage.name in self.phase.stages] or [stages[-1]]
            for stage in stages:
                if stage in judged:
                    run_stage(stage, job)
                elif any(stage.name in other.reads for other in judged):
                    key = digest(
                        [
                            to_json(plan.config.preprocess),
                            *(to_json(one.settings) for one in stages if one is stage or one.name in stage.reads),
                        ]
                    )
                    kept = Checkpoints(self.settled / key)
                    job.checkpoints.copy_from(kept, [stage.name], folds)
                    run_stage(stage, job)
                    kept.copy_from(job.checkpoints, [stage.name], folds)
            scores = collect(job, [stage.name for stage in judged]).metrics["stages"].values()
        return float(np.mean([one["metrics"][self.metric]["mean"] for one in scores]))


@contextmanager
def _optuna() -> Iterator[Any]:
    """Optuna, quiet for as long as the block lasts."""
    import optuna

    before = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield optuna
    finally:
        optuna.logging.set_verbosity(before)


def _whole_lines(journal: Path) -> Path:
    """Cut off a line that a kill or a full disk left unfinished."""
    if journal.exists() and not (text := journal.read_bytes()).endswith(b"\n"):
        os.truncate(journal, text.rfind(b"\n") + 1)
    return journal
