import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from painjax.data.triggers import find_pulses


def channel(codes, width=5, idle=0.0):
    return np.concatenate([[idle] * 40 + [code] * width for code in codes] + [[idle] * 40])


@given(
    codes=st.lists(st.integers(1, 254), min_size=1, max_size=9),
    width=st.integers(1, 9),
    idle=st.sampled_from([0, -1, 255, np.nan]),
)
def test_codes_are_found_at_their_first_sample(codes, width, idle):
    expected = [(40 + at * (40 + width), width, str(code)) for at, code in enumerate(codes)]
    assert find_pulses(channel(codes, width, idle)) == expected


@pytest.mark.parametrize("digitise", [lambda x: x, lambda x: np.round(200 * x + 12)])
def test_a_noisy_voltage_counts_once_a_pulse(digitise):
    x = channel([5] * 4, 20) + np.random.default_rng(0).normal(0, 0.05, 280)
    x[38:41] = 2.6, 2.4, 4
    assert [pulse.first for pulse in find_pulses(digitise(x))] == [38, 100, 160, 220]


def test_a_code_that_passes_through_another_counts_once():
    x = channel([3, 6])
    x[40], x[90] = 1, 2
    assert find_pulses(x) == [(40, 5, "3"), (85, 5, "6")]


def test_a_signal_is_no_trigger():
    assert find_pulses(np.random.default_rng(0).normal(size=1000)) is None
    assert find_pulses(np.sin(np.arange(1000) / 20)) is None
