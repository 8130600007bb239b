"""MiniRocket's transform against its definition, and the timed units against theirs."""

import numpy as np
import pytest

from painjax.models import timed_units
from painjax.models.rocket import KERNELS, draw_bank, transform


def signals(length, channels, count=6):
    return np.random.default_rng(0).normal(size=(count, length, channels)).astype(np.float32)


def bank_of(X, features=1008, rows=None):
    return draw_bank(X, np.arange(len(X)) if rows is None else rows, features, np.random.default_rng(1))


def test_there_are_84_distinct_kernels_that_sum_to_zero():
    assert len(np.unique(KERNELS, axis=0)) == 84 and not KERNELS.sum(axis=1).any() and set(KERNELS.flat) == {-1, 2}


@pytest.mark.parametrize(("length", "channels"), [(70, 3), (9, 1), (5, 2), (1, 1)])
def test_features_are_the_shares_of_outputs_above_the_biases(length, channels):
    X = signals(length, channels)
    bank = bank_of(X)
    expected = np.empty((len(X), *bank.biases.shape))
    for window, turn, kernel in np.ndindex(len(X), len(bank.dilations), 84):
        dilation, margin = bank.dilations[turn], bank.margins[turn, kernel]
        dilated = np.zeros(8 * dilation + 1)
        dilated[::dilation] = KERNELS[kernel]
        summed = X[window].astype(float) @ bank.channels[turn, :, kernel]
        output = np.correlate(summed if margin else np.pad(summed, 4 * dilation), dilated, "valid")
        expected[window, turn, :, kernel] = (output[:, None] > bank.biases[turn, :, kernel]).mean(axis=0)
    assert np.mean(np.abs(transform(bank, X) - expected.reshape(len(X), -1)) > 1e-6) < 1e-3


def test_the_bank_spans_the_window_and_its_biases_span_the_quantiles():
    X = signals(257, 12, count=40)
    bank = bank_of(X, 3360)
    assert bank.dilations[[0, -1]].tolist() == [1, 32] and (bank.margins > 0).mean() == 0.5
    assert set(bank.channels.sum(axis=1).flat) == set(range(1, 10))
    np.testing.assert_allclose(
        np.quantile(transform(bank, X).mean(axis=0), [0.2, 0.5, 0.8]), [0.2, 0.5, 0.8], atol=0.04
    )


def test_draws_look_at_the_given_rows_alone():
    X, rows = signals(40, 2), np.arange(3)
    other = np.concatenate([X[:3], 100 * X[3:]])
    np.testing.assert_array_equal(bank_of(X, rows=rows).biases, bank_of(other, rows=rows).biases)
    first, second = (timed_units.draw_units(own, rows, 20, np.random.default_rng(0)) for own in (X, other))
    np.testing.assert_array_equal(first.gains, second.gains)


def test_a_timed_unit_sees_its_own_stretch_alone():
    X = signals(48, 2, count=200)
    units = timed_units.draw_units(X, np.arange(200), 400, np.random.default_rng(0))
    sums = np.arctanh(timed_units.transform(units, X).astype(float).clip(-1 + 1e-7, 1 - 1e-7))
    np.testing.assert_allclose(sums.std(axis=0), 1.5, atol=0.02)
    early = X + 3 * (np.arange(48) < 4)[:, None]
    moved = np.abs(timed_units.transform(units, early) - timed_units.transform(units, X)).mean(axis=0)
    assert moved[units.middles - 5 * units.widths > 0.1].max() < 1e-3 and moved[units.middles < 0.1].mean() > 0.3
