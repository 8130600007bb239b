import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from painjax import PainjaxError
from painjax.data.problem import Problem
from painjax.methods.common.segment import Segment, cuts_of, describe

PAPER = Segment(start=4.0, seconds=4.5)


def recording(start, seconds, fs=256.0):
    return Problem("clips", fs, round(seconds * fs), ("eda",), ("a", "b"), start)


@pytest.mark.parametrize(
    ("start", "seconds", "first", "firsts"),
    [(3.0, 5.5, 256, range(0, 257, 64)), (0.0, 10, 1024, range(768, 1281, 64)), (4.0, 4.5, 0, [0])],
)
def test_uses_the_shifts_that_the_recording_allows(start, seconds, first, firsts):
    cuts = cuts_of(PAPER, recording(start, seconds))
    assert (cuts.first, cuts.length, cuts.training_firsts) == (first, 1152, tuple(firsts))
    assert f"used {len(firsts)} of the 9 shifted" in describe(PAPER, recording(start, seconds))


@given(st.floats(2, 600), st.integers(20, 3000), st.floats(-5, 5), st.floats(0, 0.5), st.floats(0.1, 0.5))
def test_every_cut_lies_inside_the_window(fs, length, onset, offset, share):
    problem = Problem("clips", fs, length, ("eda",), None, onset)
    cuts = cuts_of(Segment(start=onset + offset * length / fs, seconds=share * length / fs), problem)
    assert abs(cuts.first - offset * length) <= 1 and abs(cuts.length - share * length) <= 0.501
    assert cuts.first in cuts.training_firsts
    assert all(
        0 <= first <= length - cuts.length and abs(first - cuts.first) <= fs + 1 for first in cuts.training_firsts
    )


def test_training_shifts_each_window_alone_and_testing_shifts_none():
    cuts = cuts_of(PAPER, recording(3.0, 5.5, fs=8.0))
    x = np.broadcast_to(np.arange(44.0)[:, None], (200, 44, 2))
    shifted = np.asarray(jax.jit(cuts.augment)(jax.random.PRNGKey(0), x))
    assert set(shifted[:, 0, 0]) == {0, 2, 4, 6, 8}
    np.testing.assert_array_equal(shifted - shifted[:, :1, :1], x[:, :36])
    np.testing.assert_array_equal(cuts.view(x), x[:, 8:])


@pytest.mark.parametrize("segment", [Segment(start=2.0), Segment(start=9.0), Segment(seconds=6), Segment(seconds=1e-4)])
def test_a_segment_outside_the_windows_is_refused(segment):
    with pytest.raises(PainjaxError, match=r"run from 3 to 8\.5 s\. Change segment\.start"):
        cuts_of(segment, recording(3.0, 5.5))
