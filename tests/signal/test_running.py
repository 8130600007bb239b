from dataclasses import dataclass, make_dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import painjax
from painjax.data.detection import STRETCH, Sliding
from painjax.data.problem import Problem
from painjax.methods import METHODS, get_method
from painjax.signal.calibration import ALL, Calibration, is_personal
from painjax.signal.steps import RunningScale, RunningUpright, Scale, preprocess

STATISTICS = st.sampled_from(["robust", "standard", "minmax", "pooled"])


def sliding(X, stretch=0, fs=8, channels=None):
    return Sliding(X, None, ["s1"] * len(X), fs, channels, meta={STRETCH: np.broadcast_to(stretch, len(X))})


def noise(seed, count=40):
    return np.random.default_rng(seed).normal((5, -300), (0.1, 20), (count, 16, 2))


@given(st.integers(0, 99), STATISTICS, st.integers(1, 50), st.booleans(), st.sets(st.integers(1, 39), min_size=1))
def test_no_chunking_and_no_later_window_changes_a_result(seed, statistic, memory, frozen, cuts):
    X, past, steps = noise(seed), {}, [RunningScale(statistic=statistic, memory=memory, frozen=frozen)] * 2
    parts = [preprocess(sliding(part), steps, past).X for part in np.split(X, sorted(cuts))]
    np.testing.assert_array_equal(np.concatenate(parts), preprocess(sliding(X), steps).X)


def test_each_stretch_starts_afresh():
    X, steps = noise(0), [RunningScale()]
    both = preprocess(sliding(X, np.arange(40) // 25), steps).X
    np.testing.assert_array_equal(both[25:], preprocess(sliding(X[25:]), steps).X)


@pytest.mark.parametrize("statistic", ["robust", "standard", "minmax", "pooled"])
def test_it_comes_to_the_scale_of_the_whole_session(statistic):
    windows = sliding(noise(1, 600))
    running, whole = (step(statistic=statistic) for step in (RunningScale, Scale))
    np.testing.assert_allclose(preprocess(windows, [running]).X[-1], whole(windows).X[-1], rtol=0.05, atol=0.03)


def test_it_forgets_an_old_level_unless_it_is_frozen():
    X = noise(2, 400)
    X[10:] += (1, 200)
    following, frozen = (
        preprocess(sliding(X), [RunningScale(statistic="standard", memory=10, frozen=one)]).X[-50:]
        for one in (False, True)
    )
    assert abs(following.mean()) < 0.1 and frozen.mean() == pytest.approx(10, rel=0.15)


def test_a_flat_channel_stays_finite():
    assert not preprocess(sliding(np.full((5, 16, 1), 3.3)), [RunningScale()]).X.any()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_pulse_is_upright_from_the_first_window_on(sign):
    phase = (np.arange(12 * 256).reshape(12, 256) / 64 * 1.1) % 1
    pulse = phase * np.exp(-phase / 0.15)
    turned = preprocess(sliding(sign * pulse, fs=64, channels=["bvp"]), [RunningUpright()])
    np.testing.assert_allclose(turned.X[:, :, 0], pulse, atol=1e-6)


@pytest.mark.parametrize("calibration", ["all", "baseline:20", "none"])
def test_no_method_keeps_anything_that_needs_a_whole_session(calibration):
    body = Problem("mine", 64, 512, ("eda", "ecg", "bvp", "resp"), ("none", "heat"), sliding=True)
    eeg = Problem("mine", 128, 512, ("Fz", "Cz", "Pz", "C3"), ("none", "heat"), sliding=True)
    for name in METHODS:
        problem = eeg if name in ("kcs-fcnet", "eegnet", "fbcsp", "power-svm") else body
        for preset in ("paper", "quick"):
            config = Calibration(calibration).configure(get_method(name).preset(preset, problem), 0.5)
            assert not is_personal(config) and "over='subject'" not in repr(config), name
            assert ("Running" not in repr(config)) or calibration != "none"


def test_a_step_of_ones_own_that_is_fitted_to_a_person_is_refused():
    @dataclass(frozen=True)
    class Mine(Scale):
        pass

    with pytest.raises(painjax.PainjaxError, match="Mine is fitted on all of a person's windows"):
        ALL.configure(make_dataclass("Config", ["preprocess"])((Mine(),)), 1)


def test_separate_windows_are_refused():
    with pytest.raises(painjax.PainjaxError, match="Give a recording"):
        preprocess(painjax.Windows(noise(0), None, ["s1"] * 40, 8), [RunningScale()])
