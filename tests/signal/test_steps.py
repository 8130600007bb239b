from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from sklearn.preprocessing import MinMaxScaler, RobustScaler, StandardScaler

from painjax import PainjaxError, Windows
from painjax.signal import filters, steps
from tests.support import planted

FS = 100.0
TIME = np.arange(1000) / FS


def one(*channels):
    return Windows(np.stack(channels, axis=-1)[None], None, [1], FS, list("ab")[: len(channels)], start=1.0)


def sine(hertz, time=TIME):
    return np.sin(2 * np.pi * hertz * time)


@pytest.mark.parametrize(("low", "high", "kept"), [(None, 3, 1), (3, 20, 8), (20, None, 40), (20, 250, 40)])
def test_filter_keeps_its_band_in_phase_on_the_named_channel(low, high, kept):
    mixed = sine(1) + sine(8) + sine(40)
    X = steps.Filter(low=low, high=high, order=4, channels=("a",))(one(mixed, mixed)).X[0]
    np.testing.assert_allclose(X[150:-150, 0], sine(kept)[150:-150], atol=0.02)
    np.testing.assert_allclose(X[:, 1], mixed, atol=1e-6)


@given(st.integers(1, 60), st.integers(1, 60), st.sampled_from(["polyphase", "linear", "mean", "fourier"]))
def test_resampling_keeps_a_level_and_the_duration(old, new, method):
    result = steps.Resample(length=new, method=method)(one(np.full(old, 3000.0)))
    np.testing.assert_allclose(result.X, np.full((1, new, 1), 3000.0), rtol=1e-6)
    assert result.length / result.fs == pytest.approx(old / FS)


def test_resampling_methods():
    wave = one(sine(1) + sine(30))
    smooth = steps.Resample(fs=25)(wave).X[0, :, 0]
    np.testing.assert_allclose(smooth[20:-20], sine(1, TIME[::4])[20:-20], atol=0.01)
    linear = np.interp(np.linspace(0, 999, 138), np.arange(1000), wave.X[0, :, 0])
    np.testing.assert_allclose(steps.Resample(length=138, method="linear")(wave).X[0, :, 0], linear, atol=1e-5)
    means = wave.X.reshape(200, 5).mean(axis=1)
    np.testing.assert_allclose(steps.Resample(length=200, method="mean")(wave).X[0, :, 0], means, atol=1e-5)


def test_detrend():
    windows = planted()
    np.testing.assert_allclose(steps.Detrend()(windows).X, signal.detrend(windows.X, axis=1), atol=1e-5)
    np.testing.assert_allclose(steps.Detrend(degree=5)(one((TIME / 10) ** 5 - TIME)).X, 0, atol=1e-5)


def test_steps_compose():
    chain = [steps.Crop(start=0.02, stop=0.05), steps.SubtractFirst(), steps.AddDifferences(), steps.Pad(length=4)]
    result = steps.preprocess(one(np.arange(10.0) ** 2), chain)
    assert result.X[0].T.tolist() == [[0, 5, 12, 0], [0, 5, 7, 0]]
    assert (result.channels, result.start) == (("a", "a:diff"), 1.02)


@pytest.mark.parametrize(
    ("statistic", "scaler"), [("robust", RobustScaler), ("standard", StandardScaler), ("minmax", MinMaxScaler)]
)
def test_subject_scaling_is_scikit_learns(statistic, scaler):
    windows = planted((5, 9))
    scaled = steps.Scale(statistic=statistic)(windows)
    for subject in windows.subjects:
        own = windows.subject == subject
        expected = scaler().fit_transform(windows.X[own].reshape(-1, 2))
        np.testing.assert_allclose(scaled.X[own].reshape(-1, 2), expected, atol=1e-5)


@given(st.floats(-1e6, 1e6), st.sampled_from(["window", "subject"]), st.sampled_from(["robust", "standard", "minmax"]))
def test_a_flat_channel_scales_to_zero(level, over, statistic):
    assert np.abs(steps.Scale(over=over, statistic=statistic)(one(np.full(7, level))).X).max() < 1e-6


@pytest.mark.parametrize(
    ("chain", "message"),
    [
        ([steps.Filter(low=60)], "above 120 Hz"),
        ([steps.Crop(stop=11)], "windows of 10 s"),
        ([steps.Scale(over="train"), steps.Arcsinh()], "must be the last"),
    ],
)
def test_impossible_steps(chain, message):
    with pytest.raises(PainjaxError, match=message):
        steps.preprocess(one(TIME), chain)


BREATHING = steps.Filter(low=0.05, high=0.5, ends="predict")


def middle_error(band, long):
    """Of filtering 990 samples alone, edges included, against SciPy's filter on the whole recording."""
    sections, middle = signal.butter(3, (0.05, 0.5), "bandpass", fs=FS, output="sos"), slice(5500, 6490)
    wanted = signal.sosfiltfilt(sections, long)[middle]
    return np.linalg.norm(band(one(long[middle])).X[0, :, 0] - wanted) / np.linalg.norm(wanted)


@given(st.floats(0.12, 0.4), st.floats(0, 10), st.floats(-5, 5))
def test_the_breathing_band_keeps_a_tone_up_to_the_windows_edges(hertz, delay, level):
    assert middle_error(BREATHING, level + sine(hertz, delay + np.arange(12_000) / FS)) < 0.05


def test_predicted_ends_also_suit_uneven_noisy_breaths():
    random, errors = np.random.default_rng(0), []
    for _ in range(20):
        pace, depth, drift = np.interp(np.linspace(0, 60, 36_000), np.arange(61), random.normal(size=61)).reshape(3, -1)
        phase = 2 * np.pi * np.cumsum(0.25 * (1 + 0.2 * pace)) / FS
        long = (1 + 0.3 * depth) * np.sin(phase) + 0.2 * drift + random.normal(0, 0.1, 12_000)
        errors.append([middle_error(band, long) for band in (BREATHING, replace(BREATHING, ends="reflect"))])
    predicted, reflected = np.mean(errors, axis=0)
    assert predicted < 0.15 and reflected > 0.4


@given(st.integers(1, 400), st.sampled_from([1.0, 4.6, FS]), st.sampled_from([0.5, None]), st.integers(0, 4))
def test_predicted_ends_stay_bounded_on_anything(length, fs, high, shape):
    ramp = np.linspace(0, 1, length)
    values = (0 * ramp, ramp**3, np.exp(9 * ramp), ramp == 1, np.random.default_rng(length).normal(size=length))[shape]
    X = filters.butterworth(values[None, :, None] + 7.0, fs, 0.05, high, 3, "predict")
    assert X.shape == (1, length, 1) and np.abs(X).max() <= 2 * np.ptp(values + 7.0) + 1e-6


def test_padding_is_kept_out_of_the_filter():
    waves = [1 + sine(0.3)[:length] for length in (840, 1000)]
    padded = Windows([np.pad(wave, (0, 1150 - len(wave))) for wave in waves], None, [1, 1], FS)
    for wave, result in zip(waves, replace(BREATHING, zero_padded=True)(padded).X, strict=True):
        np.testing.assert_allclose(result[: len(wave)], BREATHING(one(wave)).X[0], atol=1e-6)
        assert not result[len(wave) :].any()


def test_pooled_scaling_keeps_the_channels_relative_sizes():
    X = steps.Scale(statistic="pooled")(one(3 + 1e-3 * sine(1), 7e-3 * sine(2))).X[0]
    np.testing.assert_allclose([X.mean(axis=0), X.std(axis=0)], [[0, 0], [0.2, 1.4]], atol=1e-3)
