"""How often painjax claims an effect in simulated studies that have none, and how often it finds a planted one.

python -m experiments.null_studies                # methods, detection and compare, by default
python -m experiments.null_studies --protocols    # one method, under each split and calibration
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from painjax import Windows
from painjax.analysis.evaluation import ControlData, evaluate
from painjax.analysis.scores.results import Results, permuted
from painjax.analysis.scores.statistics import holm, paired_test
from painjax.analysis.scores.verdict import claims_an_effect
from painjax.analysis.tables import markdown
from painjax.records.record import Record, Role
from painjax.runs.arguments import Arguments
from painjax.runs.decide import decide
from painjax.runs.describe import describe
from painjax.runs.plan import folds_of, make_job
from painjax.training.alarms import AlarmStage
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
    "few patients": lambda rng: rng.permutation(np.arange(SUBJECTS) < 4)[:, None].repeat(EACH, axis=1) * 1,
    "one rating a subject": lambda rng: rng.gamma(4, 1, (SUBJECTS, 1)).repeat(EACH, axis=1),
    "ratings in random order": lambda rng: rng.permuted(_ratings(rng), axis=1),
}
BETWEEN_PEOPLE = ("one label a subject", "few patients", "one rating a subject")
# Where the labels follow the order, a drift lifts the mean score, and a finding says so.
UNORDERED = [design for design in DESIGNS if design not in ("rest, then pain", "ratings")]
ONSETS = {"detection": True, "detection, fixed times": False}  # Whether they vary between recordings.


def simulate(design: str, seed: int, effect: float) -> Windows:
    """Each person has a waveform of their own, which drifts at random. `effect` adds a wave that follows the label."""
    rng = np.random.default_rng([seed, list(DESIGNS).index(design)])
    y, shape = DESIGNS[design](rng), (SUBJECTS, EACH, LENGTH)
    X = rng.normal(size=shape) + rng.normal(0, 0.5, (SUBJECTS, 1, LENGTH)) + rng.normal(0, 0.15, shape).cumsum(axis=1)
    meta = {"onset": np.tile(np.arange(EACH) * 20.0, SUBJECTS)}
    if design == "randomised blocks":
        X += rng.normal(0, 0.5, (SUBJECTS, 8, LENGTH)).repeat(EACH // 8, axis=1)
        meta["block"] = np.tile(np.arange(EACH) // (EACH // 8), SUBJECTS)
    felt = (y - y.mean(axis=1, keepdims=True)) / 2 if design.startswith("ratings") else y
    X += effect * felt[:, :, None] * np.sin(np.linspace(0, 3 * np.pi, LENGTH))
    classes = None if "rating" in design else ("rest", "pain")
    subject = np.arange(SUBJECTS).repeat(EACH)
    return Windows(X.reshape(-1, LENGTH), y.ravel(), subject, FS, ["pupil"], classes, meta=meta, simulated=True)


def applies(design: str, split: str, calibration: str) -> bool:
    """Patients and ratings have no baseline windows, and a person's one label cannot be both given and asked for."""
    if design in BETWEEN_PEOPLE:
        return calibration in ("all", "none") and not split.startswith("within")
    return not design.startswith("ratings") or not calibration.startswith("baseline")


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

    def read_unfinished(self, stage: str, fold: int) -> None:
        return None

    def write_unfinished(self, *_: Any) -> None:
        pass

    def scratch(self, stage: str) -> "_InMemory":
        return _InMemory()

    def close_stage(self, stage: str) -> None:
        pass


