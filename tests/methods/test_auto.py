"""`auto` and `rocket` on data with a planted answer, in shapes that no preset was made for."""

import shutil

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import painjax
from experiments.evoked import lda_accuracy
from painjax.runs.plan import stored_folds
from tests.support import planted, probabilities, relabelled

SMALL = {"auto": {"features": 336}, "rocket": {"features": 1008}}


def train(windows, out, method="auto", settings=(), **options):
    options = {"split": "kfold:2", "preset": "quick", "progress": False} | options
    return painjax.run(method, windows, settings=SMALL[method] | dict(settings), out=out, **options)


def mean(run, name="accuracy"):
    return run.metrics[name]["mean"]


@pytest.mark.parametrize("method", SMALL)
def test_three_classes_and_their_regression(method, tmp_path):
    windows = planted(classes=3, effect=6)
    run = train(windows, tmp_path / "classes", method)
    assert mean(run) > 0.8 and abs(probabilities(run).max(axis=1).mean() - mean(run)) < 0.15
    assert mean(train(windows, tmp_path / "levels", method, regression=True), "mae") < 0.35


@pytest.mark.slow
def test_folds_that_share_their_work_do_not_share_a_test_subject_and_resume_alike(tmp_path):
    windows = planted((8,) * 7)
    options = {"split": "loso", "settings": {"measures": None, "spectrum": None}, "balance": True}
    run = train(windows, tmp_path / "run", **options)
    other = train(relabelled(windows, "s2"), tmp_path / "other", **options)
    np.testing.assert_array_equal(probabilities(run, "s2"), probabilities(other, "s2"))
    assert not np.array_equal(probabilities(run, "s1"), probabilities(other, "s1"))
    expected = probabilities(run)
    for lost in ("rocket/fold-001", "traces/fold-003", "auto"):
        shutil.rmtree(run.path / "checkpoints" / lost)
    (run.path / "metrics.json").unlink()
    np.testing.assert_array_equal(probabilities(train(windows, tmp_path / "run", **options)), expected)


def test_the_results_say_what_each_member_adds(tmp_path):
    """Only its time tells the bump of one class from the other's, and a spectrum has no time."""
    windows = planted(effect=0)
    windows.X[:, :, 0] += 3 * (np.abs(np.arange(128) - 40 - 48 * windows.y[:, None]) < 8)
    run = train(windows, tmp_path, settings={"rocket": None, "hydra": None, "measures": None})
    traces, spectrum = (run.results["members"][name] for name in ("traces", "spectrum"))
    assert traces["weight"] > 0.7 and traces["weight"] + spectrum["weight"] == pytest.approx(1)
    assert mean(run) > 0.95 and traces["without"]["mean"] < 0.7 and spectrum["without"]["mean"] > 0.95
    assert f"<td>traces</td><td>{traces['weight']:.3f}</td>" in (run.path / "report.html").read_text()


def test_eeg_gets_the_members_that_suit_it(tmp_path):
    windows = planted(effect=0, fs=128, channels=("Cz", "O1"))
    phase = np.random.default_rng(1).uniform(0, 7, (len(windows), 1))
    windows.X[:, :, 1] += windows.y[:, None] * np.sin(2 * np.pi * 10 * np.arange(128) / 128 + phase)
    run = train(windows, tmp_path)
    assert list(run.results["members"]) == ["rocket", "evoked", "spectrum"] and mean(run) > 0.9


def test_an_evoked_wave_is_found_from_a_hundred_trials_despite_drift_and_blinks(tmp_path):
    rng, time = np.random.default_rng(0), np.arange(64) / 64
    y, shared = np.arange(240) % 2, gaussian_filter1d(rng.normal(0, 6, (240, 64, 2)), 2, axis=1)
    X = shared @ rng.normal(size=(2, 6)) + rng.normal(size=(240, 64, 6)) + rng.normal(0, 50, (240, 1, 6))
    X += (y[:, None] * np.exp(-0.5 * ((time - 0.35) / 0.05) ** 2))[:, :, None] * [0, 1, 2, 1, 0, 0]
    X[::11, 20:40, :2] += 100
    windows = painjax.Windows(X, y, np.arange(240) // 120, 64, ("Fp1", "Fz", "Cz", "Pz", "O1", "O2"))
    run = train(windows, tmp_path, split="within:2")
    assert mean(run) > max(0.75, lda_accuracy(windows, stored_folds(run.record, windows)) + 0.05)
    assert max(run.results["members"], key=lambda name: run.results["members"][name]["weight"]) == "evoked"


def test_a_table_of_features_past_the_memory_is_refused_before_it_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr("painjax.training.classical.ridge_stage.host_bytes", lambda: 10**5)
    with pytest.raises(painjax.PainjaxError, match=r"rocket needs .* for 336 features of .* --set features"):
        train(planted(), tmp_path)


def test_where_people_are_compared_their_level_is_kept(tmp_path):
    windows = planted((6,) * 12, effect=0)
    patient = np.repeat(np.arange(12) % 2, 6).astype(np.int32)
    windows.X[:, :, 0] = (1 + patient[:, None]) * windows.X[:, :, 0] + 3 * patient[:, None]
    run = train(windows.replace(y=patient), tmp_path)
    assert mean(run) > 0.95 and not painjax.load(run).adapts_to_subject


@pytest.mark.parametrize("method", SMALL)
@pytest.mark.slow
def test_balance_finds_the_rare_class(method, tmp_path):
    windows = planted((120,) * 4, effect=0.5)
    windows = windows.take((windows.y == 0) | (np.arange(len(windows)) % 6 == 0))
    plain, balanced = (train(windows, tmp_path / str(balance), method, balance=balance) for balance in (False, True))
    assert mean(balanced, "sensitivity") > mean(plain, "sensitivity") + 0.15 and mean(balanced, "specificity") > 0.4


@pytest.mark.parametrize(
    ("counts", "length", "fs", "channels", "split"),
    [
        ((12, 12), 1, 1, ("a", "b"), "loso"),
        ((12, 12), 3, 100, ("eda", "ecg"), "loso"),
        ((12, 12), 1, 1, ("Cz", "Pz"), "loso"),
        ((16,), 120, 4, ("eda", "bvp", "resp", "emg"), "within:2"),
    ],
)
def test_odd_shapes_and_a_flat_channel(counts, length, fs, channels, split, tmp_path):
    windows = planted(counts, length=length, fs=fs, channels=channels)
    windows.X[:, -1:, 0] += 20 * windows.y[:, None]
    windows.X[:, :, -1] = 7
    run = train(windows, tmp_path, split=split)
    assert mean(run) > 0.85 and not run.results["diverged"]


def test_as_an_estimator_it_fits_on_everyone_and_predicts_new_people():
    old, new = planted(), planted((12, 12), seed=1)
    estimator = painjax.Classifier("auto", fs=old.fs, channels=old.channels, settings=SMALL["auto"])
    assert estimator.fit(old.X, old.y, old.subject).score(new.X, new.y, subject=new.subject) > 0.9
    with pytest.raises(painjax.PainjaxError, match="no labels to fit a person with"):
        estimator.set_params(calibration="rated:2").fit(old.X, old.y, old.subject)
