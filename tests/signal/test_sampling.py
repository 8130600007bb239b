import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from painjax.signal.sampling import sample_at

STEPS = st.sampled_from([1 / 64, 0.4, 1.0, 1.0156, 2.5, 15.625])


@given(step=STEPS, first=st.floats(300, 400), share=st.floats(0.01, 0.2))
def test_a_wave_is_found_between_its_samples(step, first, share):
    frequency = share / max(step, 1)
    found = sample_at(np.sin(2 * np.pi * frequency * np.arange(3000)), first, step, 100, "wave")
    np.testing.assert_allclose(found, np.sin(2 * np.pi * frequency * (first + step * np.arange(100))), atol=3e-3)


@given(step=STEPS, shape=st.sampled_from(["wave", "level"]))
def test_a_ramp_stays_one_to_its_ends(step, shape):
    count = int(200 / step)
    np.testing.assert_allclose(
        sample_at(5 + np.arange(200) / 9, 0, step, count, shape), 5 + step * np.arange(count) / 9
    )


def test_what_the_new_rate_cannot_hold_is_removed():
    assert np.abs(sample_at(np.sin(np.arange(4000) * 2 * np.pi * 0.11), 500, 10, 100, "wave")).max() < 3e-3


def test_a_level_does_not_overshoot():
    found = sample_at(np.repeat([2.0, 9.0], 10), 0, 1 / 16, 300, "level")
    assert (found.min(), found.max()) == (2, 9) and np.diff(found).min() >= 0


def test_a_missing_sample_stays_local():
    values = np.where(np.arange(400) == 200, np.nan, 1.0)
    assert np.flatnonzero(np.isnan(sample_at(values, 0, 4, 100, "wave"))).tolist() == [50]
    assert np.flatnonzero(np.isnan(sample_at(values, 0, 0.5, 800, "wave"))).tolist() == [399, 400, 401]
