"""`--calibration`: what a run scores, and what a prediction may depend on."""

import numpy as np
import pandas as pd
import pytest

import painjax
from experiments import results
from painjax.data.tasks import Task
from painjax.readers.windows_file import write_windows_file
from painjax.signal.calibration import baseline_label, set_baseline_aside
from painjax.signal.conform import WINDOW_START
from painjax.signal.steps import Scale, preprocess_against
from tests.support import cli, planted, probabilities

SETTINGS = {"auto": {"features": 336, "units": 50}, "onset-net": {"filters": "4"}, "power-svm": {}}


def study():
    windows = planted((16,) * 4, channels=("eda", "bvp")).replace(classes=("rest", "pain"))
    return windows.replace(X=windows.X * np.repeat([1, 2, 5, 9], 16)[:, None, None].astype(np.float32))


def train(out, calibration, method="auto", windows=None, **options):
    options = {"split": "kfold:2", "preset": "quick", "epochs": 1, "progress": False, "channels": "eda,bvp"} | options
    return painjax.run(
        method, windows or study(), calibration=calibration, settings=SETTINGS[method], out=out, **options
    )


def first_at_rest(windows, count):
    return np.concatenate(
        [np.flatnonzero((windows.subject == name) & (windows.y == 0))[:count] for name in windows.subjects]
    )


def predicted(model, windows, **options):
    return model.predict(windows, **options).filter(regex="^p_").to_numpy()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return train(tmp_path_factory.mktemp("baseline"), "Baseline: 3")


@pytest.mark.parametrize("calibration", ["baseline:3", "none"])
@pytest.mark.parametrize("method", SETTINGS)
def test_a_prediction_does_not_depend_on_the_other_windows(method, calibration, tmp_path):
    windows, run = study(), train(tmp_path, calibration, method)
    stored, model = run.predictions.query("fold == 0"), painjax.load(run, 0)
    rest = {"calibration": windows.take(first_at_rest(windows, 3))} if calibration != "none" else {}
    assert model.adapts_to_subject == bool(rest)
    said = "first 3 windows labelled rest" if rest else "No preprocessing was fitted to individual subjects"
    assert said in (run.path / "report.html").read_text()
    for rows in ([0], [1, 2, 20], slice(None)):
        chosen = stored.iloc[rows]
        given = windows.take(chosen["window"].to_numpy())
        alone = predicted(model, painjax.Windows(given.X, None, given.subject, given.fs, given.channels), **rest)
        np.testing.assert_allclose(alone, chosen.filter(regex="^p_"), atol=1e-4)


def test_with_all_it_does(tmp_path):
    model, windows = painjax.load(train(tmp_path, "all"), 0), study()
    assert np.abs(predicted(model, windows)[:10] - predicted(model, windows.take(np.arange(10)))).max() > 0.01


def test_the_baseline_is_not_scored_and_predict_finds_it_by_its_label(run):
    windows = study()
    assert sorted(run.predictions["window"]) == np.setdiff1d(np.arange(64), first_at_rest(windows, 3)).tolist()
    again, stored = painjax.load(run, 1).predict(windows).set_index("window"), run.predictions.query("fold == 1")
    assert len(again) == len(run.predictions)
    np.testing.assert_allclose(again.loc[stored["window"], "p_pain"], stored["p_pain"], atol=1e-5)


def test_predict_takes_the_first_windows_of_a_rest_recording_that_do_not_overlap(run):
    model, person = painjax.load(run), study().take(np.arange(16))
    unlabelled = painjax.Windows(person.X, None, person.subject, person.fs, person.channels)
    expected = predicted(model, unlabelled, calibration=unlabelled.take(np.array([0, 4, 8])))
    slid = unlabelled.replace(meta={WINDOW_START: np.arange(16.0)})
    np.testing.assert_allclose(predicted(model, unlabelled, calibration=slid), expected)
    with pytest.raises(painjax.PainjaxError, match=r"none in arrays is labelled rest.*--calibration"):
        model.predict(unlabelled)
    with pytest.raises(painjax.PainjaxError, match="subject s1 has 2"):
        model.predict(unlabelled, calibration=unlabelled.take(np.arange(2)))
    with pytest.raises(painjax.PainjaxError, match="none is rest"):
        model.predict(unlabelled, calibration=person.take(person.y == 1))


