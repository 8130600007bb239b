from functools import cache

import numpy as np
import pytest

import painjax
from tests.runs.detection_study import OPTIONS, signals, write_study
from tests.support import TINY

_SMALL = {
    "fcn": TINY | {"epochs": 2},
    "forest": {"settings": {"trees": 5}},
    "rocket": {"settings": {"features": 336}},
    "auto": {"settings": {"features": 336, "units": 50}},
}


@pytest.fixture(scope="session")
def detector(tmp_path_factory):
    """A method's exported detection model, on eda and pupil at 8 Hz, with a window of 4 s every 0.5 s."""
    folder = tmp_path_factory.mktemp("detectors")
    study = write_study(folder / "study", seconds=80)

    @cache
    def exported(method):
        options = OPTIONS | _SMALL[method]
        run = painjax.run(method, study, split="kfold:2", out=folder / method, **options)
        return painjax.export(run, folder / f"{method}.painjax", with_windows=True)

    return exported


@pytest.fixture
def session():
    """A new person's minute, with four stimuli."""
    return signals(60, np.array([12.0, 25, 38, 50]), np.random.default_rng(7))
