"""Where subjects have one label each, no training set's mix tells whom it leaves out."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import painjax
from painjax.data.splits import Split, carve_validation
from painjax.records.experiment import Experiment
from painjax.runs.plan import folds_of


def folds(labels, split, seed=0):
    subject = np.arange(len(labels)).repeat(3)
    windows = painjax.Windows(np.zeros((len(subject), 4)), np.asarray(labels)[subject], subject, 4)
    return windows, folds_of(
        windows, Experiment(method="auto", split=Split(split), seed=seed, stratified=True, same_mix=True)
    )


@given(st.lists(st.integers(4, 12), min_size=2, max_size=3), st.sampled_from(["loso", "kfold:3"]), st.integers(0, 9))
def test_every_fold_trains_and_validates_on_as_many_of_each_class(sizes, split, seed):
    windows, made = folds(np.repeat(list("abc")[: len(sizes)], sizes), split, seed)
    for parts in (
        [fold.train for fold in made],
        [carve_validation(windows, fold, 0.3, seed, True)[0] for fold in made],
    ):
        assert len({tuple(np.bincount(windows.y[rows])) for rows in parts}) == 1
    assert split != "loso" or np.bincount(windows.y[made[0].train]).tolist() == [3 * (size - 1) for size in sizes]
    assert sorted(np.concatenate([fold.test for fold in made])) == list(range(len(windows)))


@given(st.integers(0, 999))
def test_every_fold_trains_on_nearly_the_same_mean_rating(seed):
    ratings = np.random.default_rng(seed).uniform(20, 80, 20)
    windows, made = folds(ratings, "loso")
    assert np.std([windows.y[fold.train].mean() for fold in made]) < 0.15 * ratings.std() / 19
    assert min(len(fold.train) for fold in made) >= 3 * 14
