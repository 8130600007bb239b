"""What release 0.1.0 stored still opens, predicts and resumes, from the same commands."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import painjax
from tests.release import commands
from tests.support import probabilities

COLUMNS = ["p_pain", "p_rest"]


@pytest.mark.parametrize("method", commands.METHODS)
def test_a_finished_run_is_returned_predicts_and_trains_a_lost_fold_again(method, released, pinned):
    run = commands.run(method)
    assert run.path == Path(pinned["runs"][method]) and run.classes == ["pain", "rest"]
    stored, config = run.predictions, run.config
    tested = stored.query("fold == 1")
    predicted = painjax.predict(run, commands.data_of(method), fold=1).set_index("window").loc[tested["window"]]
    np.testing.assert_allclose(predicted[COLUMNS], tested[COLUMNS], atol=1e-4)

    (run.path / "metrics.json").unlink()
    for fold in run.path.glob("checkpoints/*/fold-001"):
        shutil.rmtree(fold)
    resumed = commands.run(method)
    assert resumed.path == run.path and resumed.config["settings"] == config["settings"]
    np.testing.assert_allclose(probabilities(resumed), stored[COLUMNS], atol=2e-3)


def test_reports_comparisons_and_explanations(released, pinned):
    runs = [painjax.Run(pinned["runs"][method]) for method in ("fcn", "forest")]
    assert f"{runs[0].metrics['accuracy']['mean']:.3f}" in painjax.report(runs[0]).read_text(encoding="utf-8")
    assert painjax.compare(*runs).scores["accuracy"].tolist() == [run.metrics["accuracy"]["mean"] for run in runs]
    assert all(painjax.explain(run, data=commands.data_of("fcn")) for run in runs)


def test_an_unfinished_run_resumes_from_its_saved_epoch(released):
    assert [path.name for path in released.glob("unfinished/checkpoints/fcn/unfinished/*/*")] == ["2", "2"]
    expected = pd.read_csv("uninterrupted.csv")[COLUMNS]
    np.testing.assert_allclose(probabilities(commands.interrupted()), expected, atol=2e-3)


@pytest.mark.parametrize("change", [{"settings": {}}, {"epochs": 5}, {"channels": "eda"}, {"classes": "rest,pain"}])
def test_another_command_is_not_given_that_run(released, change):
    with pytest.raises(painjax.PainjaxError, match="holds a run with other"):
        commands.interrupted(**change)


def test_a_study_is_returned_and_extended(released, pinned):
    [journal] = released.glob("runs/tune-*/optuna.log")
    before = journal.read_text()
    assert commands.tune(2) == pinned["tuned"]
    commands.tune(3)
    assert list(released.glob("runs/tune-*/optuna.log")) == [journal]
    assert journal.read_text().startswith(before) and journal.read_text() != before


def test_a_sweep_finds_its_runs(released):
    before = pd.read_csv("sweep/sweep.csv")
    assert commands.sweep()[["status", "run"]].to_numpy().tolist() == before[["status", "run"]].to_numpy().tolist()


def test_a_prepared_dataset_opens(released):
    windows = painjax.load_windows("biovid")
    assert (windows.fs, windows.start, windows.channels) == (512, 3, ("eda", "ecg", "emg"))
    assert windows.y.tolist() == [0, 4, 0, 4] and windows.meta["age"].tolist() == [21, 21, 60, 60]
    np.testing.assert_array_equal(windows.X[:, :, 0], np.array([[0], [4], [100], [104]]) + np.arange(2816) % 8)


def test_pickles_open_and_predict(released):
    stored = pickle.loads(Path("objects.pickle").read_bytes())
    windows = stored["windows"]
    assert isinstance(stored["classifier"], painjax.Classifier) and isinstance(stored["run"], painjax.Run)
    assert painjax.inspect(windows)["classes"] == {"pain": 16, "rest": 16}
    np.testing.assert_array_equal(windows.take(windows.y == 0).X, np.load("body.npz")["X"][1::2])
    again = stored["classifier"].predict_proba(windows.X, windows.subject)
    np.testing.assert_allclose(again, stored["probabilities"], atol=1e-4)
    np.testing.assert_allclose(stored["extractor"].transform(windows.X), stored["features"], rtol=1e-4, atol=1e-6)
    tested = stored["run"].predictions.query("fold == 1")
    predicted = stored["model"].predict(windows).set_index("window").loc[tested["window"]]
    np.testing.assert_allclose(predicted[COLUMNS], tested[COLUMNS], atol=1e-4)
