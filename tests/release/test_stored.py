"""What each release stored still opens, predicts and resumes, from the same commands."""

import pickle
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import painjax
from painjax.records.upgrade import load_pickle
from tests.release import commands

COLUMNS = ["p_pain", "p_rest"]
CLASSES = {"d7c95cf": ["pain", "rest"], "91a29a5": ["rest", "pain"], "d4b906a": ["rest", "pain"]}


def each(cases):
    return [(release, case) for release in commands.RELEASES for case in cases[release]]


def named(release, path):
    """The first release did not record its command, so its folders are found only by name."""
    return {"out": path} if release == commands.RELEASES[0] else {}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def outputs(table):
    return table.filter(regex="^p_") if "p_" in " ".join(table) else table[["prediction"]]


def check_run(command, path, data, model=None):
    """It is found as it was, its last fold's model gives what is stored, and that fold can be trained again."""
    before, run = contents(path), command()
    assert run.path == path and contents(path).items() >= before.items()
    stored, config, last = run.predictions, run.config, len(run.record.folds) - 1
    tested = stored.query("fold == @last")
    if run.record.experiment.detection:
        tested = tested[tested["subject"] == tested["subject"].iloc[0]]
        predicted = painjax.predict(run, f"{data}/{tested['subject'].iloc[0]}.csv", fold=last)
        assert predicted["alarm"].tolist() == tested["alarm"].tolist()
    else:
        predicted = painjax.predict(run, data, fold=last, model=model).set_index("window").loc[tested["window"]]
    np.testing.assert_allclose(outputs(predicted), outputs(tested), atol=1e-4)

    (path / "metrics.json").unlink()
    for fold in path.glob(f"checkpoints/*/fold-{last:03d}"):
        shutil.rmtree(fold)
    resumed = command()
    assert resumed.path == path and resumed.results["format"] == config["format"]
    assert resumed.config | {"sittings": None} == config | {"sittings": None}
    ids = ["subject", "window", "fold", "label"]
    pd.testing.assert_frame_equal(resumed.predictions[ids], stored[ids])
    np.testing.assert_allclose(outputs(resumed.predictions), outputs(stored), atol=2e-3)
    return resumed


@pytest.mark.slow
@pytest.mark.parametrize(("release", "method"), each(commands.METHODS))
def test_each_methods_run(release, method, released, pinned):
    path = Path(pinned["runs"][method])
    run = check_run(lambda: commands.run(method, **named(release, path)), path, commands.data_of(method))
    assert run.classes == CLASSES[release]


@pytest.mark.parametrize(("release", "case"), each(commands.OPTIONS))
def test_each_options_run(release, case, released, pinned):
    arguments = commands.arguments_of(case)
    data, model = arguments.get("test_data", arguments["data"]), arguments["method"] if "own" in case else None
    path = Path(pinned["options"]["runs"][case])
    check_run(lambda: painjax.run(**arguments | named(release, path)), path, data, model)


@pytest.mark.parametrize("release", commands.RELEASES[2:])
@pytest.mark.parametrize("name", [*commands.METHODS["d4b906a"], *commands.EXPORTED])
def test_a_model_file_predicts_as_it_did(name, released):
    expected = pd.read_csv(f"models/{name}.csv")
    predicted = painjax.predict(f"models/{name}.painjax", **commands.to_predict(name))
    assert list(predicted) == list(expected)
    exact = list(expected.filter(["window", "start", "alarm"]))
    np.testing.assert_array_equal(predicted[exact], expected[exact])
    np.testing.assert_allclose(outputs(predicted), outputs(expected), atol=1e-4)
    assert "research" in painjax.load(f"models/{name}.painjax").card


@pytest.mark.slow
def test_reports_comparisons_and_explanations(released, pinned):
    runs = [painjax.Run(pinned["runs"][method]) for method in ("fcn", "forest")]
    assert f"{runs[0].metrics['accuracy']['mean']:.3f}" in painjax.report(runs[0]).read_text(encoding="utf-8")
    assert painjax.compare(*runs).scores["accuracy"].tolist() == [run.metrics["accuracy"]["mean"] for run in runs]
    assert all(painjax.explain(run, data=commands.data_of("fcn")) for run in runs)
    for follow_up in (painjax.ablate, partial(painjax.learning_curve, repeats=1, subjects=1)):
        found = follow_up(runs[1], data=commands.data_of("forest"))
        assert runs[1].metrics["accuracy"]["mean"] in found.scores["accuracy"].tolist() and len(found.tests)


