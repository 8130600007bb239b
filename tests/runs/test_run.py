import json
import shutil

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import accuracy_score

import painjax
from painjax import PainjaxError
from painjax.files import writing
from painjax.readers.windows_file import write_windows_file
from tests.support import TINY_FLAGS, cli, planted, probabilities, relabelled, tiny_run

pytestmark = pytest.mark.usefixtures("figures")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return tiny_run(tmp_path_factory.mktemp("run"))


def snapshot(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def test_the_run_folder_keeps_the_contract(run):
    table = pd.read_csv(run.path / "predictions.csv")
    metrics, config = (json.loads((run.path / name).read_text()) for name in ("metrics.json", "config.json"))
    assert list(table) == ["subject", "window", "fold", "label", "prediction", "p_c0", "p_c1"]
    assert sorted(table["window"]) == list(range(96))
    by_subject = [accuracy_score(rows["label"], rows["prediction"]) for _, rows in table.groupby("subject")]
    assert metrics["metrics"]["accuracy"]["mean"] == pytest.approx(np.mean(by_subject))
    assert np.mean(by_subject) > 0.7
    assert (metrics["format"], config["format"], metrics["parameters"]) == (2, 2, 3 * 10 * 4 + 2 * 4 + 4 * 2 + 2)
    assert config["settings"]["fcn"]["filters"] == [4] and "jax" in config["versions"]
    assert (run.path / "report.html").is_file()
    assert sorted(path.name for path in (run.path / "checkpoints/fcn").iterdir()) == [f"fold-00{n}" for n in range(4)]


def test_the_same_call_changes_nothing_and_another_is_refused(run):
    before = snapshot(run.path)
    assert tiny_run(run.path, devices=1).metrics == run.metrics
    with pytest.raises(PainjaxError, match=r"seed \(0 there, 1 now\)"):
        tiny_run(run.path, seed=1)
    with pytest.raises(PainjaxError, match=r"fcn\.train\.epochs"):
        tiny_run(run.path, epochs=2)
    with pytest.raises(PainjaxError, match="other data"):
        tiny_run(run.path, planted(seed=1))
    assert snapshot(run.path) == before


def test_a_run_from_before_a_setting_existed_still_matches(run, tmp_path):
    older = shutil.copytree(run.path, tmp_path / "older")
    config = json.loads((older / "config.json").read_text())
    del config["settings"]["fcn"]["train"]["cooldown"], config["experiment"]["permutations"]
    (older / "config.json").write_text(json.dumps(config))
    assert tiny_run(older).metrics == run.metrics


def test_a_folder_in_use_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(PainjaxError, match=r"thesis\.tex"):
        tiny_run(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]
    with writing(tmp_path / "busy"), pytest.raises(PainjaxError, match="Another process"):
        tiny_run(tmp_path / "busy")


def test_a_test_subjects_labels_do_not_reach_its_fold(tmp_path):
    steps = [{"step": "resample", "length": 16}, {"step": "scale", "over": "train"}]
    settings = {"preprocess": steps, "patience": 2, "plateau_patience": 1}
    first = tiny_run(tmp_path / "a", settings=settings)
    second = tiny_run(tmp_path / "b", relabelled(planted(), "s2"), settings)
    np.testing.assert_array_equal(probabilities(first, "s2"), probabilities(second, "s2"))
    assert not np.allclose(probabilities(first, "s1"), probabilities(second, "s1"), atol=1e-3)


def test_labels_without_signal_score_at_chance_unless_the_test_subject_picks_the_epoch(tmp_path):
    results = tiny_run(tmp_path, planted((24,) * 12, effect=0), optimism=True).results
    clean = results["metrics"]["accuracy"]["mean"]
    assert abs(clean - 0.5) < 2.6 * np.sqrt(0.25 / 288)
    assert results["best_epoch_on_test"]["mean"] > clean + 0.02


def test_permutations_and_the_fit_on_all_leave_the_score_alone(run, tmp_path):
    checked = tiny_run(tmp_path, permutations=3, fit_all=True)
    np.testing.assert_allclose(probabilities(checked), probabilities(run), atol=1e-5)
    test = checked.results["permutation"]
    assert test["p"] == 1 / 4 and len(set(test["scores"])) > 1 and max(test["scores"]) < 0.68
    assert painjax.load(checked).description == "the model fitted on all subjects"


def test_regression_comes_back_in_the_targets_units(tmp_path):
    windows = planted(classes=3, effect=3)
    run = tiny_run(tmp_path, windows.replace(meta={"heat": 40.5 + 4 * windows.y}), target="heat", epochs=25)
    assert list(run.predictions) == ["subject", "window", "fold", "label", "prediction", "heat"]
    assert run.metrics["within_r"]["mean"] > 0.7 and run.metrics["mae"]["mean"] < 0.75 * 8 / 3


def test_a_diverged_fold_is_named_and_stays_in_the_mean(tmp_path, capsys):
    windows = planted()
    windows.X[windows.subject == "s2"] *= 1e30
    run = tiny_run(tmp_path / "one", windows, {"preprocess": []}, split="within:1")
    assert run.results["diverged"] == [{"stage": "fcn", "fold": 1, "name": "subject s2, repeat 1"}]
    assert "subject s2, repeat 1" in capsys.readouterr().err
    assert run.metrics["accuracy"]["n"] == 4 and run.results["subjects"]["s2"]["accuracy"] == 0.5
    assert "Diverged" in (run.path / "report.html").read_text()


def test_a_run_whose_every_fold_diverges_gives_no_score(tmp_path):
    with pytest.raises(PainjaxError, match="Every fold"):
        tiny_run(tmp_path, settings={"learning_rate": 1e30})
    assert not (tmp_path / "metrics.json").exists()


def test_training_on_one_dataset_and_testing_on_another(tmp_path):
    other = planted((20, 20), length=256, fs=64, channels=("EDA", "resp"), seed=5).replace(classes=("no", "yes"))
    run = tiny_run(tmp_path / "a", test_data=other, epochs=20)
    assert run.config["recorded"]["channels"] == ["eda"] and list(run.subjects.index) == ["s1", "s2"]
    assert run.metrics["accuracy"]["mean"] > 0.7
    with pytest.raises(PainjaxError, match="holds too"):
        tiny_run(tmp_path / "b", test_data=planted())
    with pytest.raises(PainjaxError, match="begin 0 s after the onset"):
        tiny_run(tmp_path / "c", data=planted().replace(start=0.0), test_data=planted().replace(start=-1.0))


def test_the_cli_gives_the_python_result(run, tmp_path):
    write_windows_file(tmp_path / "w.npz", planted())
    result = cli("run", "fcn", "--data", tmp_path / "w.npz", *TINY_FLAGS, "--out", tmp_path / "run")
    assert f"{run.metrics['accuracy']['mean']:.3f}" in result.stdout and "left" in result.stderr
    assert painjax.Run(tmp_path / "run").metrics == run.metrics


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fnc"], "Did you mean 'fcn'"),
        (["fcn", "--set", "learning_rte=1"], "Did you mean 'learning_rate'"),
        (["fcn", "--set", "dropout=2"], "fcn.dropout cannot be '2'"),
        (["fcn", "--set", "filters=4,4"], "one value a layer"),
        (["fcn", "--channels", "emg"], "Available: eda, ecg"),
        (["fcn", "--split", "kfold:9"], "needs 9 subjects"),
        (["fcn", "--devices", "9"], "JAX has 4"),
        (["fcn", "--data", "absent.npz"], "absent.npz does not exist"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_no_folder(tmp_path, arguments, message):
    write_windows_file(tmp_path / "w.npz", planted())
    result = cli("run", "--data", tmp_path / "w.npz", *arguments, "--out", tmp_path / "run")
    assert result.exit_code == 2 and message in result.stderr and len(result.stderr.splitlines()) == 1
    assert not (tmp_path / "run").exists()
