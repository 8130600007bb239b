import numpy as np
import pytest
from scipy.optimize import minimize

from painjax.signal.features import cvxeda, eda, sympathetic


def bateman(since):
    """Peaks at 1, after RISE seconds."""
    since = np.maximum(since, 0)
    return (np.exp(-since / 2) - np.exp(-since / 0.7)) / (np.exp(-RISE / 2) - np.exp(-RISE / 0.7))


RISE = np.log(2 / 0.7) / (1 / 0.7 - 1 / 2)


def skin(responses, fs, seconds=10, noise=0.002):
    time = np.arange(round(seconds * fs)) / fs
    x = 5 - 0.003 * time + sum(height * bateman(time - onset) for onset, height in responses)
    return (x + np.random.default_rng(0).normal(0, noise, len(time)))[None]


@pytest.mark.parametrize("fs", [4, 32, 250])
@pytest.mark.parametrize("height", [0.1, 0.5, 3.0])
def test_a_planted_response_is_recovered(fs, height):
    found = eda.features(skin([(2.5, height)], fs), fs, 0.04)
    fine = np.arange(RISE, 10, 0.001)
    assert found["responses"] == 1
    assert found["amplitude_first"] == pytest.approx(height, rel=0.1, abs=0.015)
    assert found["onset_mean"] == pytest.approx(2.5, abs=0.35)
    assert found["rise_time_mean"] == pytest.approx(RISE, abs=0.4)
    assert found["half_recovery_mean"] == pytest.approx(fine[np.argmax(bateman(fine) < 0.5)] - RISE, abs=0.4)


@pytest.mark.parametrize("fs", [4, 250])
def test_responses_are_counted_from_the_smallest_rise(fs):
    planted = [[], [(3, 0.02)], [(3, 0.3)], [(1, 0.3), (5.5, 0.5)], [(1, 0.3), (4, 0.3), (7, 0.3)]]
    x = np.concatenate([skin(responses, fs) for responses in planted])
    found = eda.features(x, fs, 0.04)
    np.testing.assert_array_equal(found["responses"], [0, 0, 1, 2, 3])
    assert found["amplitude_sum"][0] == 0 and np.isnan(found["amplitude_mean"][0])
    np.testing.assert_array_equal(eda.features(1000 * x, fs, 40)["responses"], found["responses"])


def test_a_response_cut_off_by_the_window_counts_but_has_no_recovery():
    found = eda.features(skin([(9.3, 0.5)], 50), 50, 0.04)
    assert found["responses"] == 1 and np.isnan(found["half_recovery_mean"])


def test_drift_is_tonic_and_no_response():
    found = eda.features(np.linspace(4, 4.1, 500)[None], 50, 0.04)
    assert found["responses"] == 0
    assert found["tonic_change"] == pytest.approx(0.1, abs=0.02) and found["phasic_std"] < 0.005
    assert found["slope"] == pytest.approx(0.1 * 50 / 499)
    assert max(abs(value) for name, value in found.items() if name.startswith("dpheda")) < 1e-3


def test_cvxeda_solves_the_papers_programme():
    y = skin([(2, 0.6), (6, 0.3)], 2, noise=0.02)[0]
    K, B, C = cvxeda.model(len(y), 2)
    design, drivers, knots = np.hstack([K, B, C]), K.shape[1], B.shape[1]
    linear = cvxeda.ALPHA * (np.arange(design.shape[1]) < drivers)
    ridge = np.repeat([0, cvxeda.GAMMA, 0], [drivers, knots, 2])

    def objective(z):
        residual = design @ z - y
        return residual @ residual / 2 + linear @ z + ridge @ z**2 / 2, design.T @ residual + linear + ridge * z

    bounds = [(0, None)] * drivers + [(None, None)] * (knots + 2)
    options = {"ftol": 1e-16, "maxiter": 2000}
    best = minimize(objective, np.zeros(len(linear)), jac=True, bounds=bounds, method="SLSQP", options=options).x
    np.testing.assert_allclose(cvxeda.phasic(y[None], 2)[0], K @ best[:drivers], atol=1e-3)


def test_dpheda_is_the_planted_responses_slope_without_the_drift():
    time = np.arange(20) / 2
    response = np.convolve(bateman(time - 3), [0.25, 0.5, 0.25], "same")
    found = sympathetic.dpheda((response + 0.2 * time + 7)[None])[0]
    np.testing.assert_allclose(found[:-2], np.gradient(response, time)[:-2], atol=0.1)
    assert time[found.argmax()] in (3, 3.5)


def test_tvsymp_follows_the_sympathetic_bands_amplitude_alone():
    time = np.arange(800) / 2
    envelope = 1 + 0.5 * np.sin(2 * np.pi * time / 200)
    inside = envelope * np.sin(2 * np.pi * 0.16 * time)
    outside = np.sin(2 * np.pi * 0.6 * time) + np.sin(2 * np.pi * 0.01 * time)
    found = sympathetic.tvsymp((inside + outside)[None])[0]
    np.testing.assert_allclose(found[100:-100], envelope[100:-100] / inside.std(), rtol=0.05)


def test_mtvsymp_is_the_excess_over_the_last_five_seconds():
    index = np.random.default_rng(0).random(25)
    expected = [max(value - index[max(0, point - 9) : point + 1].mean(), 0) for point, value in enumerate(index)]
    np.testing.assert_allclose(sympathetic.mtvsymp(index[None])[0], expected, atol=1e-12)
