import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression

import painjax
from painjax import PainjaxError
from painjax.analysis.comparison.repeats import combined_tests
from painjax.readers.windows_file import write_windows_file
from tests.support import cli, corrected_p, planted

EDA, ECG = (f"LogisticRegression (channels={name})" for name in ("eda", "ecg"))


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """Two channels by two datasets by two seeds. The datasets' files have one name, and their classes differ."""
    root = tmp_path_factory.mktemp("sweep")
    for name, people, classes in (("lab", 8, 2), ("clinic", 7, 3)):
        write_windows_file(root / name / "w.npz", planted((18,) * people, classes, length=16, seed=people))
    data = [str(root / "lab/w.npz"), {"data": str(root / "clinic/w.npz"), "classes": "c0,c2"}]
    grid = {
        "method": LogisticRegression(),
        "data": data,
        "channels": ["eda", "ecg"],
        "split": "kfold:3",
        "seed": [0, 1],
    }
    table = painjax.sweep(grid, out=root / "runs", progress=False)
    return root / "runs", [painjax.Run(root / "runs" / name) for name in table["run"]]


def test_seeds_become_one_row_named_by_what_differs(swept):
    runs = swept[1][:4]
    scores, tests = found = painjax.compare(runs)
    means = [run.metrics["accuracy"]["mean"] for run in runs[:2]]
    assert list(scores["run"]) == [EDA, ECG] and list(scores["seeds"]) == [2, 2]
    assert (scores["accuracy"][0], scores["seed_sd"][0]) == pytest.approx((np.mean(means), np.std(means, ddof=1)))
    eda, ecg = ((one.subjects + other.subjects)["accuracy"] / 2 for one, other in (runs[:2], runs[2:]))
    assert tests["p"][0] == pytest.approx(corrected_p(eda, ecg)) and scores["sd"][0] == pytest.approx(eda.std())
    assert pickle.loads(pickle.dumps(found)).tables["runs"].equals(found.tables["runs"])
    assert list(painjax.compare(*runs[:2]).scores["run"]) == [f"LogisticRegression (seed={seed})" for seed in (0, 1)]


def test_methods_by_datasets(swept, tmp_path):
    result = cli("compare", swept[0], "--against", swept[1][2].path, "--out", tmp_path)
    assert result.exit_code == 0 and swept[1][0].path.name not in result.stdout
    summary, tests, combined = (pd.read_csv(tmp_path / f"comparison-{n}.csv") for n in ("summary", "tests", "combined"))
    assert list(summary["run"]) == [EDA, ECG, "guessing"] and list(summary["mean_rank"][:2]) == [1, 2]
    assert {"lab", "clinic"} < set(summary) and set(tests["second"]) == {ECG}
    weights = np.sqrt(tests["subjects"])
    assert combined["p"][0] == pytest.approx(2 * stats.combine_pvalues(tests["p"] / 2, "stouffer", weights).pvalue)
    assert combined["cohens_dz"][0] == pytest.approx(np.average(tests["cohens_dz"], weights=weights))
    assert pd.read_csv(swept[0] / "comparison-combined.csv").equals(combined)


def test_a_missing_cell_is_left_out_of_the_ranks(swept):
    found = painjax.compare(*swept[1][:5], against=EDA)
    assert list(found.tests["first"]) == [ECG] and "leave out clinic" in found.findings[1]
    with pytest.raises(PainjaxError, match="different windows"):
        painjax.compare(swept[1][0], swept[1][4])


def test_effects_cancel_and_the_same_people_count_once():
    row = {
        "first": "a",
        "second": "b",
        "subjects": 20,
        "ci95_low": 0,
        "ci95_high": 0.1,
        "p": 0.04,
        "variance_factor": 2,
    }
    tests = pd.DataFrame([row | {"dataset": name, "difference": 0.05, "cohens_dz": 0.5} for name in "xy"])
    assert combined_tests(tests, {"x": "x", "y": "x"})["p"][0] == pytest.approx(0.04)
    assert combined_tests(tests, {"x": "x", "y": "y"})["p"][0] < 0.005
    tests.loc[1, ["difference", "cohens_dz"]] *= -1
    assert combined_tests(tests, {"x": "x", "y": "y"}).loc[0, ["cohens_dz", "p"]].tolist() == pytest.approx([0, 1])


def test_a_sweep_sets_a_step_with_a_hyphen(tmp_path):
    grid = {"method": "onset-net", "data": planted(length=32), "preset": "quick", "split": "kfold:2", "epochs": 1}
    grid["calibration"] = "all"
    [name] = painjax.sweep(grid | {"match-subject.gain": 0.25, "folds-at-once": 1}, out=tmp_path)["run"]
    assert 0.25 in [step.get("gain") for step in painjax.Run(tmp_path / name).record.settings["preprocess"]]
