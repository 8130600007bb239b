import numpy as np
import pytest

from painjax.signal.features import ecg, emg, resp
from painjax.signal.features.common import statistics
from tests.signal.features.recordings import cut, recording


def breathing(per_minute, phase, fs, seconds=10, noise=0.03):
    time = np.arange(round(seconds * fs)) / fs
    x = 20 + np.cos(2 * np.pi * (per_minute / 60 * time - phase))
    return (x + np.random.default_rng(0).normal(0, noise, len(time)))[None]


@pytest.mark.parametrize("fs", [10, 250])
@pytest.mark.parametrize("per_minute", [8, 12, 15, 20, 30])
def test_planted_breaths_are_recovered(per_minute, fs):
    phases = np.linspace(0, 1, 13)[:-1]
    found = resp.features(np.concatenate([breathing(per_minute, phase, fs) for phase in phases]), fs)
    tops, period = (phases[:, None] + np.arange(10)) * 60 / per_minute, 60 / per_minute
    # A top within a tenth of a cycle of the edge may go either way.
    sure, possible = (((tops >= edge) & (tops <= 10 - edge)).sum(axis=1) for edge in (period / 10, 0))
    assert (sure <= found["breaths"]).all() and (found["breaths"] <= possible).all()
    np.testing.assert_allclose(found["breathing_rate"], np.where(found["breaths"] > 1, per_minute, np.nan), atol=1)
    np.testing.assert_allclose(found["amplitude_mean"], 2, rtol=0.05)


def test_breathing_in_and_out_are_told_apart():
    time = np.arange(1200) / 100
    x = np.interp((time - 0.7) % 5, [0, 2, 5], [0, np.pi, 2 * np.pi])
    found = resp.features(-np.cos(x)[None], 100)
    for phase, seconds in {"inhale": 2, "exhale": 3}.items():
        assert found[f"{phase}_time_mean"] == pytest.approx(seconds, abs=0.25)
        assert found[f"{phase}_area_mean"] == pytest.approx(seconds, abs=0.25)


def test_one_breath_or_none():
    one, held, ramp = breathing(14, 0.47, 50, seconds=4), np.full((1, 200), 3.3), np.linspace(0, 1, 200)[None]
    found = resp.features(np.concatenate([one, held, ramp]), 50)
    np.testing.assert_array_equal(found["breaths"], [1, 0, 0])
    assert np.isnan(found["breathing_rate"]).all()


@pytest.mark.parametrize("seconds", [4, 5.5, 10])
@pytest.mark.parametrize("per_minute", [8, 14, 20, 30])
def test_a_rate_is_right_or_undefined_when_breaths_end_in_a_pause(per_minute, seconds):
    time = np.arange(round(seconds * 50)) / 50 + np.arange(60)[:, None] * 0.37
    phase = time * per_minute / 60 % 1
    heartbeat, noise = 0.03 * np.sin(2 * np.pi * 1.1 * time), np.random.default_rng(0).normal(0, 0.02, time.shape)
    x = np.where(phase < 0.6, np.sin(np.pi * phase / 0.6) ** 2, 0) + heartbeat + noise
    rate = resp.features(x, 50)["breathing_rate"]
    np.testing.assert_allclose(rate[np.isfinite(rate)], per_minute, rtol=0.1)
    cycles = seconds * per_minute / 60
    assert np.isfinite(rate).mean() == pytest.approx(np.clip(cycles - 1.1, 0, 1), abs=0.15)


def test_noise_has_no_breathing_rate():
    assert np.isnan(resp.features(np.random.default_rng(0).normal(size=(40, 500)), 50)["breathing_rate"]).all()


@pytest.mark.parametrize("name", ["belt", "impedance"])
def test_breathing_rates_agree_with_neurokit_on_real_recordings(real_data, name):
    neurokit = pytest.importorskip("neurokit2")
    x, fs = recording(real_data, name)
    theirs = neurokit.rsp_findpeaks(neurokit.rsp_clean(x, fs), fs)["RSP_Peaks"]
    for seconds, least_defined in {4: 0.1, 10: 0.95}.items():
        windows = cut(x, fs, seconds)
        ours = resp.features(windows, fs)["breathing_rate"]
        middles = (np.arange(len(windows)) + 0.5) * windows.shape[1]
        share = ours / np.interp(middles, (theirs[1:] + theirs[:-1]) / 2, 60 * fs / np.diff(theirs))
        print(name, seconds, len(ours), np.isfinite(ours).sum(), (np.abs(share - 1) <= 0.1).sum(), (share > 1.3).sum())
        assert np.isfinite(ours).mean() >= least_defined and np.mean(share > 1.3) <= 0.02
        assert np.mean(np.abs(share - 1) > 0.1) <= 0.06


@pytest.mark.parametrize("sensor", [emg, ecg])
def test_a_converters_offset_is_no_activity(sensor):
    found = sensor.features(512 + 2 * np.sin(2 * np.pi * 40 * np.arange(1000) / 500)[None], 500)
    assert found["rms"] == pytest.approx(np.sqrt(2)) and found["mean_abs"] == pytest.approx(4 / np.pi, rel=0.01)


def test_the_spectrum_of_two_tones():
    time = np.arange(1000) / 500
    x = 3 + 2 * np.sin(2 * np.pi * 40 * time + 0.1) + np.sin(2 * np.pi * 140 * time + 0.1)
    found = emg.features(x[None], 500)
    expected = {
        "total_power": 2.5,
        "max_power": 2,
        "peak_frequency": 40,
        "median_frequency": 40,
        "mean_frequency": 60,
        "frequency_variance": 1600,
        "frequency_ratio": 4,
        "peak_power_share": 0.8,
        "spectral_moment2": 2 * 40**2 + 0.5 * 140**2,
    }
    assert {name: found[name][0] for name in expected} == pytest.approx(expected)
    assert found["envelope_mean"] == pytest.approx(np.sqrt(2.5), rel=0.02)


def test_a_burst_shows_in_the_envelope():
    time = np.arange(2000) / 500
    found = emg.features((np.sin(2 * np.pi * 50 * time + 0.3) * (1 + 4 * (np.abs(time - 2) < 0.7)))[None], 500)
    assert found["envelope_max"] == pytest.approx(5 / np.sqrt(2), rel=0.05)
    assert found["zero_crossings"] == pytest.approx(400, abs=1)


def test_statistics_of_a_short_trace():
    x = np.array([[0.0, 1, 1, 4, 4, 2, 2, 6]])
    found = statistics.course(x, 2) | statistics.extrema(x, 2) | statistics.roughness(x) | statistics.basics(x)
    expected = {
        "half_change": 2,
        "change": 6,
        "max_time": 3.5,
        "slope": np.polyfit(np.arange(8) / 2, x[0], 1)[0],
        "local_max_time": 2,
        "local_min_time": 3,
        "abs_diff1": 10 / 7,
        "abs_diff2_z": 15 / 6 / x.std(),
        "iqr": 3,
    }
    assert {name: found[name][0] for name in expected} == pytest.approx(expected)
