import numpy as np
import pytest

from painjax.data.units import converted, unit_in, without_unit


@pytest.mark.parametrize(
    ("name", "unit", "rest"),
    [
        ("EDA [S]", "S", "EDA"),
        ("EDA[ µS ] ", "µS", "EDA"),
        ("EDA (micro Siemens)", "micro Siemens", "EDA"),
        ("ECG_(mV)", "mV", "ECG"),
        ("skin_gsr_kOhm", "kOhm", "skin_gsr"),
        ("EDA / nS", "nS", "EDA"),
        ("EDA (0 - 35 Hz)", None, "EDA (0 - 35 Hz)"),
        ("EDA (µS)".upper(), "µS".upper(), "EDA"),
        ("eda", None, "eda"),
    ],
)
def test_a_name_states_its_unit(name, unit, rest):
    assert (unit_in(name), without_unit(name)) == (unit, rest)


@pytest.mark.parametrize(
    ("unit", "other", "expected"),
    [("mV", "uV", [4000, 0]), ("kOhm", "µS", [250, np.nan]), ("nS", "MOhm", [250, np.nan]), ("°C", "degC", [4, 0])],
)
def test_values_are_converted(unit, other, expected):
    np.testing.assert_allclose(converted(np.array([4.0, 0.0]), unit, other), expected)
    assert converted(np.ones(2), unit, "mmHg") is None
