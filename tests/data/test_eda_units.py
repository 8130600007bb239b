import numpy as np
import pytest

import painjax
from painjax.data.units import implausible_eda

MICROSIEMENS = 5 + np.random.default_rng(0).normal(0, 0.02, (40, 600)).cumsum(axis=1)


@pytest.mark.parametrize(
    ("values", "said"),
    [
        (MICROSIEMENS * 1e-6, "[S]"),
        (MICROSIEMENS * 1e-3, "[mS]"),
        (MICROSIEMENS * 1e3, "nanosiemens"),
        (1e3 / MICROSIEMENS, "resistance"),
        (np.round(MICROSIEMENS * 4096 / 25), "counts"),
        (np.round(MICROSIEMENS * 256 / 25).astype(np.uint8), "whole numbers"),
        (np.where(np.arange(600) < 500, np.nan, MICROSIEMENS * 1e-6), "siemens"),
    ],
)
def test_other_units_are_named_with_a_remedy_unless_the_name_states_one(values, said):
    message = implausible_eda("gsr", values)
    assert message.startswith("gsr ") and said in message and "min_response" in message
    assert implausible_eda("gsr [nS]", values) is None


@pytest.mark.parametrize(
    "values",
    [
        MICROSIEMENS,
        MICROSIEMENS - MICROSIEMENS.mean(axis=1, keepdims=True),
        MICROSIEMENS / 100,
        MICROSIEMENS * 10,
        np.vstack([MICROSIEMENS, np.full((2, 600), 5000)]),
        np.zeros(9),
        np.full(9, 5),
        np.full(9, np.nan),
        [],
    ],
)
def test_microsiemens_and_dead_sensors_pass(values):
    assert implausible_eda("eda", values) is None


@pytest.mark.parametrize("name", ["heat", "beam"])
def test_every_real_subject_passes(real_data, name):
    windows = painjax.load_windows(real_data / name / "windows.npz").pick(["eda"])
    assert not any(implausible_eda("eda", windows.X[windows.subject == subject]) for subject in windows.subjects)
