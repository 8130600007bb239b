import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import LeaveOneGroupOut

from painjax import PainjaxError
from painjax.data.splits import Split, carve_validation, make_folds
from tests.support import planted, relabelled

cohorts = st.lists(st.integers(4, 15), min_size=3, max_size=9).map(lambda counts: planted(counts, length=2))
seeds = st.integers(0, 2**32)


@given(cohorts)
def test_loso_is_scikit_learns(windows):
    expected = LeaveOneGroupOut().split(windows.X, groups=windows.subject)
    for fold, (train, test) in zip(make_folds(windows, Split("loso"), 0), expected, strict=True):
        assert (fold.train.tolist(), fold.test.tolist()) == (train.tolist(), test.tolist())


@given(cohorts, st.integers(2, 3), seeds)
def test_kfold_tests_each_subject_once_and_ignores_labels(windows, count, seed):
    folds = make_folds(windows, Split(f"kfold:{count}"), seed)
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(len(windows)))
    for fold, other in zip(folds, make_folds(relabelled(windows, "s1"), Split(f"kfold:{count}"), seed), strict=True):
        assert not set(windows.subject[fold.train]) & set(windows.subject[fold.test])
        assert len(fold.train) + len(fold.test) == len(windows)
        assert fold.test.tolist() == other.test.tolist()


@given(cohorts, st.floats(0.01, 0.99), seeds)
def test_validation_subjects_come_out_of_the_training_subjects(windows, share, seed):
    for fold in make_folds(windows, Split("loso"), seed):
        fit, validation = carve_validation(windows, fold, share, seed)
        assert len(fit) and len(validation) and sorted([*fit, *validation]) == fold.train.tolist()
        assert not set(windows.subject[fit]) & set(windows.subject[validation])


@given(cohorts, seeds)
def test_within_splits_stay_in_one_subject_with_both_classes_on_each_side(windows, seed):
    folds = make_folds(windows, Split("within:2"), seed)
    assert len(folds) == 2 * len(windows.subjects)
    for fold in folds:
        own = np.flatnonzero(windows.subject == windows.subject[fold.test[0]])
        assert sorted([*fold.train, *fold.test]) == own.tolist()
        assert set(windows.y[fold.train]) == set(windows.y[fold.test]) == {0, 1}


def test_train_only_subjects_are_never_tested():
    windows = planted(length=2)
    folds = make_folds(windows, Split("loso"), 0, ["s1", "s3"])
    assert [(fold.name, len(fold.train)) for fold in folds] == [("subject s2", 72), ("subject s4", 72)]


def with_parts(*parts):
    return planted((2,) * 4, length=2).replace(meta={"split": np.repeat(parts, 8 // len(parts))})


def test_holdout_scores_validation_subjects_only_where_there_are_no_test_ones():
    [fold] = make_folds(with_parts("train", "Train", "validation", "test"), Split("holdout"), 0)
    assert (fold.train.tolist(), fold.test.tolist()) == ([0, 1, 2, 3], [6, 7])
    assert make_folds(with_parts("train", "train", "validation", "train"), Split("holdout"), 0)[0].test.tolist() == [
        4,
        5,
    ]


@pytest.mark.parametrize(
    ("windows", "split", "message"),
    [
        (with_parts(*["train", "test"] * 4), "holdout", "in both train and test"),
        (planted(), "holdout", "no hold-out"),
        (planted(), "kfold:5", "needs 5 subjects"),
        (planted(), "kfold:1", "Unknown split"),
        (planted((8,)), "loso", "within:5"),
    ],
)
def test_impossible_splits(windows, split, message):
    with pytest.raises(PainjaxError, match=message):
        make_folds(windows, Split(split), 0)
