"""What a step fits to a person can be stored, and applied to one later window at a time."""

import numpy as np
import pytest

from painjax.errors import PainjaxError
from painjax.signal.steps import AddViews, Arcsinh, MatchSubject, Scale, preprocess
from tests.support import planted

STEPS = (AddViews(), Scale(), Arcsinh(), MatchSubject())


def test_a_scale_is_each_persons_median_and_interquartile_range():
    windows = planted()
    for subject, state in Scale().fit(windows).items():
        low, middle, high = np.percentile(windows.X[windows.subject == subject], (25, 50, 75), axis=(0, 1))
        np.testing.assert_allclose([state["centre"], state["spread"]], [middle, high - low], rtol=1e-5)


def test_stored_states_give_each_window_what_the_whole_set_gave_it(tmp_path):
    windows = planted((8, 8))
    states = {}
    whole = preprocess(windows, STEPS, states)
    assert list(states) == [1, 3]
    for state in (own for step in states.values() for own in step.values()):
        np.savez(tmp_path / "state.npz", **state)
        with np.load(tmp_path / "state.npz", allow_pickle=False) as stored:
            state.update(stored)
    for row in range(len(windows)):
        np.testing.assert_array_equal(preprocess(windows.take(np.array([row])), STEPS, states).X[0], whole.X[row])
    with pytest.raises(PainjaxError, match="Subject new has no windows"):
        preprocess(windows.replace(subject=np.full(16, "new")), STEPS, states)
