"""The shared ridge against scikit-learn's, fitted anew each time."""

import numpy as np
import pytest
from scipy.stats import rankdata
from sklearn.linear_model import Ridge

from painjax.data.splits import Split, make_folds
from painjax.training.classical.blending import WEIGHTS, blend, fit_blend
from painjax.training.classical.features import quantiles_of, ranked
from painjax.training.classical.ridge import PENALTIES, HeldOut, SharedRidge
from painjax.training.classical.ridge_stage import sharing
from tests.support import planted


def table(width):
    rng = np.random.default_rng(0)
    features = rng.normal(1, 1, (60, width)).astype(np.float32)
    return features, features[:, :3] + rng.normal(5, 1, (60, 3))


@pytest.mark.parametrize("width", [8, 25, 60, 150])
@pytest.mark.parametrize("penalty", [PENALTIES[0], 0.1])
def test_each_subsets_head_is_scikit_learns(width, penalty):
    (features, targets), subsets = table(width), [np.arange(60), np.arange(15, 60), np.arange(0, 60, 2)]
    heads = SharedRidge(features, penalty).fit([(rows, targets[rows]) for rows in subsets])
    for rows, head in zip(subsets, heads, strict=True):
        theirs = Ridge(alpha=penalty * width).fit(features[rows].astype(float), targets[rows])
        np.testing.assert_allclose(head.weights, theirs.coef_.T, atol=1e-4)
        np.testing.assert_allclose(head.offsets, theirs.intercept_, atol=1e-3)


@pytest.mark.parametrize("penalty", PENALTIES[[0, 3, 4, 5]])
def test_features_that_nearly_repeat_each_other_lose_no_accuracy(penalty):
    """On both sides of where the solves change from float64 to float32."""
    rng = np.random.default_rng(0)
    features = (rng.normal(size=(6000, 1)) + 0.03 * rng.normal(size=(6000, 200))).astype(np.float32)
    targets, rows = 50 + 20 * (features[:, :1] - features[:, 1:2]) + features[:, :1], np.arange(500, 6000)
    [head] = SharedRidge(features, penalty).fit([(rows, targets[rows])])
    theirs = Ridge(alpha=penalty * 200).fit(features[rows].astype(float), targets[rows, 0].astype(float))
    np.testing.assert_allclose((features @ head.weights + head.offsets)[:, 0], theirs.predict(features), atol=1e-2)


@pytest.mark.parametrize("width", [8, 150])
def test_held_out_outputs_are_those_of_refitting(width):
    (features, targets), groups = table(width), np.split(np.arange(60), [1, 25])
    held_out = HeldOut(features, targets, groups)
    for penalty in PENALTIES:
        outputs = held_out.outputs(penalty)
        for rows in groups:
            others = (np.delete(values, rows, axis=0).astype(float) for values in (features, targets))
            np.testing.assert_allclose(outputs[rows], Ridge(penalty * width).fit(*others).predict(features[rows]), 1e-5)


@pytest.mark.parametrize(("split", "groups"), [("loso", 2), ("kfold:5", 2), ("kfold:2", 2), ("within:1", 20)])
def test_folds_share_only_rows_that_all_of_them_train_on(split, groups):
    windows = planted((10,) * 20, length=4)
    folds = make_folds(windows, Split(split), 0)
    shared = sharing(folds, windows.subject)
    assert len(shared) == groups and [fold for group, _ in shared for fold in group] == folds
    assert all(np.isin(common, fold.train).all() for group, common in shared for fold in group)


def test_ranks_follow_scipys_through_ties_and_gaps():
    rng = np.random.default_rng(0)
    features = np.column_stack([rng.standard_cauchy(999), rng.integers(3, size=999), np.ones(999)])
    ranks = ranked(quantiles_of(features), features)
    np.testing.assert_allclose(ranks, rankdata(features, axis=0) / 1000, atol=0.04)
    gaps = np.array([[np.nan, 1.0], [np.nan, np.nan], [np.nan, 2.0]])
    np.testing.assert_allclose(ranked(quantiles_of(gaps), gaps), [[0.5, 0], [0.5, 0.5], [0.5, 1]])


@pytest.mark.parametrize("classes", [2, None])
def test_the_member_that_knows_gets_the_weight_and_the_other_does_not_blunt_it(classes):
    rng = np.random.default_rng(0)
    y = (rng.random(500) < 0.3).astype(int)
    truth = np.eye(2)[y] if classes else 7.0 + y[:, None]
    members = {"knows": truth, "guesses": truth.mean(axis=0) + 1e-3 * (truth - truth.mean(axis=0))}
    model = fit_blend({name: {"outputs": own, "targets": truth} for name, own in members.items()})
    assert model[WEIGHTS] == pytest.approx({"knows": 0.75, "guesses": 0.25})
    np.testing.assert_allclose(blend(model, members), truth, atol=0.005)
