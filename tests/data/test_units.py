import pytest

from painjax.data.units import unit_in, without_unit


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
        ("eda", None, "eda"),
    ],
)
def test_a_name_states_its_unit(name, unit, rest):
    assert (unit_in(name), without_unit(name)) == (unit, rest)