def evaluated(windows: Windows | Path, method: str, permutations: int = 0, **options: Any) -> tuple[Record, Results]:
    """What `painjax.run` would write."""
    plan = decide(Arguments(method=method, data=windows, preset="quick", settings=SETTINGS.get(method), **options))
    job, stages = make_job(plan)
    job.checkpoints = _InMemory()  # type: ignore[assignment]
    if detection := plan.experiment.detection:
        alarms = AlarmStage(stages, detection, job)
        for stage in stages:
            run_stage(stage, alarms.inner)
        stages = [*stages, alarms]
    record, jobs = describe(plan, job, stages), [job]
    for number in range(permutations):
        shuffled = permuted(job.windows, plan.design, job.seed, number)
        jobs.append(replace(job, windows=shuffled, folds=folds_of(shuffled, plan.experiment, plan.design.block)))
    for one in jobs:
        one.checkpoints = _InMemory()  # type: ignore[assignment]
        for stage in stages:
            run_stage(stage, one)
    return record, evaluate(record, job, ControlData(plan.recorded, plan.inputs[Role.MAIN].windows), jobs[1:])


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


def recordings(folder: Path, seed: int, effect: float, varying: bool) -> Path:
    """Two minutes of each subject, with an electrode that settles. `effect` adds a wave after each of four events."""
    rng, time, events = np.random.default_rng(seed), np.arange(0, 120, 1 / FS), []
    for subject in range(SUBJECTS):
        onsets = np.arange(6, 100, 26) + varying * rng.uniform(0, 18, 4)
        wave = np.exp(-((time[:, None] - onsets - 3) ** 2)).sum(axis=1)
        eda = 5 + np.exp(-time / rng.uniform(30, 60)) + 0.03 * (rng.normal(size=len(time)) + 3 * effect * wave)
        pd.DataFrame({"time": time, "eda": eda}).to_csv(folder / f"s{subject}.csv", index=False)
        events += [(f"s{subject}", subject, onset, "heat") for onset in onsets]
    pd.DataFrame(events, columns=["recording", "subject", "onset", "label"]).to_csv(folder / "events.csv", index=False)
    return folder


def outcome(design: str, method: str, seed: int, effect: float) -> tuple[float, bool]:
    """Of one study with the defaults: a score less its chance level, and whether an effect is claimed."""
    if design in ONSETS:
        with TemporaryDirectory() as folder:
            data, options = recordings(Path(folder), seed, effect, ONSETS[design]), {"length": 6, "step": 1}
            results = evaluated(data, method, detect="heat", split="kfold:3", **options)[1].metrics
        return results["over_guessing"]["hit_rate"]["gain"], claims_an_effect(results)
    if design == "compare":
        return _compared(method, seed, effect)
    found = evaluated(simulate(design, seed, effect), method)[1]
    means = {name: own["mean"] for name, own in found.metrics["metrics"].items()}
    if design == "one rating a subject":
        people = found.scored.predictions.groupby("subject")[["label", "prediction"]].mean()
        # The slope, since a correlation of so few is pulled down by the studies whose predictions hardly vary.
        return people["label"].cov(people["prediction"]) / people["label"].var(), claims_an_effect(found.metrics)
    claimed = claims_an_effect(found.metrics) and not {one["kind"] for one in found.metrics["findings"]} & AGAINST
    return means["auc"] - 0.5 if "auc" in means else means["within_r"] or 0, claimed


def _compared(method: str, seed: int, effect: float) -> tuple[float, bool]:
    """Two sensors of the same people, equally good but for `effect`."""
    first, other = simulate("randomised trials", seed, 0), simulate("randomised trials", 10**6 + seed, 0)
    wave = first.y[:, None, None] * np.sin(np.linspace(0, 3 * np.pi, LENGTH))[:, None]
    sensors = first.replace(X=first.X + (0.2 + effect) * wave), first.replace(X=other.X + 0.2 * wave)
    scores = (evaluated(one, method)[1].scored.subjects for one in sensors)
    test = paired_test(*(np.array([own["accuracy"] for own in one.values()]) for one in scores), shared_training=True)
    return test["difference"], test["p"] < 0.05


def null_cell(design: str, method: str, studies: int) -> dict[str, Any]:
    """`p` is two-sided, for the mean score against its chance level."""
    excess, claims = np.array([outcome(design, method, seed, 0) for seed in range(studies)]).T
    return {"mean": excess.mean(), "p": stats.ttest_1samp(excess, 0).pvalue, "false": int(claims.sum())}


