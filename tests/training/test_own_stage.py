"""A stage of the user's own, with or without painjax's base class."""

from types import SimpleNamespace

import numpy as np
import pytest

from painjax import blocks
from painjax.signal.scaling import Scaling
from painjax.training.prediction import predictor_of
from painjax.training.stage import as_stage
from tests.support import planted

WINDOWS = planted((4, 4))
HALVING = Scaling(np.zeros(2), np.full(2, 2.0))
BARE = {"name": "own", "reads": (), "settings": None, "predict": lambda models, X: X}


def by_subject(windows):
    return lambda models: (models, windows.subject)


class Personal(blocks.EstimatorStage):
    def __init__(self):
        pass

    predictor = staticmethod(by_subject)


@pytest.mark.parametrize("stage", [SimpleNamespace(**BARE, predictor=by_subject), Personal()], ids=["bare", "subclass"])
def test_one_that_adapts_to_each_person_is_told_whose_windows_they_are(stage):
    models, subject = predictor_of(as_stage(stage), WINDOWS)({"own": 1}, HALVING)
    assert models == {"own": 1} and np.array_equal(subject, WINDOWS.subject)


def test_any_other_gets_scaled_signals():
    np.testing.assert_allclose(predictor_of(as_stage(SimpleNamespace(**BARE)), WINDOWS)({}, HALVING), WINDOWS.X / 2)
