"""A quick, seeded part of the tables in docs/evaluation.md."""

import pytest

import painjax
from experiments.null_studies import SETTINGS, count, null_cell, outcome, results_of, simulate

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


@pytest.mark.parametrize(
    ("design", "studies", "within"), [("few patients", 6, 0.12), ("one rating a subject", 6, 0.04)]
)
def test_a_label_that_is_a_persons_gives_chance_on_noise(design, studies, within):
    cell = null_cell(design, "auto", studies)
    assert abs(cell["mean"]) < within and cell["false"] <= 1
    assert outcome(design, "auto", 0, 1.5)[1]


@pytest.mark.parametrize("design", ["detection", "compare"])
def test_detectors_and_comparisons_claim_only_a_planted_effect(design):
    assert null_cell(design, "rocket", 3)["false"] == 0 and outcome(design, "rocket", 0, 1.5)[1]


def test_a_clock_does_as_well_as_a_response_that_always_comes_at_the_same_time():
    gain, claimed = outcome("detection, fixed times", "rocket", 0, 1.5)
    assert abs(gain) < 0.1 and not claimed
