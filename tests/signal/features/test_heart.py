from itertools import product

import numpy as np
import pytest
from scipy.stats import skew

import painjax
from painjax.datasets.simulation.physiology import simulate_subject
from painjax.signal.features import bvp, ecg
from tests.signal.features.heartbeats import DEEP_S, ECG, PULSE, wave
from tests.signal.features.recordings import cut, recording


def r_times(x, fs):
    peaks = ecg.find_r_peaks(x, fs)[0][0]
    return peaks[~np.isnan(peaks)] / fs


@pytest.mark.parametrize("seconds", [4, 10])
@pytest.mark.parametrize(
    ("sensor", "shape", "fs"), [(ecg, ECG, 100), (ecg, ECG, 250), (ecg, ECG, 512), (bvp, PULSE, 64), (bvp, PULSE, 250)]
)
def test_planted_heart_rates_are_recovered_within_one_beat_a_minute(sensor, shape, fs, seconds):
    rates = np.array([40, 52, 60, 75, 96, 120, 150] + [180] * (sensor is ecg))
    planted = [np.arange(-3, 40) * 60 / rate + phase for rate in rates for phase in (0.05, 0.2, 0.5, 0.9)]
    found = sensor.features(np.concatenate([wave(shape, beats, fs, seconds, 0.02) for beats in planted]), fs)
    np.testing.assert_allclose(found["heart_rate"], np.repeat(rates, 4), atol=1)
    np.testing.assert_allclose(found["beats"], [np.sum((beats > 0) & (beats < seconds)) for beats in planted], atol=1)


@pytest.mark.parametrize(("sensor", "shape", "fs"), [(ecg, ECG, 250), (bvp, PULSE, 64)])
def test_variability_follows_its_definition(sensor, shape, fs):
    rr = np.array([0.8, 0.86, 0.79, 0.9, 0.83, 0.95, 0.88, 0.97, 0.91])
    beats = 0.6 + np.cumsum([0, *rr])
    found = sensor.features(wave(shape, beats, fs), fs)
    assert found["beats"] == 10
    assert found["rmssd"] == pytest.approx(np.sqrt(np.mean(np.diff(rr) ** 2)), abs=0.002)
    assert found["rr_std"] == pytest.approx(rr.std(), abs=0.002)
    assert found["rr_slope"] == pytest.approx(np.polyfit(beats[:-1], rr, 1)[0], abs=0.001)


@pytest.mark.parametrize("seconds", [4, 10])
@pytest.mark.parametrize(
    ("sensor", "beat", "widths", "heights", "fs"),
    [(bvp, PULSE[:1], (0.06, 0.09, 0.12), (0.4, 0.55, 0.7), 64), (ecg, ECG[:4], (0.02, 0.035), (-1, 0.6, 1.5), 250)],
)
def test_a_dicrotic_or_t_wave_is_no_beat(sensor, beat, widths, heights, fs, seconds):
    waves = product((0.22, 0.28, 0.34, 0.4), widths, heights)
    cases = product(waves, (42, 50, 60, 75, 95, 120), (0.1, 0.45, 0.8))
    planted = [
        (wave((*beat, second), (np.arange(-2, 22) + phase) * 60 / rate, fs, seconds, 0.02)[0], rate)
        for second, rate, phase in cases
        if second[0] < 30 / rate  # Nearer to its own beat than to the next.
    ]
    x, rates = map(np.array, zip(*planted, strict=True))
    np.testing.assert_allclose(sensor.features(x, fs)["heart_rate"], rates, atol=2)


@pytest.mark.parametrize(("find", "shape"), [(ecg.find_r_peaks, ECG), (bvp.find_pulses, PULSE)])
@pytest.mark.parametrize("rate", [60, 110, 150])
def test_beats_that_swell_and_shrink_with_the_breath_all_count(find, shape, rate):
    beats = np.arange(0.6, 9.7, 60 / rate)
    peaks = find(wave(shape, beats, 250) * (1 + 0.25 * np.sin(2 * np.pi * np.arange(2500) / 1000)), 250)[0][0]
    np.testing.assert_allclose(peaks / 250, beats, atol=0.02)


def test_a_faint_complex_counts_in_a_pause():
    x = wave(ECG, [0.5, 1.5, 3.5], 250, 4, 0.003) + 0.3 * wave(ECG, [2.5], 250, 4)
    np.testing.assert_allclose(r_times(x, 250), [0.5, 1.5, 2.5, 3.5], atol=0.005)


@pytest.mark.parametrize("name", ["finger", "pressure", "monitor ecg", "biopac ecg"])
def test_beats_agree_with_neurokit_on_devices_recordings(real_data, name):
    neurokit = pytest.importorskip("neurokit2")
    x, fs = recording(real_data, name)
    windows = cut(x, fs, 10)
    if name.endswith("ecg"):
        upright = -x if skew(x) < -1 else x
        theirs = neurokit.ecg_findpeaks(neurokit.ecg_clean(upright, fs), fs)["ECG_R_Peaks"]
    else:
        theirs = neurokit.ppg_findpeaks(neurokit.ppg_clean(x, fs), fs)["PPG_Peaks"]
    peaks = (ecg.find_r_peaks if name.endswith("ecg") else bvp.find_pulses)(windows, fs)[0]
    ours = (peaks + windows.shape[1] * np.arange(len(windows))[:, None])[np.isfinite(peaks)]
    theirs = theirs[theirs < windows.size]
    agreeing = (np.abs(ours[:, None] - theirs) <= 0.06 * fs).any(axis=1).sum()
    print(f"{name}: {agreeing} agree, of {len(ours)} ours and {len(theirs)} NeuroKit2's")
    assert agreeing >= 0.98 * len(ours) and agreeing >= 0.93 * len(theirs)


