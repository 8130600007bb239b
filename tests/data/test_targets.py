import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax
from sklearn import metrics

from painjax.data.targets import icc, sign_of, target_of

RNG = np.random.default_rng(0)
RAW, Y = RNG.normal(size=(40, 3)).astype(np.float32), RNG.integers(3, size=40)
CLASSES, VALUES = target_of(["rest", "low", "high"]), target_of(None)
ORDINAL = target_of(CLASSES.names, ordinal=True)


def test_losses_are_cross_entropy_and_squared_error():
    expected = metrics.log_loss(Y, softmax(RAW.astype(float), axis=1))
    assert float(CLASSES.loss(RAW, Y, 0.0).mean()) == pytest.approx(expected, rel=1e-5)
    assert VALUES.loss(RAW[:, :1], Y, 0.0).mean() == pytest.approx(metrics.mean_squared_error(Y, RAW[:, 0]))


@pytest.mark.parametrize(("target", "output"), [(CLASSES, softmax(RAW, axis=1)), (VALUES, RAW[:, :1])])
def test_a_targets_outputs_and_scores_agree(target, output):
    def score(given):
        return target.scores(*target.read(pd.DataFrame({"label": target.decoded(Y), **target.columns(given)})))[
            target.metric
        ]

    assert output.shape[1] == target.outputs == len(target.guess(Y))
    assert target.window_scores(output, Y).mean() == pytest.approx(score(output))
    assert not target.errors(target.encoded(Y), Y).any()
    assert sign_of(target.metric) * (score(target.encoded(Y)) - score(output)) > 0
    assert target.labelled(np.array([1, target.unlabelled])).tolist() == [True, False]


def test_the_icc_is_that_of_shrout_and_fleiss():
    """Their worked example: six targets and four judges give an ICC(2,1) of .29."""
    ratings = np.array([[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]], float)
    assert icc(ratings.T, np.ones(6)) == pytest.approx(0.29, abs=0.005)
    # From the mean squares in their Table 3.
    assert icc(ratings.T, np.ones(6)) == pytest.approx(10.22 / (11.24 + 3 * 1.02 + 4 * (32.49 - 1.02) / 6), abs=1e-3)


@given(st.integers(0, 999))
def test_scores_over_all_windows_are_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    y, p, weights = rng.permutation(np.arange(30) % 3), rng.dirichlet([1] * 3, 30), rng.uniform(0.1, 1, 30)
    expected = p @ np.arange(3)
    assert VALUES.scorer(expected[:, None], y)(weights)["r2"] == pytest.approx(
        metrics.r2_score(y, expected, sample_weight=weights)
    )
    found, answer = ORDINAL.scorer(p, y)(weights), p.argmax(axis=1)
    kappa = metrics.cohen_kappa_score(y, answer, weights="quadratic", sample_weight=weights)
    aucs = [metrics.roc_auc_score(y[pair], expected[pair], sample_weight=weights[pair]) for pair in (y < 2, y > 0)]
    assert found["weighted_kappa"] == pytest.approx(kappa) and found["neighbour_auc"] == pytest.approx(np.mean(aucs))
    assert found["mae_in_levels"] == pytest.approx(metrics.mean_absolute_error(y, answer, sample_weight=weights))


def test_the_ordinal_loss_is_the_log_loss_of_each_threshold():
    p = softmax(RAW.astype(float), axis=1)
    expected = np.mean([metrics.log_loss(level < Y, p[:, level + 1 :].sum(axis=1)) for level in (0, 1)])
    assert float(ORDINAL.loss(RAW, Y, 0.0).mean()) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("target", [CLASSES, ORDINAL, VALUES])
def test_many_rated_windows_undo_a_persons_offset(target):
    rng = np.random.default_rng(0)
    if target is VALUES:
        right = rng.normal(size=(4000, 1))
        y, shifted = right[:, 0] + rng.normal(size=4000), right + 3
    else:
        right = rng.dirichlet([4] * 3, 4000)
        y, shifted = rng.multinomial(1, right).argmax(axis=1), softmax(np.log(right) + np.arange(3), axis=1)
    np.testing.assert_allclose(target.fitted_to_person(shifted, shifted, y), right, atol=0.04)
