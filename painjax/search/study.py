"""Searching one phase of `tune` with Optuna."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any

import numpy as np

from painjax.analysis.scores.results import collect
from painjax.console import progress_bar
from painjax.data.targets import sign_of
from painjax.runs.find import digest
from painjax.runs.plan import Plan, make_job
from painjax.search.space import Phase, suggest
from painjax.settings import override, to_json
from painjax.training.checkpoints import Checkpoints
from painjax.training.pipeline import run_stage
from painjax.training.stage import Resources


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
