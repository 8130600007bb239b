"""How often painjax claims an effect in simulated studies that have none, and how often it finds a planted one.

python -m experiments.null_studies --studies 40
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from painjax import Windows
from painjax.analysis.evaluation import ControlData, evaluate
from painjax.analysis.scores.results import Results, permuted
from painjax.analysis.scores.verdict import claims_an_effect
from painjax.analysis.tables import markdown
from painjax.records.record import Record
from painjax.runs.arguments import Arguments
from painjax.runs.decide import decide
from painjax.runs.describe import describe
from painjax.runs.plan import folds_of, make_job
from painjax.training.pipeline import run_stage

SUBJECTS, EACH, LENGTH, FS = 12, 32, 16, 4.0
SPLITS = ("loso", "kfold:3", "within:2")
CALIBRATIONS = ("all", "none", "baseline:3", "rated:4")
# The findings that tell a reader not to take the score as an effect of the label.
AGAINST = {
    "no better than shuffled labels",
    "order in the session",
    "blocks divided",
    "calibration inside a block",
    "one class in training",
}
SETTINGS = {"rocket": {"features": 336}, "auto": {"rocket.features": 336, "traces.units": 100}}

Generator = np.random.Generator


def _shuffled(rng: Generator, labels: np.ndarray) -> np.ndarray:
    return rng.permuted(np.broadcast_to(labels, (SUBJECTS, labels.shape[-1])), axis=1)


def _ratings(rng: Generator) -> np.ndarray:
    """On personal scales, and fading a little over the session."""
    level, fading = rng.uniform(2, 8, (SUBJECTS, 1)), rng.uniform(0, 1, (SUBJECTS, 1)) * np.linspace(1, -1, EACH)
    return level + fading + rng.normal(size=(SUBJECTS, EACH))


# Each gives the labels as (subject, trial).
DESIGNS: dict[str, Callable[[Generator], np.ndarray]] = {
    "randomised trials": lambda rng: _shuffled(rng, np.arange(EACH) % 2),
    "randomised blocks": lambda rng: _shuffled(rng, np.arange(8) % 2).repeat(EACH // 8, axis=1),
    "rest, then pain": lambda rng: np.tile(np.arange(EACH) >= EACH // 2, (SUBJECTS, 1)).astype(int),
    "one label a subject": lambda rng: rng.permutation(np.arange(SUBJECTS) % 2)[:, None].repeat(EACH, axis=1),
    "unequal class mixes": lambda rng: _shuffled(rng, (np.arange(EACH) < rng.integers(9, 24, (SUBJECTS, 1))) * 1),
    "ratings": _ratings,
}


def simulate(design: str, seed: int, effect: float) -> Windows:
    """Each person has a waveform of their own, which drifts at random. `effect` adds a wave that follows the label."""
    rng = np.random.default_rng([seed, list(DESIGNS).index(design)])
    y, shape = DESIGNS[design](rng), (SUBJECTS, EACH, LENGTH)
    X = rng.normal(size=shape) + rng.normal(0, 0.5, (SUBJECTS, 1, LENGTH)) + rng.normal(0, 0.15, shape).cumsum(axis=1)
    meta = {"onset": np.tile(np.arange(EACH) * 20.0, SUBJECTS)}
    if design == "randomised blocks":
        X += rng.normal(0, 0.5, (SUBJECTS, 8, LENGTH)).repeat(EACH // 8, axis=1)
        meta["block"] = np.tile(np.arange(EACH) // (EACH // 8), SUBJECTS)
    felt = (y - y.mean(axis=1, keepdims=True)) / 2 if design == "ratings" else y
    X += effect * felt[:, :, None] * np.sin(np.linspace(0, 3 * np.pi, LENGTH))
    classes = None if design == "ratings" else ("rest", "pain")
    subject = np.arange(SUBJECTS).repeat(EACH)
    return Windows(X.reshape(-1, LENGTH), y.ravel(), subject, FS, ["pupil"], classes, meta=meta, simulated=True)


def applies(design: str, split: str, calibration: str) -> bool:
    """Patients and ratings have no baseline windows, and a person's one label cannot be both given and asked for."""
    if design == "one label a subject":
        return calibration in ("all", "none") and not split.startswith("within")
    return design != "ratings" or not calibration.startswith("baseline")


