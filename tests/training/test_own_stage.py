"""A stage of the user's own, with or without painjax's base class."""

from types import SimpleNamespace

import numpy as np

from painjax.signal.scaling import Scaling
from painjax.training.stage import as_stage
from tests.support import planted


def test_each_fold_gets_the_signals_in_its_own_scale():
    windows = planted((4, 4))
    bare = SimpleNamespace(name="own", reads=(), settings=None, predict=lambda models, X: X[:, 0] + models["own"])
    members = [({"own": fold}, Scaling(np.zeros(2), np.full(2, fold + 1.0))) for fold in range(2)]
    np.testing.assert_allclose(as_stage(bare).outputs(members, windows, {}), [windows.X[:, 0], windows.X[:, 0] / 2 + 1])
