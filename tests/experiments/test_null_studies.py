"""A quick, seeded part of the table in docs/evaluation.md."""

import pytest

import painjax
from experiments.null_studies import SETTINGS, count, results_of, simulate

CELLS = [
    ("randomised trials", "kfold:3", "all"),
    ("randomised blocks", "within:1", "none"),
    ("rest, then pain", "kfold:3", "baseline:3"),
    ("one label a subject", "kfold:3", "none"),
    ("unequal class mixes", "within:1", "all"),
    ("ratings", "kfold:3", "rated:4"),
]


@pytest.mark.parametrize("cell", CELLS)
def test_nothing_is_claimed_but_a_planted_effect(cell):
    assert count(*cell, "rocket", studies=5, effect=0)[1] <= 1
    assert count(*cell, "rocket", studies=2, effect=1.5)[0] == 2


def test_the_script_scores_a_study_as_a_run_does(tmp_path):
    windows, options = simulate("randomised blocks", 0, 0.5), {"split": "kfold:3", "calibration": "rated:4"}
    run = painjax.run(
        "rocket", windows, preset="quick", settings=SETTINGS["rocket"], permutations=1, out=tmp_path, **options
    )
    own = results_of(windows, "rocket", 1, **options)
    assert all(own[key] == run.results[key] for key in ("over_guessing", "controls", "permutation", "findings"))
