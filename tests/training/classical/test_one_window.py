"""A live window has faster code of its own, which must give what it gets among others."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from painjax.models import rocket, timed_units
from painjax.signal.filters import resample
from painjax.training.classical.features import quantiles_of, ranked, shared_by_folds

X = np.random.default_rng(0).normal(size=(12, 40, 3)).astype(np.float32)


def test_ranks_with_ties_gaps_and_values_beyond_the_training():
    rng = np.random.default_rng(0)
    known = np.column_stack([rng.normal(size=50), rng.integers(3, size=50), np.ones(50), np.full(50, np.nan)])
    new = np.vstack([known[:9], *(np.full(4, value) for value in (np.nan, -np.inf, -9, 0.5, 1, 9))]).astype(np.float32)
    quantiles = quantiles_of(known)
    np.testing.assert_allclose(np.vstack([ranked(quantiles, row[None]) for row in new]), ranked(quantiles, new), 1e-6)


@pytest.mark.parametrize(
    ("draw", "transform"), [(rocket.draw_bank, rocket.transform), (timed_units.draw_units, timed_units.transform)]
)
def test_random_features(draw, transform):
    drawn = draw(X, np.arange(len(X)), 336, np.random.default_rng(0))
    np.testing.assert_allclose(np.vstack([transform(drawn, x[None]) for x in X]), transform(drawn, X), atol=1e-6)


@pytest.mark.parametrize("length", [7, 30, 64])
def test_the_kept_filter_is_scipys(length):
    x = X.astype(float) - X.astype(float).mean(axis=1, keepdims=True)
    np.testing.assert_allclose(resample(x, length), resample_poly(x, length, 40, axis=1, padtype="edge"), atol=1e-12)


def test_a_table_is_shared_only_for_the_same_windows():
    calls, x = [], X.copy()
    table = shared_by_folds(lambda x: calls.append(1) or x.sum(axis=1))
    table(x), table(x.copy())
    x[0, 0, 0] += 1
    np.testing.assert_array_equal(table(x), x.sum(axis=1))
    assert len(calls) == 2
