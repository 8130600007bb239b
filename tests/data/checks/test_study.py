import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import painjax
from painjax.data.checks.columns import foreign_channels
from tests.data.checks.studies import COUNT, LENGTH, SUBJECT, Y, found, signals, study

S2, S5 = SUBJECT == "s2", SUBJECT == "s5"


def only(findings, kind, *words):
    assert list(findings) == [kind]
    assert all(word in findings[kind] for word in words), findings[kind]


@pytest.mark.parametrize("split", ["loso", "kfold:3", "within:2"])
@pytest.mark.parametrize("method", ["fcn", "forest", "onset-net"])
def test_a_clean_study_has_no_finding(method, split):
    assert not found(study(), method, split=split)


@pytest.mark.parametrize("name", ["heat/windows.npz", "beam/windows.npz", "eeg/eeg-windows.npz", "eeg/ecg-windows.npz"])
def test_real_recordings_have_no_finding(name, real_data):
    windows = painjax.load_windows(real_data / name)
    assert not found(windows, "forest")
    # The others have one block of each class a subject.
    within = found(windows, "fcn", preset="paper", split="within:1")
    assert list(within) == ([] if name.startswith("heat") else ["blocks divided"])


@pytest.mark.parametrize(("name", "method"), [("simulated", "forest"), ("simulated-eeg", "eegnet")])
def test_simulated_sets_have_no_finding(name, method):
    assert not found(name, method, preset="paper")


def test_one_recording_under_two_ids():
    X = signals()
    X[S5] = X[S2]
    only(found(study(X)), "same windows, two subjects", "s2 and s5 (20 windows)")


def test_names_that_differ_only_in_spelling():
    only(found(study(subject=np.where(S5, "S_02", SUBJECT))), "twin subjects", "s2 and S_02")
    only(found(study(y=np.array(["no pain", "pain", "No_Pain"])[np.arange(COUNT) % 3])), "twin classes", "No_Pain")
    assert not found(study(subject=np.repeat(["1_12", "11_2", "1.05", "1.5", "-1", "1"], 20)))


def test_one_window_with_two_labels():
    X = signals()
    X[23] = X[20]
    only(found(study(X)), "same windows, two labels", "subject s2", "20 and 23")


@pytest.mark.parametrize("hop", [1, 16, 48])
def test_overlapping_windows_matter_only_within_subjects(hop):
    X = signals()
    X[S2] = sliding_window_view(X[S2].reshape(-1, 2), LENGTH, axis=0)[::hop][:20].transpose(0, 2, 1)
    only(found(study(X), split="within:2"), "overlap within subjects", "subject s2 overlap")
    assert not found(study(X))


def test_flat_and_clipped_sensors():
    X = signals()
    X[S2, :, 0] = 0
    X[S5, :, 1] = np.minimum(X[S5, :, 1], 3.05)
    findings = found(study(X))
    assert list(findings) == ["flat sensor", "clipped sensor"]
    assert "eda of subject s2." in findings["flat sensor"] and "pupil of subject s5." in findings["clipped sensor"]


def test_a_class_that_one_subject_has():
    y = np.where(S5 & (Y == 1), "high", np.array(["rest", "low"])[Y])
    only(found(study(y=y)), "class missing from training", "high when testing subject s5")


def test_a_subject_lost_to_missing_samples():
    X = signals()
    X[S5, 3, 1] = X[0, 0, 0] = np.nan
    only(found(study(X), missing="drop"), "subject lost", "subject s5,")
    assert not found(study(X), missing="interpolate")


def test_ratings_taken_as_classes():
    ratings = study(y=np.arange(COUNT) % 20 * 5)
    only(found(ratings), "ratings as classes", "0 to 95", "20 separate classes", "--regression")
    assert not found(ratings, regression=True)


def test_channels_before_time():
    only(found(painjax.Windows(signals().transpose(0, 2, 1), Y, SUBJECT, 16)), "swapped axes", "transpose(0, 2, 1)")
    with pytest.raises(painjax.PainjaxError, match="Swap its last two axes"):
        painjax.Windows(signals().transpose(0, 2, 1), Y, SUBJECT, 16, ["eda", "pupil"])


@pytest.mark.parametrize("factor", [1e-6, 4000])
def test_eda_in_another_unit_matters_to_features_alone(factor):
    windows = study(signals() * [factor, 1])
    assert list(found(windows, "forest")) == ["EDA unit"] and not found(windows, "onset-net")


def test_one_subject_in_another_unit_matters_unless_each_is_scaled():
    X = signals()
    X[S2, :, 1] *= 1000
    only(found(study(X)), "mixed units", "pupil", "subject s2,")
    assert not found(study(X), calibration="all")


def test_levels_whose_order_nothing_tells():
    windows = study(y=np.array(["cold", "hot", "ambient"])[np.arange(COUNT) % 3])
    only(found(windows, regression=True), "order of levels", "--classes")
    assert not found(windows, regression=True, classes="cold,ambient,hot")


def test_a_file_that_lists_rest_second():
    windows = painjax.Windows(signals(), Y, SUBJECT, 16, ["eda", "pupil"], ["pain", "rest"])
    only(found(windows), "baseline is positive", "--classes rest,pain")
    assert not found(windows, classes="pain,rest")


@pytest.mark.parametrize("name", ["heat/windows.npz", "beam/windows.npz", "eeg/eeg-windows.npz", "eeg/ecg-windows.npz"])
def test_real_signals_stay_under_names_that_tell_nothing(name, real_data):
    windows = painjax.load_windows(real_data / name)
    assert not foreign_channels(windows.with_signals(windows.X, channels=[f"in{n}" for n in range(windows.X.shape[2])]))
