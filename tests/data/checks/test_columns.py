import numpy as np
import pytest

from tests.data.checks.studies import COUNT, LENGTH, Y, found, plan_of, signals, study

RNG = np.random.default_rng(1)
NOISE = RNG.normal(size=(COUNT, LENGTH))
SAMPLE = np.arange(COUNT * LENGTH).reshape(COUNT, LENGTH)
NAMES = "Marker0|STI 014|DIG DTRIG|Digital input|heater_temp|Tec [C]|pain_rating|Timestamp (ms)|nSeq|COVAS|Status"
BEHAVIOURS = {
    "ramp": (SAMPLE / 16, "clock"),
    "counter that wraps": (SAMPLE % 16, "counter"),
    "stamps a packet": (
        SAMPLE // 4 * 250 + RNG.integers(0, 20, COUNT * LENGTH // 4).repeat(4).reshape(SAMPLE.shape),
        "clock",
    ),
    "pulse train": (5 * (SAMPLE % 50 < 2), "marker"),
    "analogue pulse train": (5 * (SAMPLE % 50 < 2) + NOISE / 200, "marker"),
    "calibrated thermode": (40 + SAMPLE // (20 * LENGTH) * 2 + Y[:, None] + NOISE / 10, "gives the label away"),
    "sparse codes": (np.where(SAMPLE % LENGTH == 3, Y[:, None] + 10, np.nan), "marker"),
    "rating": (RNG.integers(0, 100, (COUNT, 1)), "rating"),
    "program": (32 + np.outer(Y + 1, np.hanning(LENGTH)), "stimulus"),
    "noisy thermode": (32 + 15 * Y[:, None] + NOISE, "gives the label away"),
    "noisy burst": (NOISE * (0.01 + Y[:, None]), "gives the label away"),
}


@pytest.mark.parametrize("name", NAMES.split("|"))
def test_a_column_is_left_out_by_its_name_unless_asked_for(name):
    windows = study(**{name: NOISE})
    assert plan_of(windows).recorded.channels == ("eda", "pupil") and name in found(windows)["columns left out"]
    assert plan_of(windows, channels=["eda", name]).recorded.channels == ("eda", name)
    assert list(found(windows, channels=["eda", name])) == ["suspect inputs"]
    assert not found(windows, channels="eda")


@pytest.mark.parametrize("kind", BEHAVIOURS)
def test_a_column_is_left_out_by_its_behaviour(kind):
    values, reason = BEHAVIOURS[kind]
    assert plan_of(study(A3=values)).recorded.channels == ("eda", "pupil")
    assert reason in found(study(A3=values))["columns left out"]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("pain_resp", "noisy thermode"),
        ("key_resp.rt", "rating"),
        ("resp", "rating"),
        ("resp", "noisy thermode"),
        ("Slide1.RESP", "noisy thermode"),
        ("ecg", "pulse train"),
        ("Cz", "sparse codes"),
        ("eda_rating", "noisy burst"),
        ("screen index", "ramp"),
    ],
)
def test_a_sensors_name_does_not_shield_a_column(name, kind):
    assert plan_of(study(**{name: BEHAVIOURS[kind][0]})).recorded.channels == ("eda", "pupil")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("A3", signals(3)[:, :, 0] + 0.2 * Y[:, None]),
        ("SpO2", RNG.integers(95, 99, (COUNT, 1))),
        ("skin temp", np.round(33 + signals(4)[:, :, 0] / 20, 2)),
        ("pulse transit time", NOISE),
        ("Laser Doppler", signals(5)[:, :, 0]),
        ("NOL index", np.round(20 * signals(6)[:, :, 0])),
        ("phase angle", signals(7)[:, :, 0]),
        ("resp", np.sin(SAMPLE / 9) + NOISE / 10),
        ("resp", np.sin(SAMPLE / 2) * (1 + Y[:, None]) + NOISE / 10),
        ("pulse", np.sin(SAMPLE / 2) * (1 + Y[:, None]) + NOISE / 10),
        ("EMG", NOISE * (0.01 + Y[:, None])),
    ],
)
def test_the_bodys_signals_stay(name, values):
    windows = study(**{name: values})
    assert name in plan_of(windows).recorded.channels and not found(windows)
