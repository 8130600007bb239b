"""The random transforms against their definitions."""

from itertools import groupby

import numpy as np
import pytest

from painjax.models import hydra, timed_units
from painjax.models.fast.dilated import on_devices
from painjax.models.rocket import KERNELS, draw_bank, transform
from painjax.training.machine.devices import claim_devices

MINI, MULTI = ("ppv",) * 4, ("ppv", "mpv", "mipv", "lspv")


def signals(length, channels, count=6):
    return np.random.default_rng(0).normal(size=(count, length, channels)).astype(np.float32)


def bank_of(X, features=1008, rows=None):
    return draw_bank(X, np.arange(len(X)) if rows is None else rows, features, np.random.default_rng(1))


def test_there_are_84_distinct_kernels_that_sum_to_zero():
    assert len(np.unique(KERNELS, axis=0)) == 84 and not KERNELS.sum(axis=1).any() and set(KERNELS.flat) == {-1, 2}


def read_by_a_kernel(window, chosen):
    window = window.astype(float)
    return np.hstack([window, np.diff(window, axis=0, prepend=window[:1])])[:, : len(chosen)] @ chosen


def correlated(summed, taps, dilation, padded=True):
    dilated = np.zeros(8 * dilation + 1)
    dilated[::dilation] = taps
    return np.correlate(np.pad(summed, 4 * dilation) if padded else summed, dilated, "valid")


def pool(kind, excess, unit):
    above = np.flatnonzero(excess > 0)
    if not len(above):
        return 0
    return {
        "ppv": len(above) / len(excess),
        "mpv": 0.1 * np.log1p(excess[above].mean() / unit),
        "mipv": (above.mean() - (len(excess) - 1) / 2) / len(excess),
        "lspv": max(len(list(run)) for positive, run in groupby(excess > 0) if positive) / len(excess),
    }[kind]


@pytest.mark.parametrize(
    ("length", "channels", "pooling"),
    [(70, 3, MINI), (9, 1, MINI), (1, 1, MINI), (70, 3, MULTI), (130, 1, MULTI), (5, 2, MULTI)],
)
def test_features_pool_the_outputs_above_the_biases(length, channels, pooling):
    X = signals(length, channels, count=3)
    bank = draw_bank(X, np.arange(len(X)), 1008, np.random.default_rng(1), differences=pooling == MULTI)
    expected, spreads = np.empty((len(X), *bank.biases.shape)), np.ptp(bank.biases, axis=1)
    for window, turn, kernel in np.ndindex(len(X), len(bank.dilations), 84):
        summed = read_by_a_kernel(X[window], bank.channels[turn, :, kernel])
        output = correlated(summed, KERNELS[kernel], bank.dilations[turn], not bank.margins[turn, kernel])
        unit = 0.1 * spreads[turn, kernel] + 1e-3 * spreads[turn].mean() + 1e-12
        for at, kind in enumerate(pooling):
            expected[window, turn, at, kernel] = pool(kind, output - bank.biases[turn, at, kernel], unit)
    assert bank.channels[:, channels:].any(axis=1).mean() == (pooling == MULTI) / 2
    assert np.mean(np.abs(transform(bank, X, pooling) - expected.reshape(len(X), -1)) > 1e-5) < 1e-3


@pytest.mark.parametrize(("length", "channels"), [(70, 3), (5, 1)])
def test_hydra_counts_how_often_each_kernel_gives_the_least_output(length, channels):
    X, groups = signals(length, channels, count=3), hydra.draw_groups(length, channels, 6, np.random.default_rng(1))
    expected = np.empty((len(X), len(groups.dilations), 8, 6))
    for window, turn, group in np.ndindex(len(X), len(groups.dilations), 6):
        summed = read_by_a_kernel(X[window], groups.channels[turn, :, group])
        outputs = [correlated(summed, taps, groups.dilations[turn]) for taps in groups.weights[turn, :, :, group]]
        expected[window, turn, :, group] = np.bincount(np.argmin(outputs, axis=0), minlength=8) / length
    np.testing.assert_allclose(hydra.transform(groups, X) ** 2, expected.reshape(len(X), -1), atol=1e-6)
    np.testing.assert_allclose(groups.weights.sum(axis=2), 0, atol=1e-6)


def test_rounding_does_not_decide_who_wins_on_a_flat_signal():
    groups = hydra.draw_groups(70, 1, 6, np.random.default_rng(1))
    levels = np.float32([0.3, 1.7, 41.1])[:, None, None] * np.ones((3, 70, 1), np.float32)
    assert not np.ptp(hydra.transform(groups, levels), axis=0).any()


def test_devices_share_the_batches_and_give_the_same_features():
    X = signals(70, 3, count=300)
    alone = transform(bank := bank_of(X), X)
    with on_devices(claim_devices(2)):
        np.testing.assert_allclose(transform(bank, X), alone, atol=1e-6)
    np.testing.assert_allclose(transform(bank, X[-7:]), alone[-7:], atol=1e-6)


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
