"""Searching one phase of `tune` with Optuna."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from painjax.analysis.metrics import headline
from painjax.analysis.results import collect
from painjax.console import progress_bar
from painjax.runs.plan import Plan, make_job
from painjax.runs.recognition import digest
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

    def run(self, folder: Path, trials: int, progress: bool) -> dict[str, Any]:
        import optuna
        from optuna.storages.journal import JournalFileBackend

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        journal = JournalFileBackend(str(folder / "optuna.log"))
        # More trials in an earlier phase can change what it settled on, which makes this another study.
        name = f"{'+'.join(self.phase.ranges)} after {json.dumps(self.fixed, sort_keys=True)}"
        direction: Any = "minimize" if self.plan.recorded.classes is None else "maximize"
        storage = optuna.storages.JournalStorage(journal)
        study = optuna.create_study(storage=storage, study_name=name, direction=direction, load_if_exists=True)
        done = len(study.get_trials(states=[optuna.trial.TrialState.COMPLETE]))
        with progress_bar(", ".join(self.phase.stages), trials, progress) as advance:
            advance(min(done, trials))
            for number in range(done, trials):
                # Seeded by the trial's number, so that a resumed study goes on as an unbroken one would.
                seed = int(np.random.SeedSequence([self.plan.experiment.seed, number]).generate_state(1)[0])
                study.sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=6)
                study.optimize(self._score, n_trials=1)
                advance(1)
        return study.best_params

    def _score(self, trial: Any) -> float:
        values = {key: suggest(trial, key, text) for key, text in self.phase.ranges.items()}
        plan = replace(self.plan, config=override(self.plan.config, self.fixed | values))
        with TemporaryDirectory(prefix="painjax-") as scratch:
            job, stages = make_job(plan, Path(scratch))
            job.resources = self.resources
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
        return float(np.mean([one["metrics"][headline(one["metrics"])]["mean"] for one in scores]))
