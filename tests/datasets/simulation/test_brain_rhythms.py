import numpy as np
from scipy.signal import coherence, welch

from painjax.datasets.simulation.brain_rhythms import PLANTED_CHANNELS, PLANTED_PAIRS, simulate_subject

WINDOWS = simulate_subject(1, 60)
REST, PAIN = (WINDOWS.X[WINDOWS.y == label] for label in (0, 1))


def test_only_the_planted_channels_and_band_gain_power():
    frequency, rest = welch(REST, WINDOWS.fs, nperseg=128, axis=1)
    ratio = welch(PAIN, WINDOWS.fs, nperseg=128, axis=1)[1].mean(axis=0) / rest.mean(axis=0)
    inside = ratio[(frequency >= 19) & (frequency <= 23)].mean(axis=0)
    assert set(np.array(WINDOWS.channels)[inside > 1.4]) == set(PLANTED_CHANNELS)
    assert np.abs(ratio[(frequency < 16) | (frequency > 26)].mean(axis=0) - 1).max() < 0.12


def test_only_the_planted_pairs_become_coherent():
    def at_21_hz(X, pair):
        first, second = (X[:, :, WINDOWS.channels.index(name)].ravel() for name in pair)
        return coherence(first, second, WINDOWS.fs, nperseg=128, noverlap=0)[1][21]

    for pair in PLANTED_PAIRS:
        assert at_21_hz(REST, pair) < 0.1 < 0.35 < at_21_hz(PAIN, pair)
    assert at_21_hz(PAIN, (PLANTED_PAIRS[0][0], PLANTED_PAIRS[1][0])) < 0.1


def test_a_subject_is_reproducible_and_its_own():
    first, again, other = (simulate_subject(number, 2) for number in (1, 1, 2))
    np.testing.assert_array_equal(first.X, again.X)
    assert not np.allclose(first.X, other.X)
    assert {first.meta["sex"][0], other.meta["sex"][0]} == {"f", "m"}