def test_a_change_to_the_baseline_alone_is_other_data(run):
    windows = study()
    assert train(run.path, "baseline:3").path == run.path
    windows.X[first_at_rest(windows, 1)] += 1
    with pytest.raises(painjax.PainjaxError, match="other data"):
        train(run.path, "baseline:3", windows=windows)


def test_the_scale_is_the_baselines():
    windows = study()
    left, baseline = set_baseline_aside(windows, windows, Task(), 3, "rest")
    scaled = preprocess_against(baseline, left, [Scale(statistic="standard")])[1]
    rest = windows.X[first_at_rest(windows, 3)[:3]]
    expected = (windows.X[scaled.window[:13]] - rest.mean(axis=(0, 1))) / rest.std(axis=(0, 1))
    np.testing.assert_allclose(scaled.X[:13], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("names", "task", "label"),
    [
        (("T0", "T1", "T4"), Task(classes=("T1", "T4")), "T0"),
        (("heat", "cold", "Rest"), Task(), "Rest"),
        (("a", "b", "c"), Task(classes=("c", "a")), "c"),
        (None, Task(), "0.5"),
    ],
)
def test_which_windows_are_the_baseline(names, task, label):
    windows = planted(classes=3)
    windows = windows.replace(classes=names, y=windows.y if names else windows.y + 0.5)
    baseline = set_baseline_aside(windows, windows, task, 2, baseline_label(windows, task))[1]
    assert baseline_label(windows, task) == label and len(baseline) == 8
    assert set(windows.y[baseline.window]) == {names.index(label) if names else 0.5}


def test_a_second_dataset_is_calibrated_on_its_own_baseline(tmp_path):
    other = planted((16, 16), channels=("eda", "bvp"), seed=5).replace(classes=("rest", "pain"))
    run = train(tmp_path, "baseline:3", test_data=other, split=None, permutations=1)
    np.testing.assert_allclose(predicted(painjax.load(run), other), probabilities(run), atol=1e-5)


@pytest.mark.parametrize(
    ("calibration", "message"),
    [("baseline:9", "subject s1 has 8"), ("baseline:8", "takes every rest window"), ("baseline:0", "N of 1 or more")],
)
def test_a_baseline_that_cannot_be_had_is_refused(calibration, message, tmp_path):
    with pytest.raises(painjax.PainjaxError, match=message):
        train(tmp_path / "run", calibration)
    assert not (tmp_path / "run").exists()


def test_the_command_line_refuses_an_unknown_calibration():
    result = cli("run", "auto", "--calibration", "rest")
    assert result.exit_code == 2 and "all, none, baseline:N or rated:N" in result.stderr


@pytest.mark.slow
def test_the_results_script_scores_auto_under_each_calibration(monkeypatch, tmp_path):
    write_windows_file(tmp_path / "two.npz", planted((14, 14), length=4, channels=("Cz",)))
    monkeypatch.setitem(results.CALIBRATIONS, "all", (1, {}))
    results.main(["--eeg", str(tmp_path / "two.npz"), "--methods", "auto", "--out", str(tmp_path)])
    table = pd.read_csv(tmp_path / "eeg-calibration.csv", index_col="calibration")
    for rule, folder in {"all": "auto", "baseline:5": "auto-baseline-5-0", "none": "auto-none-0"}.items():
        run = painjax.Run(tmp_path / "eeg" / folder)
        assert run.record.experiment.calibration == rule
        assert table.loc[rule, "auc"] == pytest.approx(run.metrics["auc"]["mean"], abs=1e-3)
