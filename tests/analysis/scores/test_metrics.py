import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics as sk
from sklearn.calibration import calibration_curve

from painjax.analysis.scores.results import permutation_test, permuted
from painjax.analysis.scores.scoring import reliability, score, summarise
from painjax.analysis.scores.statistics import holm, paired_tests
from painjax.data.design import design_of
from painjax.data.targets import Classes, classification_scorer, regression_scores
from tests.support import planted

seeds = st.integers(0, 2**32)


@given(seeds, st.integers(2, 4))
def test_classification_scores_are_scikit_learns(seed, classes):
    rng = np.random.default_rng(seed)
    y = np.concatenate([np.arange(classes), rng.integers(classes, size=20)])
    votes = rng.integers(1, 4, (len(y), classes))  # Coarse, so that probabilities tie.
    p = votes / votes.sum(axis=1, keepdims=True)
    guess, averaged = p.argmax(axis=1), {"average": "binary" if classes == 2 else "macro", "zero_division": 0}
    rejected = [sk.recall_score(y != k, guess != k) for k in ([1] if classes == 2 else range(classes))]
    assert classification_scorer(y, p)(np.ones(len(y))) == pytest.approx(
        {
            "accuracy": sk.accuracy_score(y, guess),
            "balanced_accuracy": sk.balanced_accuracy_score(y, guess),
            "precision": sk.precision_score(y, guess, **averaged),
            "f1": sk.f1_score(y, guess, **averaged),
            "sensitivity": sk.recall_score(y, guess, **averaged),
            "specificity": np.mean(rejected),
            "kappa": sk.cohen_kappa_score(y, guess),
            "auc": sk.roc_auc_score(y, p[:, 1] if classes == 2 else p, multi_class="ovr"),
        }
    )


def test_regression_scores_and_intervals():
    truth, guess = np.random.default_rng(0).normal(size=(2, 12))
    expected = {"mae": sk.mean_absolute_error(truth, guess), "rmse": sk.root_mean_squared_error(truth, guess)}
    expected |= {"within_r": stats.pearsonr(truth, guess).statistic, "absolute_bias": abs(truth.mean() - guess.mean())}
    assert regression_scores(truth, guess) == pytest.approx(expected)
    assert summarise(truth)["ci95"] == pytest.approx(stats.ttest_1samp(truth, 0).confidence_interval())


def test_subjects_weigh_equally_and_undefined_scores_are_counted_out():
    table = pd.DataFrame({"subject": list("aaab"), "label": list("xyyx"), "p_x": [0.9, 0.2, 0.1, 0.3]})
    result = score(table.assign(p_y=1 - table["p_x"]), Classes(("x", "y")))
    assert result["metrics"]["accuracy"]["mean"] == 0.5
    assert result["subjects"]["b"]["auc"] is None and result["metrics"]["auc"] == {
        "mean": 1,
        "std": None,
        "ci95": None,
        "n": 1,
    }


def test_calibration_is_scikit_learns():
    p, chance = np.random.default_rng(0).random((2, 300))
    bins, _ = reliability(pd.DataFrame({"label": np.where(chance < p, "y", "x"), "p_x": 1 - p, "p_y": p}), ["x", "y"])
    np.testing.assert_allclose(bins[["observed", "claimed"]].T, calibration_curve(chance < p, p, n_bins=10))


@given(seeds)
def test_paired_tests_are_scipys(seed):
    first, second = np.random.default_rng(seed).normal(size=(2, 15))
    scores, plain = {"a": pd.Series(first), "b": pd.Series(second)[::-1]}, stats.ttest_rel(first, second)
    [row], [shared] = (paired_tests(scores, shared).to_dict("records") for shared in (False, True))
    above = stats.wilcoxon(first, second, alternative="greater").statistic
    assert (row["p"], row["ci95_low"], row["ci95_high"]) == pytest.approx((plain.pvalue, *plain.confidence_interval()))
    assert shared["p"] == pytest.approx(2 * stats.t.sf(abs(plain.statistic) / 2**0.5, 14))
    assert row["rank_biserial"] == pytest.approx(2 * above / 120 - 1)
    assert row["cohens_dz"] == pytest.approx(stats.ttest_rel(first, second).statistic / np.sqrt(15))


def test_holm_and_equal_runs():
    np.testing.assert_allclose(holm(np.array([0.01, 0.04, 0.03, 0.005, 0.9])), [0.04, 0.09, 0.09, 0.025, 0.9])
    assert paired_tests({"a": pd.Series([0.5, 0.6]), "b": pd.Series([0.5, 0.6])}, True)["p"].tolist() == [1]


def test_permutations_respect_the_design():
    windows = planted((6,) * 8, length=2)
    shuffled = permuted(windows, design_of(windows), 0, 0).y
    assert (shuffled != windows.y).any() and (shuffled.reshape(8, 6).sum(axis=1) == 3).all()
    patients = windows.replace(y=np.repeat([0, 1], 24))
    shuffled = permuted(patients, design_of(patients), 0, 0).y
    assert (shuffled != patients.y).any() and not np.ptp(shuffled.reshape(8, 6), axis=1).any()
    for name, p in (("accuracy", 4 / 5), ("mae", 3 / 5)):
        assert permutation_test(0.5, [0.4, 0.5, 0.6, 0.7], name, "windows")["p"] == p