@dataclass
class _InMemory:
    """In place of a run's checkpoints. Writing files would be most of so small a run."""

    folds: dict[tuple[str, int], Any] = field(default_factory=dict)

    def has(self, stage: str, fold: int) -> bool:
        return (stage, fold) in self.folds

    def read(self, stage: str, fold: int) -> Any:
        return self.folds[stage, fold]

    def write(self, stage: str, fold: int, arrays: Any) -> None:
        self.folds[stage, fold] = arrays

    def close_stage(self, stage: str) -> None:
        pass


def evaluated(windows: Windows, method: str, permutations: int = 0, **options: Any) -> tuple[Record, Results]:
    """What `painjax.run` would write."""
    plan = decide(Arguments(method=method, data=windows, preset="quick", settings=SETTINGS.get(method), **options))
    job, stages = make_job(plan)
    record, jobs = describe(plan, job, stages), [job]
    for number in range(permutations):
        shuffled = permuted(job.windows, plan.design, job.seed, number)
        jobs.append(replace(job, windows=shuffled, folds=folds_of(shuffled, plan.experiment, plan.design.block)))
    for one in jobs:
        one.checkpoints = _InMemory()  # type: ignore[assignment]
        for stage in stages:
            run_stage(stage, one)
    return record, evaluate(record, job, ControlData(plan.recorded, windows), jobs[1:])


def results_of(windows: Windows, method: str, permutations: int = 0, **options: Any) -> dict[str, Any]:
    """metrics.json, with the findings from before training too."""
    record, found = evaluated(windows, method, permutations, **options)
    results = found.metrics
    return results | {"kinds": {one.kind for one in record.findings} | {one["kind"] for one in results["findings"]}}


def count(design: str, split: str, calibration: str, method: str, studies: int, effect: float) -> tuple[int, int]:
    """The studies in which the model is said to beat guessing, and those of them with no finding against that."""
    claimed = unopposed = 0
    for seed in range(studies):
        results = results_of(simulate(design, seed, effect), method, split=split, calibration=calibration)
        claimed += (claims := claims_an_effect(results))
        unopposed += claims and not results["kinds"] & AGAINST
    return claimed, unopposed


def clearly_above_five_percent(claims: int, studies: int) -> bool:
    return bool(stats.binomtest(claims, studies, 0.05, "greater").pvalue < 0.01)


def _cells(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    for design, split, calibration in product(options.designs, options.splits, options.calibrations):
        if applies(design, split, calibration):
            cell = design, split, calibration, options.method, options.studies
            null, planted = count(*cell, effect=0), count(*cell, effect=options.effect)
            text = f"{null[1]} / {planted[0]}" + "†" * (planted[1] < planted[0] / 2)
            print(f"{design}, {split}, {calibration}: {text}; {null[0]} claims before findings", flush=True)
            yield {"design": design, "split": split, "calibration": calibration, "text": text, "false": null[1]}


def _permutation_table(options: argparse.Namespace) -> pd.DataFrame:
    def passing(design: str, effect: float) -> str:
        calibration = "none" if design == "one label a subject" else "all"
        studies = (simulate(design, seed, effect) for seed in range(options.studies))
        tests = (results_of(one, options.method, 19, split="kfold:3", calibration=calibration) for one in studies)
        passed = [results for results in tests if results["permutation"]["p"] <= 0.05]
        return f"{len(passed)} ({sum(not results['kinds'] & AGAINST for results in passed)})"

    return pd.DataFrame(
        {"design": design, "no effect": passing(design, 0), "planted effect": passing(design, options.effect)}
        for design in options.designs
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=40, help="for each cell, without an effect and with one")
    parser.add_argument("--method", default="rocket")
    parser.add_argument("--effect", type=float, default=1.5, help="the planted wave's height, in SDs of the noise")
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--splits", nargs="+", default=SPLITS)
    parser.add_argument("--calibrations", nargs="+", default=CALIBRATIONS)
    parser.add_argument("--permutations", action="store_true", help="count p-values of 0.05 or less instead")
    options = parser.parse_args()
    if options.permutations:
        print(markdown(_permutation_table(options)))
        return
    cells = pd.DataFrame(_cells(options))
    table = cells.pivot_table("text", ["design", "split"], "calibration", "first", sort=False)
    print(f"\nSimulated studies, {options.studies} a cell: false claims / planted effects found.\n")
    print(markdown(table.reset_index()))
    print(f"In all, {cells['false'].sum()} false claims in {len(cells) * options.studies} studies without an effect.")
    if any(clearly_above_five_percent(claims, options.studies) for claims in cells["false"]):
        raise SystemExit("A cell's false claims lie clearly above 5 %.")


if __name__ == "__main__":
    main()
