"""Rate and height traces of rhythms with a planted course."""

import numpy as np
import pytest

import painjax
from painjax.data.problem import Problem
from painjax.signal.spectrum import log_spectrum
from painjax.signal.steps import AddRates, AddViews, preprocess


def one_channel(X, fs, name):
    return painjax.Windows(np.atleast_2d(X), None, np.zeros(len(np.atleast_2d(X))), fs, [name])


WAVES = {
    "ecg": lambda phase: np.exp(-0.5 * ((phase % 1 - 0.5) / 0.015) ** 2),
    "bvp": lambda phase: np.exp(-0.5 * ((phase % 1 - 0.5) / 0.09) ** 2),
    "resp": lambda phase: np.sin(2 * np.pi * phase) / 2,
}


@pytest.mark.parametrize(
    ("sensor", "fs", "first", "last"), [("ecg", 250, 60, 90), ("bvp", 64, 60, 90), ("resp", 8, 14, 22)]
)
def test_the_traces_follow_a_rising_rate_and_a_shrinking_wave(sensor, fs, first, last):
    rate, height = np.linspace(first, last, 30 * fs), np.linspace(2, 1.4, 30 * fs)
    traced = AddRates()(one_channel(5 + height * WAVES[sensor](np.cumsum(rate) / 60 / fs), fs, sensor))
    assert traced.channels == (sensor, f"{sensor}:rate", f"{sensor}:height")
    np.testing.assert_allclose(traced.X[0, 5 * fs : -5 * fs, 1], rate[5 * fs : -5 * fs], rtol=0.03)
    np.testing.assert_allclose(traced.X[0, 5 * fs : -5 * fs, 2], height[5 * fs : -5 * fs], rtol=0.1)


@pytest.mark.parametrize("sensor", WAVES)
@pytest.mark.parametrize("length", [1, 3, 40, 600])
def test_any_window_gets_finite_traces_of_its_own(sensor, length):
    X = np.stack(
        [np.zeros(length), np.random.default_rng(0).normal(size=length), WAVES[sensor](np.arange(length) / 90)]
    )
    together = AddRates()(one_channel(X, 100, sensor)).X
    assert np.isfinite(together).all() and not together[0, :, 2].any()
    np.testing.assert_allclose(together, [AddRates()(one_channel(x, 100, sensor)).X[0] for x in X], atol=1e-5)


def test_other_channels_are_left_alone_unless_named_and_traces_stay_with_their_signal():
    windows = painjax.Windows(np.ones((1, 50, 3)), None, [0], 20, ["eda", "ecg", "bvp"])
    signals = Problem.of(preprocess(windows, [AddRates(), AddViews()])).signals
    assert {name: len(columns) for name, columns in signals.items()} == {"eda": 4, "ecg": 4, "bvp": 12}
    with pytest.raises(painjax.PainjaxError, match="no beats or breaths in ecg at 20 Hz"):
        AddRates(channels=("ecg",))(windows)


def test_a_tones_power_lands_in_its_band_in_any_unit():
    tone = np.sin(2 * np.pi * 20 * np.arange(128) / 128)[None, :, None]
    power = log_spectrum(np.concatenate([tone, 1e-6 * tone, 0 * tone]))
    assert power[0].argmax() == 6  # The bands begin at 1, 2, 3, 5, 8, 11, 17 and 26 cycles a window.
    np.testing.assert_allclose(power[0] - power[1], 2 * np.log(1e6), rtol=1e-4)
    assert np.isnan(power[2]).all()
