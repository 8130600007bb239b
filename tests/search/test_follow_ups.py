"""Ablations and learning curves."""

import signal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression

import painjax
from painjax import PainjaxError
from painjax.analysis.comparison.follow_ups import sensors_of
from painjax.data.problem import Problem
from painjax.data.splits import Split, make_folds, with_fewer_subjects
from painjax.files import writing
from painjax.readers.windows_file import write_windows_file
from painjax.runs.plan import stored_folds
from tests.runs.processes import start
from tests.support import cli, planted, probabilities

MODEL = LogisticRegression()
WINDOWS = planted((16,) * 12, effect=3, length=16, channels=("pupil", "temp", "a/b"))


def linear(out, windows=WINDOWS, **options):
    return painjax.run(MODEL, windows, out=out, progress=False, **{"split": "kfold:3"} | options)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return linear(tmp_path_factory.mktemp("run"), settings={"C": 0.1})


def test_an_ablation_finds_the_one_useful_channel(run, tmp_path):
    found = painjax.ablate(run, data=WINDOWS, model=MODEL, progress=False)
    assert found.findings[0].startswith("Without pupil, accuracy is worse")
    assert all(one.endswith("no clear difference.") for one in found.findings[1:3])
    assert found.findings[3:] == ["Clearly above the chance level when used alone: pupil."]
    by_hand = linear(tmp_path, channels="temp,a/b", settings={"C": 0.1})
    np.testing.assert_allclose(probabilities(painjax.Run(run.path / "ablation/without-pupil")), probabilities(by_hand))
    row = found.tables["sensors"].iloc[0]
    assert row["difference"] == pytest.approx((by_hand.subjects - run.subjects)["accuracy"].mean())
    assert (run.path / "ablation/ablation.pdf").stat().st_size and painjax.Run(run).damaged_files() == []


def test_noise_singles_out_nothing_and_dropped_windows_stay_dropped(tmp_path):
    windows = planted((16,) * 8, effect=0, length=16)
    windows.X[::5, 3, 1] = np.nan
    run = linear(tmp_path, windows, missing="drop")
    found = painjax.ablate(run, data=windows, model=MODEL, progress=False)
    assert len(found.findings) == 1 and "none can be singled out" in found.findings[0]
    assert list(painjax.Run(tmp_path / "ablation/only-eda").predictions["window"]) == list(run.predictions["window"])


def test_a_sensors_channels_go_together():
    def names(channels, by_channel=False):
        return [one.name for one in sensors_of(Problem("d", 1, 1, channels, None), by_channel)]

    assert names(("GSR", "emg_1", "Fz", "emg_2", "Cz")) == ["GSR", "emg", "eeg"]
    assert names(("Fz", "Cz")) == ["Fz", "Cz"] and len(names(("GSR", "emg_1", "emg_2"), True)) == 3


@pytest.mark.slow
def test_a_killed_ablation_resumes(tmp_path):
    write_windows_file(tmp_path / "w.npz", planted(length=32))
    options = {"preset": "quick", "split": "kfold:2", "settings": {"features": 168}, "progress": False}
    run = painjax.run("rocket", tmp_path / "w.npz", out=tmp_path / "run", **options)
    with start(4, "ablate", run.path, "--devices", 1) as process:
        assert process.wait(150) == -signal.SIGKILL
    first, second = (painjax.Run(run.path / "ablation" / name) for name in ("only-eda", "only-ecg"))
    kept = {path: path.stat().st_mtime_ns for path in run.path.glob("ablation/*/checkpoints/rocket/fold-*/*")}
    assert first.finished and not second.finished and any(second.path in path.parents for path in kept)
    result = cli("ablate", run.path)
    assert result.exit_code == 0 and "no clear difference" in result.stdout
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    unbroken = painjax.run("rocket", tmp_path / "w.npz", channels="ecg", out=tmp_path / "ecg", **options)
    np.testing.assert_allclose(probabilities(second), probabilities(unbroken), atol=1e-5)


def test_a_learning_curve_keeps_the_test_subjects(run, tmp_path):
    found = painjax.learning_curve(run, data=WINDOWS, model=MODEL, subjects="1,8", difference=0.05, progress=False)
    assert list(found.scores["train_subjects"]) == [1, 8] and list(found.scores["seeds"]) == [2, 1]
    assert found.scores["accuracy"].is_monotonic_increasing and "not extrapolated" in found.findings[1]
    points = [painjax.Run(folder) for folder in found.tables["runs"]["folder"][:2]]
    drawn = [stored_folds(point.record, WINDOWS) for point in points]
    for *own, whole in zip(*drawn, stored_folds(run.record, WINDOWS), strict=True):
        assert all(list(fold.test) == list(whole.test) and len(set(WINDOWS.subject[fold.train])) == 1 for fold in own)
    assert points[0].record.fold_rows != points[1].record.fold_rows
    by_hand = linear(tmp_path, settings={"C": 0.1}, train_subjects=1)
    np.testing.assert_allclose(probabilities(points[0]), probabilities(by_hand))
    by_rule_of_thumb = (2.8 * run.metrics["accuracy"]["std"] / 0.05) ** 2
    assert found.tables["sample-size"]["held_out"][0] == pytest.approx(by_rule_of_thumb + 2.5, abs=1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"subjects": 9}, "have 8"),
        ({"subjects": 8}, "smaller"),
        ({"subjects": "2.5"}, "whole"),
        ({"difference": 0}, "above 0"),
    ],
)
def test_a_curve_that_cannot_be_is_refused(run, options, words):
    with pytest.raises(PainjaxError, match=words):
        painjax.learning_curve(run, data=WINDOWS, model=MODEL, **options)


@given(st.lists(st.integers(0, 1), min_size=3, max_size=12), st.integers(0, 99))
def test_drawn_subjects_are_nested_and_hold_both_classes(labels, seed):
    y = np.array([0, 0, 1, 1, *labels]).repeat(2)
    windows = painjax.Windows(np.zeros((len(y), 2)), y, np.arange(len(y)) // 2, 1)
    fold, earlier = make_folds(windows, Split("loso"), seed)[0], set()
    for count in range(2, len(y) // 2):
        train = with_fewer_subjects(windows, fold, count, seed).train
        assert earlier < set(train) <= set(fold.train) and len(train) == 2 * count and len(set(y[train])) == 2
        earlier = set(train)


def test_a_second_command_into_the_same_folder_is_refused(tmp_path):
    run = painjax.run("forest", planted(), preset="quick", split="kfold:2", settings={"trees": 2}, out=tmp_path / "run")
    for follow_up in (painjax.ablate, painjax.learning_curve):
        with writing(tmp_path / "out"), pytest.raises(painjax.PainjaxError, match="Another process is writing"):
            follow_up(run, data=planted(), out=tmp_path / "out")
    assert not list((tmp_path / "out").glob("[!.]*"))
