import numpy as np
from scipy.signal import find_peaks
from scipy.stats import spearmanr

from painjax.datasets.simulation.physiology import simulate_subject


def skin_response(windows):
    return windows.X[:, 1280:1800, 0].mean(axis=1) - windows.X[:, 512:768, 0].mean(axis=1)


def test_a_subject_is_seeded_and_differs_from_others():
    np.testing.assert_array_equal(simulate_subject(1, 1).X, simulate_subject(1, 1).X)
    assert not np.allclose(simulate_subject(1, 1).X, simulate_subject(2, 1).X)


def test_responders_follow_the_level_imperfectly_and_others_do_not():
    responder, other = simulate_subject(1, 20), simulate_subject(7, 20)
    assert 0.4 < spearmanr(responder.y, skin_response(responder)).statistic < 0.9
    assert abs(spearmanr(other.y, skin_response(other)).statistic) < 0.25


def test_ecg_and_pulse_beat_together_at_a_human_rate():
    for window in simulate_subject(3, 1).X:
        beats = len(find_peaks(window[:, 1], prominence=0.6)[0])
        pulses = len(find_peaks(window[:, 3], prominence=0.25 * np.ptp(window[:, 3]), distance=110)[0])
        assert 8 <= beats <= 18 and abs(beats - pulses) <= 1