def test_wave_intervals_are_recovered_within_10_ms():
    found = ecg.features(wave(ECG, np.arange(0.1, 10, 0.9), 500, noise=0.005), 500)
    for name, seconds in {"pq": 0.13, "qt": 0.25, "pt": 0.38, "qrs": 0.06}.items():
        assert found[f"{name}_mean"] == pytest.approx(seconds, abs=0.01)


def test_a_shrinking_pulse_shows_in_its_amplitude():
    x = wave(PULSE, np.arange(0.5, 10), 64) * np.linspace(2, 1, 640)
    found = bvp.features(x, 64)
    assert found["amplitude_mean"] == pytest.approx(1.5, abs=0.05)
    assert found["amplitude_change"] == pytest.approx(-0.9, abs=0.05)


@pytest.mark.parametrize("shape", [ECG, DEEP_S])
@pytest.mark.parametrize("gain", [1, -1, 1e-3, -2e4])
def test_r_peaks_are_found_whatever_the_leads_sign_and_unit(shape, gain):
    beats = [0.4, 1.3, 2.1, 3.0]
    np.testing.assert_allclose(r_times(gain * (wave(shape, beats, 250, 4, 0.02) + 3), 250), beats, atol=0.006)


def test_a_beat_at_the_edge_counts_only_if_its_peak_is_inside():
    inside = [0.012, 1.0, 2.0, 3.0, 3.984]
    np.testing.assert_allclose(r_times(wave(ECG, inside, 250, 4), 250), inside, atol=0.005)
    np.testing.assert_allclose(r_times(wave(ECG, [-0.01, 1, 2, 3, 4.01], 250, 4), 250), [1, 2, 3], atol=0.005)


def test_one_large_artefact_does_not_hide_the_beats():
    x = wave(ECG, np.arange(0.5, 4), 250, 4) + wave([(0, 0.01, 6)], [2.0], 250, 4)
    assert {0.5, 1.5, 2.5, 3.5} <= set(r_times(x, 250).round(2))


@pytest.mark.parametrize(("sensor", "shape"), [(ecg, ECG), (bvp, PULSE)])
def test_few_beats_define_what_they_can(sensor, shape):
    x = np.concatenate([wave(shape, [0.6, 2.0, 3.4][:count], 250, 4) for count in range(4)])
    found = sensor.features(x, 250)
    np.testing.assert_array_equal(found["beats"], [0, 1, 2, 3])
    np.testing.assert_allclose(found["rr_mean"], [np.nan, np.nan, 1.4, 1.4], atol=1e-3)
    np.testing.assert_allclose(found["rmssd"], [np.nan, np.nan, np.nan, 0], atol=1e-3)


def test_a_loose_electrode_or_too_low_a_rate_gives_no_heart_rate():
    noise = np.random.default_rng(0).normal(size=(40, 1000))
    assert np.isnan(ecg.features(noise, 250)["heart_rate"]).mean() >= 0.85
    assert np.isnan(ecg.features(wave(ECG, np.arange(10), 20), 20)["beats"])


def test_r_peaks_agree_with_neurokit_on_real_recordings(real_data):
    neurokit = pytest.importorskip("neurokit2")
    windows = painjax.load_windows(real_data / "eeg" / "ecg-windows.npz")
    x, fs = windows.X[:, :, 0].astype(float), windows.fs
    peaks = ecg.find_r_peaks(x, fs)[0]
    counts = []
    # Each 15 windows are one unbroken minute, which NeuroKit2 gets whole. It looks only for upward peaks.
    for first in range(0, len(x), 15):
        recording = x[first : first + 15].ravel()
        upright = -recording if skew(recording) < -1 else recording
        theirs = neurokit.ecg_findpeaks(neurokit.ecg_clean(upright, int(fs)), int(fs))["ECG_R_Peaks"]
        ours = (peaks[first : first + 15] + windows.length * np.arange(15)[:, None]).ravel()
        agreeing = (np.abs(ours[:, None] - theirs) <= 0.02 * fs).any(axis=1).sum()
        counts.append((agreeing, np.isfinite(ours).sum(), len(theirs)))
    agreeing, ours, theirs = np.transpose(counts)
    # Four recordings hold only noise, in which NeuroKit2 reports fewer than 40 peaks a minute.
    beating = theirs >= 40
    assert (~beating).sum() == 4
    print(f"{agreeing.sum()} agree, of {ours.sum()} ours and {theirs.sum()} ({theirs[beating].sum()}) NeuroKit2's")
    assert agreeing.sum() / ours.sum() >= 0.98
    assert agreeing[beating].sum() / theirs[beating].sum() >= 0.98
    assert len(painjax.features(windows)) == len(windows)


def test_pulse_and_ecg_give_one_heart_rate_on_the_simulated_cohort():
    X = np.concatenate([simulate_subject(number, 4).X for number in range(1, 7)]).astype(float)
    from_ecg, from_pulse = ecg.features(X[:, :, 1], 256), bvp.features(X[:, :, 3], 256)
    np.testing.assert_allclose(from_pulse["heart_rate"], from_ecg["heart_rate"], atol=2)