def _methods_table(options: argparse.Namespace) -> None:
    cells, planted = [], max(2, options.studies // 8)
    for design, method in product(options.designs or [*UNORDERED, *ONSETS, "compare"], options.methods):
        cell = null_cell(design, method, options.studies)
        found = sum(outcome(design, method, seed, options.effect)[1] for seed in range(planted))
        cells.append(
            cell | {"design": design, "method": method, "text": f"{cell['mean']:+z.3f}, {cell['false']}, {found}"}
        )
        print(f"{design}, {method}: {cells[-1]['text']} (p = {cell['p']:.2g})", flush=True)
    table = pd.DataFrame(cells)
    print(f"\nMean score less chance, false claims in {options.studies} studies, and effects found in {planted}.\n")
    print(markdown(table.pivot_table("text", "design", "method", "first", sort=False).reset_index()))
    if (holm(table["p"].fillna(1).to_numpy()) < 0.05).any():
        raise SystemExit("A cell's mean score is not at chance.")
    _check_claims(table["false"], options.studies)


def _check_claims(claims: pd.Series, studies: int) -> None:
    print(f"In all, {claims.sum()} false claims in {len(claims) * studies} studies without an effect.")
    if any(clearly_above_five_percent(count, studies) for count in claims):
        raise SystemExit("A cell's false claims lie clearly above 5 %.")


def clearly_above_five_percent(claims: int, studies: int) -> bool:
    return bool(stats.binomtest(claims, studies, 0.05, "greater").pvalue < 0.01)


def _cells(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    for design, split, calibration in product(options.designs or DESIGNS, options.splits, options.calibrations):
        if applies(design, split, calibration):
            cell = design, split, calibration, options.methods[0], options.studies
            null, planted = count(*cell, effect=0), count(*cell, effect=options.effect)
            text = f"{null[1]} / {planted[0]}" + "†" * (planted[1] < planted[0] / 2)
            print(f"{design}, {split}, {calibration}: {text}; {null[0]} claims before findings", flush=True)
            yield {"design": design, "split": split, "calibration": calibration, "text": text, "false": null[1]}


def _permutation_table(options: argparse.Namespace) -> pd.DataFrame:
    def passing(design: str, effect: float) -> str:
        calibration = "none" if design in BETWEEN_PEOPLE else "all"
        studies = (simulate(design, seed, effect) for seed in range(options.studies))
        tests = (results_of(one, options.methods[0], 19, split="kfold:3", calibration=calibration) for one in studies)
        passed = [results for results in tests if results["permutation"]["p"] <= 0.05]
        return f"{len(passed)} ({sum(not results['kinds'] & AGAINST for results in passed)})"

    return pd.DataFrame(
        {"design": design, "no effect": passing(design, 0), "planted effect": passing(design, options.effect)}
        for design in options.designs or DESIGNS
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=40, help="for each cell, without an effect and with one")
    parser.add_argument("--methods", nargs="+", default=["rocket", "auto", "forest", "fcn"])
    parser.add_argument("--protocols", action="store_true", help="vary the split and calibration of the first method")
    parser.add_argument("--effect", type=float, default=1.5, help="the planted wave's height, in SDs of the noise")
    parser.add_argument("--designs", nargs="+", choices=[*DESIGNS, *ONSETS, "compare"])
    parser.add_argument("--splits", nargs="+", default=SPLITS)
    parser.add_argument("--calibrations", nargs="+", default=CALIBRATIONS)
    parser.add_argument("--permutations", action="store_true", help="count p-values of 0.05 or less instead")
    options = parser.parse_args()
    if options.permutations:
        print(markdown(_permutation_table(options)))
        return
    if not options.protocols:
        return _methods_table(options)
    cells = pd.DataFrame(_cells(options))
    table = cells.pivot_table("text", ["design", "split"], "calibration", "first", sort=False)
    print(f"\nSimulated studies, {options.studies} a cell: false claims / planted effects found.\n")
    print(markdown(table.reset_index()))
    _check_claims(cells["false"], options.studies)


if __name__ == "__main__":
    main()