def test_an_unfinished_run_resumes_from_its_saved_epoch(released):
    assert [path.name for path in released.glob("unfinished/checkpoints/fcn/unfinished/*/*")] == ["2", "2"]
    expected = pd.read_csv("uninterrupted.csv")[COLUMNS]
    np.testing.assert_allclose(commands.interrupted().predictions[COLUMNS], expected, atol=2e-3)


@pytest.mark.parametrize(
    "change", [{"settings": {"dropout": 0.1}}, {"epochs": 5}, {"channels": "eda"}, {"classes": "pain,rest"}]
)
def test_another_command_is_not_given_that_run(released, change):
    with pytest.raises(painjax.PainjaxError, match="holds a run with other"):
        commands.interrupted(**change)


def test_a_study_is_returned_and_extended(release, released, pinned):
    [journal] = released.glob("runs/tune-*/optuna.log")
    before = journal.read_text()
    assert commands.tune(2, **named(release, journal.parent)) == pinned["tuned"]
    commands.tune(3, **named(release, journal.parent))
    assert list(released.glob("runs/tune-*/optuna.log")) == [journal]
    assert journal.read_text().startswith(before) and journal.read_text() != before


def test_a_study_keeps_its_order_of_classes(released, pinned):
    before = contents(Path("study"))
    assert commands.tune_on_guessed_order() == pinned["options"]["tuned"]
    assert Path("study/study.json").read_bytes() == before[Path("study/study.json")]


@pytest.mark.parametrize("release", commands.RELEASES[:1])
def test_a_sweep_that_did_not_record_its_commands_is_compared_and_kept(released):
    before = contents(Path("sweep"))
    assert sorted(painjax.compare("sweep").scores["accuracy"]) == sorted(
        painjax.Run(Path("sweep", name)).metrics["accuracy"]["mean"] for name in pd.read_csv("sweep/sweep.csv")["run"]
    )
    with pytest.raises(painjax.PainjaxError, match=r"sweep\.csv exists.*another --out"):
        commands.sweep()
    assert contents(Path("sweep")) == before


@pytest.mark.parametrize("release", commands.RELEASES[1:])
def test_a_sweep_finds_its_runs(released):
    before = pd.read_csv("sweep/sweep.csv")
    assert commands.sweep()[["status", "run"]].to_numpy().tolist() == before[["status", "run"]].to_numpy().tolist()


def test_a_prepared_dataset_opens(released):
    windows = painjax.load_windows("biovid")
    assert (windows.fs, windows.start, windows.channels) == (512, 3, ("eda", "ecg", "emg"))
    assert windows.y.tolist() == [0, 4, 0, 4] and windows.meta["age"].tolist() == [21, 21, 60, 60]
    np.testing.assert_array_equal(windows.X[:, :, 0], np.array([[0], [4], [100], [104]]) + np.arange(2816) % 8)


def unpickled(release, name):
    return load_pickle(name) if release in commands.RELEASES[:2] else pickle.loads(Path(name).read_bytes())


def test_pickles_open_and_predict(release, released):
    stored = unpickled(release, "objects.pickle")
    windows = stored["windows"]
    assert isinstance(stored["classifier"], painjax.Classifier) and isinstance(stored["run"], painjax.Run)
    assert painjax.inspect(windows)["classes"] == {"pain": 16, "rest": 16}
    np.testing.assert_array_equal(
        windows.take(windows.y == 0).X, np.load("body.npz")["X"][CLASSES[release][0] == "pain" :: 2]
    )
    again = stored["classifier"].predict_proba(windows.X, windows.subject)
    np.testing.assert_allclose(again, stored["probabilities"], atol=1e-4)
    np.testing.assert_allclose(stored["extractor"].transform(windows.X), stored["features"], rtol=1e-4, atol=1e-6)
    tested = stored["run"].predictions.query("fold == 1")
    predicted = stored["model"].predict(windows).set_index("window").loc[tested["window"]]
    np.testing.assert_allclose(predicted[COLUMNS], tested[COLUMNS], atol=1e-4)


@pytest.mark.parametrize("release", commands.RELEASES[1:])
def test_pickled_blocks_open(release, released):
    schedule = painjax.blocks.Schedule(epochs=3, batch_size=8, learning_rate=0.1)
    stored = unpickled(release, "blocks.pickle")
    assert stored == [schedule, painjax.blocks.Scale(), painjax.blocks.NetworkStage]
