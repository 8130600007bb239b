"""A stream gives `predict`'s rows, however its samples are chunked, and no row from bad samples."""

import tracemalloc
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import painjax
from painjax import PainjaxError
from tests.runs.detection_study import FS
from tests.support import planted

CHANNELS = ["eda", "pupil"]


def streamed(stream, samples, cuts):
    return pd.concat([stream.push(chunk) for chunk in np.split(np.asarray(samples), cuts)])


def assert_same(got, wanted):
    assert len(wanted)
    pd.testing.assert_frame_equal(got, wanted, atol=2e-5, check_index_type=False)


@pytest.mark.parametrize("method", ["auto", "forest", "fcn"])
@settings(max_examples=4)
@given(
    cuts=st.lists(st.integers(0, 480), min_size=1, max_size=12).map(sorted),
    fs=st.sampled_from([FS, 5, 20]),
    hole=st.none() | st.integers(100, 300),
)
def test_any_chunking_equals_predict(detector, session, method, cuts, fs, hole):
    model, table = painjax.load(detector(method)), session.assign(time=np.arange(len(session)) / fs)
    table.loc[[hole] if hole else [], "pupil"] = np.nan
    # The second lot of cuts gives windows one at a time, which have faster code of their own.
    got = streamed(model.stream(fs=fs, channels=CHANNELS), table[CHANNELS], sorted([*cuts, *range(330, 350, 2)]))
    assert_same(got, model.predict(table))


def test_a_stream_finds_the_planted_events_as_soon_as_their_windows_are_whole(detector, session):
    stream = painjax.load(detector("auto")).stream(fs=FS, channels=["Pupil", "GSR [nS]"])
    buffer, alarms = np.empty((1, 2)), []
    for count, (pupil, eda) in enumerate(session[["pupil", "eda"]].to_numpy()[:240], 1):
        buffer[:] = pupil, 1000 * eda
        rows = stream.push(buffer)
        assert rows["stop"].tolist() == ([count / FS] if count >= 32 and not count % 4 else [])
        alarms += rows["stop"][rows["alarm"] == 1].tolist()
    whole = painjax.predict(detector("auto"), session)
    assert alarms == whole.query("alarm == 1 and stop <= 30")["stop"].tolist()
    assert all(any(1 <= alarm - onset <= 4 for alarm in alarms) for onset in (12, 25))


@pytest.mark.parametrize("fault", [np.nan, 0.0, 3e38, "skip"])
def test_after_a_gap_or_a_dead_sensor_it_starts_afresh_and_says_so_once(detector, session, fault, capsys):
    model, samples = painjax.load(detector("rocket")), session[CHANNELS].to_numpy()
    stream, bad = model.stream(), samples[:80].copy()
    bad[:, 0] = np.nan if fault == "skip" else fault
    tables = []
    for _ in range(3):
        tables.append(stream.push(samples[:160]))
        during = stream.skip(10) if fault == "skip" else streamed(stream, bad, [30, 60])
        # A sensor counts as dead only once it has stood still for a whole window.
        assert during is None or len(during) == (7 if fault == 0 else 0)
    for number, table in enumerate(tables):
        later = table.assign(start=table["start"] - 30 * number, stop=table["stop"] - 30 * number)
        assert_same(later.reset_index(drop=True), model.predict(session[:160]))
    assert " ".join(capsys.readouterr().err.split()).count("get no prediction") == (fault != "skip")


def test_memory_does_not_grow(detector):
    stream = painjax.load(detector("rocket")).stream(fs=2000)
    samples, held = np.random.default_rng(0).normal(5, 0.1, (4000, 2)), []
    tracemalloc.start()
    for _ in range(30):
        stream.push(samples)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert min(held[25:]) - min(held[5:10]) < 5 * samples.nbytes  # Keeping the samples would take 20 times.


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (np.ones((2, 9)), r"shape \(2, 9\).*\(time, 2\)"),
        ([1, 2], "single sample as"),
        ([["a", "b"]], "not all numbers"),
        (pd.DataFrame({"ecg": [1], "eda": [2]}), "columns ecg, eda"),
    ],
)
def test_samples_of_another_form_are_refused(detector, samples, message):
    stream = painjax.load(detector("rocket")).stream()
    with pytest.raises(PainjaxError, match=message):
        stream.push(samples)
    assert list(stream.push([])) == ["start", "stop", "prediction", "p_none", "p_heat", "alarm"]


def test_a_detector_converts_to_the_units_that_its_run_recorded(detector, session):
    model = painjax.load(detector("rocket"))
    model.config["recorded"]["units"]["pupil"] = "mV"
    stream = model.stream(channels=["eda", "pupil [V]"])
    np.testing.assert_allclose(stream._columns.of(np.array([[1.0, 2.0]])), [[1], [2000]])


def test_a_detector_refuses_other_channels_steps_and_cut_windows(detector, session):
    model = painjax.load(detector("rocket"))
    with pytest.raises(PainjaxError, match="lacks the channel pupil"):
        model.stream(channels=["eda", "ecg"])
    with pytest.raises(PainjaxError, match=r"every 0\.5 s"):
        painjax.predict(detector("rocket"), session, step=2)
    with pytest.raises(PainjaxError, match="already cut"):
        model.predict(planted(channels=CHANNELS))
    with pytest.raises(PainjaxError, match="nothing to predict"):
        model.predict(session.assign(eda=1.0))


WINDOWS = planted((16,) * 4, length=16, fs=4, channels=["eda"])


@pytest.fixture(scope="module")
def ordinary(tmp_path_factory):
    """For each calibration, a run that was cut at onsets."""
    members = {"measures": None, "rocket": None, "units": 20}
    options = {"preset": "quick", "split": "kfold:2", "settings": members, "progress": False}
    return cache(
        lambda kind: painjax.run("auto", WINDOWS, calibration=kind, out=tmp_path_factory.mktemp("run"), **options)
    )


@pytest.mark.parametrize("calibration", ["none", "baseline:3", "all"])
def test_an_ordinary_model_streams_if_it_needs_no_whole_session(ordinary, calibration):
    model = painjax.load(run := ordinary(calibration))
    earlier, x = WINDOWS.take(WINDOWS.subject == "s1"), np.random.default_rng(0).normal(size=80)
    if calibration == "none":
        earlier = None
    else:
        with pytest.raises(PainjaxError, match=r"cannot stream.*--calibration.*--detect"):
            model.stream()
    got = streamed(model.stream(fs=4, channels=["eda"], calibration=earlier), x, [7, 16, 20, 50])
    assert_same(got, painjax.predict(run, pd.DataFrame({"eda": x}), fs=4, calibration=earlier))
    cut = painjax.Windows(np.lib.stride_tricks.sliding_window_view(x, 16)[::4], None, ["s1"] * 17, 4, ["eda"])
    np.testing.assert_allclose(got["p_c1"], model.predict(cut, calibration=earlier)["p_c1"], atol=1e-5)


def test_the_direction_of_a_pulse_comes_from_an_earlier_session(tmp_path):
    windows = planted((8,) * 4, channels=["bvp"])
    model = painjax.load(
        painjax.run("forest", windows, preset="quick", split="kfold:2", calibration="all", out=tmp_path)
    )
    with pytest.raises(PainjaxError, match="which way up a person's pulse is"):
        model.stream()
    person = windows.take(windows.subject == "s1")
    rows = model.stream(step=4, calibration=person).push(person.X.ravel())
    np.testing.assert_allclose(rows["p_c1"], model.predict(person)["p_c1"], atol=1e-5)
