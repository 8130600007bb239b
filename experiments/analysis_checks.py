"""Whether the test between groups, the planned sample sizes and the ablation keep their word, on simulated studies.

python -m experiments.analysis_checks groups|sample-size|ablation
"""

import argparse
from collections import Counter
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import painjax
from experiments.null_studies import EACH, FS, LENGTH, SETTINGS, evaluated
from painjax.analysis.scores.groups import between_subjects_p, scores_by
from painjax.analysis.scores.scoring import Scored, t_interval
from painjax.analysis.scores.statistics import sample_sizes

_DIFFERENCE = 0.07


def study(subjects: int, seed: Any, effect: float = 0.6, channels: tuple[str, ...] = ("pupil",)) -> painjax.Windows:
    """People respond in the first channel alone, each with a strength of their own."""
    rng = np.random.default_rng(seed)
    y = rng.permuted(np.tile(np.arange(EACH) % 2, (subjects, 1)), axis=1)
    X = rng.normal(size=(subjects, EACH, LENGTH, len(channels)))
    X[..., 0] += effect * (rng.uniform(0, 2, (subjects, 1)) * y)[..., None] * np.sin(np.linspace(0, 3 * np.pi, LENGTH))
    subject = np.arange(subjects).repeat(EACH)
    return painjax.Windows(np.concatenate(X), y.ravel(), subject, FS, channels, ("rest", "pain"), simulated=True)


def _scored(windows: painjax.Windows, **options: Any) -> Scored:
    return evaluated(windows, "rocket", **options)[1].scored


def groups(studies: int) -> None:
    """None of these columns has any bearing on a window's signal."""
    found: Counter[str] = Counter()
    for seed in range(studies):
        scored, rng = _scored(study(20, seed)), np.random.default_rng([seed, 1])
        table = scored.predictions
        person, pain = table["subject"].astype(int).to_numpy(), (table["label"] == "pain").to_numpy()
        columns = {
            "10 and 10 subjects": person % 2,
            "4 and 16 subjects": person < 4,
            "three groups of subjects": person % 3,
            "two sessions": table["window"] % EACH < EACH // 2,
            "three sessions of unequal length": np.digitize(table["window"] % EACH, [6, 14]),
            "sessions with unequal class mixes": rng.random(len(table)) < np.where(pain, 0.75, 0.25),
        }
        for name, values in columns.items():
            by = scores_by(table.assign(by=values), table[["subject"]].drop_duplicates(), scored.target, "by")
            found[name] += by.test["p"] < 0.05
    print(f"Simulated studies with p < 0.05, of {studies}:", *(f"{n:5} {name}" for name, n in found.items()), sep="\n")


def _accuracies(scored: Scored) -> np.ndarray:
    return np.array([own["accuracy"] for own in scored.subjects.values()])


def _on_new_people(count: int, seed: Any) -> np.ndarray:
    """The accuracies of one fixed model."""
    train, test = study(20, 0), study(count, seed)
    return _accuracies(_scored(train, test_data=test))


def sample_size(studies: int) -> None:
    """Each study is planned from a pilot of its own, with 20 subjects, and tested against its true mean less 0.07."""
    true_mean, rows = _on_new_people(2000, [0, 9]).mean(), []
    for seed in range(studies):
        plan = sample_sizes([_DIFFERENCE], _accuracies(_scored(study(20, [seed, 1]))).std(ddof=1)).iloc[0].astype(int)
        size = plan["in_each_of_two_groups"]
        people = _on_new_people(plan["held_out"] + 2 * size, [seed, 2])
        held, group = people[2 * size :], np.arange(2 * size) % 2
        folds = _accuracies(_scored(study(plan["cross_validated"], [seed, 3])))
        rows.append(
            {
                **plan.drop("difference"),
                "held": stats.ttest_1samp(held, true_mean - _DIFFERENCE).pvalue < 0.05,
                "groups": between_subjects_p(people[: 2 * size] - _DIFFERENCE * group, group, 0 * group) < 0.05,
                "mean": folds.mean(),
                "low": t_interval(folds.mean(), stats.sem(folds) * np.sqrt(2), len(folds))[0],
            }
        )
    table = pd.DataFrame(rows)
    table["folds"] = table["low"] > table["mean"].mean() - _DIFFERENCE
    for design, shown in (("held_out", "held"), ("cross_validated", "folds"), ("in_each_of_two_groups", "groups")):
        print(f"{design}: {table[design].median():.0f} planned; {table[shown].sum()} of {studies} simulated show it")


def ablation(studies: int) -> None:
    for effect in (0.6, 0):
        found: Counter[str] = Counter()
        for seed in range(studies):
            windows = study(16, seed, effect, ("first", "second", "third"))
            with TemporaryDirectory() as out:
                options: dict[str, Any] = {"preset": "quick", "split": "kfold:4", "settings": SETTINGS["rocket"]}
                run = painjax.run("rocket", windows, out=out, progress=False, **options)
                said = painjax.ablate(run, data=windows, progress=False).findings
            found.update(one.partition(" by ")[0] for one in said if "changes by" not in one)
        print(f"Simulated, effect {effect}, of {studies}:", *(f"{n:5} {text}" for text, n in found.items()), sep="\n")


def main() -> None:
    checks = {"groups": (groups, 400), "sample-size": (sample_size, 200), "ablation": (ablation, 20)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=checks)
    parser.add_argument("--studies", type=int)
    options = parser.parse_args()
    check, usual = checks[options.check]
    check(options.studies or usual)


if __name__ == "__main__":
    main()
