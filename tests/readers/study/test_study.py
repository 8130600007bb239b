"""From a folder of devices' files to windows: designs, clocks, units, names and subjects."""

import json
import shlex
import shutil
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import painjax
from painjax import PainjaxError
from tests.downloads import write
from tests.readers import devices
from tests.readers.devices import EDA, FS, PULSE, TIMES, UNIX
from tests.support import cli


def cut(source, **options):
    out = source.parent / f"{source.name}.npz"
    painjax.prepare("recordings", source, out=out, force=True, progress=False, **options)
    return painjax.load_windows(out)


def starts(windows):
    """When each window begins, as its EDA shows, with its class."""
    return [(round(2 * float(X[0, 0]) - 4, 3), windows.classes[y]) for X, y in zip(windows.X, windows.y, strict=True)]


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study").mkdir()
    return tmp_path / "study"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"markers": "S 10=rest,s11=pain"}, [(4, "rest"), (9, "pain"), (18, "rest")]),
        ({"markers": "Stimulus/*=x,Stimulus/S 11=y"}, [(4, "x"), (9, "y"), (18, "x")]),
        ({"markers": "S 10#2=late"}, [(18, "late")]),
        ({"markers": "S 11=pain", "baseline": "rest", "offset": 1}, [(7, "rest"), (10, "pain")]),
        ({"markers": "S 11=pain", "baseline": "rest", "offset": -1}, [(6, "rest"), (8, "pain")]),
        ({"markers": "S 11=p,R 1=p", "baseline": "b", "baseline_offset": -4}, [(5, "b"), (9, "p"), (14, "p")]),
        (
            {"markers": "S 10=a,S 11=b", "blocks": True, "offset": 0.5},
            [(4.5, "a"), (6.5, "a"), (9.5, "b"), (11.5, "b"), (18.5, "a"), (20.5, "a")],
        ),
        ({"markers": "S 11=b", "blocks": True, "until": "S 10"}, [(9, "b"), (11, "b"), (13, "b"), (15, "b")]),
    ],
)
def test_designs(study, options, expected):
    markers = [("Stimulus", "S 10", 4), ("Stimulus", "S 11", 9), ("Response", "R  1", 14), ("Stimulus", "S 10", 18)]
    devices.brainvision(study / "a", [(kind, text, onset * FS) for kind, text, onset in markers])
    assert starts(cut(study, length=2, **options)) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"markers": "1=a,3=b"}, r"has no marker '3'\. It has '1' \(2\)"),
        ({"markers": "1=a,1=b"}, "must give '1' one value"),
        ({"markers": "1="}, "--markers must give"),
        ({"markers": "2=a,two=b"}, "this moment is both a"),
        ({}, "no events table.*--markers.*painjax inspect"),
        ({"markers": "1", "length": None}, "--length SECONDS"),
        ({"markers": "1", "length": 30}, "gave no window"),
        ({"markers": "1", "rename": "CH9=eda"}, "Unknown channel to rename 'CH9'"),
        ({"markers": "1", "until": "2"}, "--until goes with --blocks"),
        ({"markers": "1", "subject": "P("}, "not a regular expression"),
    ],
)
def test_options_that_cannot_be_met(study, options, message):
    devices.edf(study / "a", markers=[*devices.MARKERS, (10.5, "two")])
    with pytest.raises(PainjaxError, match=message):
        cut(study, **{"length": 2} | options)
    assert [path.name for path in study.parent.iterdir()] == ["study"]


@pytest.mark.parametrize(
    "onsets",
    [
        [4, "n/a", 10.5],
        [UNIX + 4, "", UNIX + 10.5],
        [(UNIX + 4) * 10**9, "", (2 * UNIX + 21) * 10**9 // 2],
        ["2023-11-14 22:13:24", "", "2023-11-14 22:13:30.5"],
        ["2023-11-14T23:13:24+01:00", "", "2023-11-14T22:13:30.500Z"],
        ["14.11.2023 22:13:24", "", "14.11.2023 22:13:30,5"],
        ["11/14/2023 10:13:24 PM", "", "11/14/2023 10:13:30.5 PM"],
        ["14-Nov-2023 22:13:24", "", "14 November 2023 22:13:30.5"],
        ["22:13:24", "", "22:13:30.5"],
        ["00:00:04", "", "0:00:10.5"],
    ],
)
def test_events_may_give_clock_times_and_rows_without_one_are_counted(study, onsets, capsys):
    devices.e4(study / "s01")
    write(study / "events.csv", {"recording": "s01", "onset": onsets, "label": ["rest", "rest", "pain"]})
    assert starts(cut(study, length=2, channels="eda")) == [(4, "rest"), (10.5, "pain")]
    assert "line 3: left out 1 of 3 rows, which have no onset" in capsys.readouterr().err


@pytest.mark.parametrize("onsets", [["23:59:54", "00:00:00.5"], ["2023-11-14 23:59:54", "2023-11-15 00:00:00.5"]])
def test_events_in_a_recording_that_gives_only_times_of_day(study, onsets):
    write(study / "a.csv", {"time": pd.to_datetime(86390 + TIMES, unit="s").strftime("%H:%M:%S.%f"), "eda": EDA})
    write(study / "events.csv", {"onset": onsets, "label": "x"})
    assert starts(cut(study, length=2)) == [(4, "x"), (10.5, "x")]


def test_clock_times_that_cannot_be_placed(study):
    devices.e4(study / "s01")
    write(study / "events.csv", {"onset": ["2023-11-14 23:13:24"], "label": "rest", "length": 2})
    with pytest.raises(PainjaxError, match=r"began at 2023-11-14 22:13:20\+00:00; mind the time zone"):
        painjax.load_windows(study)
    shutil.rmtree(study / "s01")
    devices.acq(study / "s01")
    with pytest.raises(PainjaxError, match="does not say when it was recorded"):
        painjax.load_windows(study)


def test_units_are_made_one(study):
    for name, eda, ecg in (("a", ("uS", EDA, 1 / 64), ("mV", 1)), ("b", ("kOhm", 1000 / EDA, 1 / 64), ("uV", 1000))):
        devices.edf(
            study / name, [("EDA", eda[0], eda[1], FS, eda[2]), ("ECG", ecg[0], PULSE * ecg[1], FS, ecg[1] / 10)]
        )
    windows = cut(study, markers="2", length=2)
    np.testing.assert_allclose(windows.X[1], windows.X[0], rtol=1e-4)
    assert np.load(study.parent / "study.npz")["units"].tolist() == ["µS", "mV"]
    devices.edf(study / "c", [("EDA", "V", EDA, FS, 1), ("ECG", "mV", PULSE, FS, 1)])
    with pytest.raises(PainjaxError, match=r"c\.edf has EDA in V, and a\.edf in µS"):
        cut(study, markers="2", length=2)


def test_a_windows_file_may_state_its_units():
    X = np.full((2, 3, 2), 500, dtype=np.float32)
    windows = painjax.load_windows(
        {"X": X, "subject": [1, 2], "fs": 4, "channels": ["gsr_kOhm", "ecg"], "units": ["kOhm", "mV"]}
    )
    assert (windows.X[0, 0].tolist(), windows.channels, windows.meta, X.min()) == ([2, 500], ("gsr", "ecg"), {}, 500)


def test_two_devices_share_a_study_by_the_printed_command(study, monkeypatch):
    monkeypatch.chdir(study.parent)
    devices.acq(study / "P01 day1")
    devices.acq_text(study / "P01 day1")  # Its export.
    devices.shimmer(study / "P01 day2")
    devices.embrace(study / "x", participant="P02")
    devices.text(study / "notes.csv", "who,what\nP01,slept badly\n")
    facts = json.loads(json.dumps(painjax.inspect(study)))
    assert [own["subject"] for own in facts["recordings"]] == ["P01", "P01", "P02"]
    assert "bvp is in nW in some recordings" in cli(*shlex.split(facts["command"])[1:]).stderr
    windows = painjax.load_windows("windows.npz")
    assert (windows.channels, windows.subjects, len(windows)) == (("eda", "bvp"), ["P01", "P02"], 9)
    np.testing.assert_allclose(windows.X[3:6], windows.X[:3] * [1, 1e-3], rtol=1e-6)  # The pulse was in mV.
    np.testing.assert_allclose(windows.X[6:], windows.X[:3], rtol=1e-6)


def test_a_new_name_tells_the_sensor(study):
    noisy = 5.0 * (devices.codes() > 0) + np.random.default_rng(0).normal(0, 0.05, len(EDA))
    devices.acq(study / "a", [("CH1, left", "uS", EDA, 1 / 64, 1), ("CH4", "V", noisy, 0.01, 1)], [])
    windows = cut(study, rename="CH1, left=eda,ch4=trigger", markers="trigger=x", length=1)
    assert (windows.channels, starts(windows)) == (("eda",), [(4, "x"), (10.5, "x"), (16, "x")])
    assert cut(study, rename="CH4=ttl", markers="ttl", length=1, channels="CH1, left").channels == ("CH1, left",)


@pytest.mark.parametrize(
    ("names", "pattern", "subjects"),
    [
        (["Ann", "Ben"], None, ["Ann", "Ben"]),
        (["pain_s01", "rest_S01", "pain_s02"], None, ["s01", "s02"]),
        (["Ann/session", "Ben/session"], None, ["Ann", "Ben"]),
        (["P1/s1", "P1/s2", "P2/s1"], None, ["P1", "P2"]),
        (["Ann/s1", "Ann/s2", "Ben/s1"], None, None),
        (["Ann/s1", "Ann/s2", "Ben/s1"], "^[^/]+", ["Ann", "Ben"]),
        (["2024_Ann_a", "2024_Ann_b"], "_(.+)_", ["Ann"]),
    ],
)
def test_whose_recordings_they_are(study, names, pattern, subjects, capsys):
    for name in names:
        devices.acq(study / name)
    if subjects is None:
        with pytest.raises(PainjaxError, match="Give --subject"):
            cut(study, markers="2", length=1)
        assert "--subject" in painjax.inspect(study)["command"]
    else:
        assert cut(study, markers="2", length=1, subject=pattern).subjects == subjects
        assert ("subjects are taken to be" in capsys.readouterr().err) == (names[0] == "pain_s01")


@pytest.mark.parametrize(
    ("name", "stamp"),
    [
        ("time", lambda t: t),
        ("timestamp", lambda t: np.round(1000 * (UNIX + t))),
        ("unix_time_ns", lambda t: (10**9 * (UNIX + t)).astype(np.int64)),
        ("Date Time", lambda t: pd.to_datetime(UNIX + t, unit="s")),
        ("time", lambda t: pd.to_datetime(86390 + t, unit="s").strftime("%H:%M:%S.%f")),
    ],
)
@pytest.mark.parametrize("packet", [1, 4])
def test_a_lost_packet_costs_only_the_window_that_touches_it(study, name, stamp, packet, capsys):
    jitter = np.random.default_rng(0).uniform(0, 0.01, len(TIMES) // packet)
    arrival = np.repeat(TIMES[packet - 1 :: packet] + jitter, packet)
    write(study / "a.csv", pd.DataFrame({name: stamp(arrival), "eda": EDA})[(TIMES < 11) | (TIMES >= 11.125)])
    write(study / "events.csv", {"onset": [4, 10.5, 16], "label": "x", "length": 2})
    windows = painjax.load_windows(study)
    assert (windows.fs, starts(windows)) == (FS, [(4, "x"), (16, "x")])
    said = capsys.readouterr().err
    assert "touch a break" in said and ("up to 0.05" in said) == (packet == 4)


def test_files_for_each_sensor_and_their_states_share_a_clock(study):
    write(study / "s01_EDA.csv", {"unixTime": 1000 * (UNIX + TIMES[::8]), "EDA": EDA[::8]})
    write(study / "s01_ECG.csv", {"unixTime": 1000 * (UNIX + TIMES[FS:]), "ECG": PULSE[FS:]})
    write(study / "s01_state.csv", {"timestamp": [1000 * (UNIX - 5), 1000 * (UNIX + 3)], "state": ["wait", "heat"]})
    windows = cut(study, markers="heat", length=1)
    assert (starts(windows), windows.X[0, :, 1].tolist()) == ([(3, "heat")], PULSE[3 * FS : 4 * FS].tolist())


def test_devices_files_that_are_named_for_their_sensors_share_a_clock(study):
    for name in ("s01", "s02"):
        devices.edf(study / f"{name}_ECG", [("ECG", "mV", PULSE, FS, 1)])
        write(study / f"{name}_EDA.csv", {"unixTime": 1000 * (UNIX + TIMES[FS:]), "EDA": EDA[FS:]})
    windows = cut(study, markers="2=heat", length=1)
    assert (windows.channels, windows.subjects) == (("EDA", "ECG"), ["s01", "s02"])
    assert starts(windows) == [(10.5, "heat")] * 2


@pytest.mark.parametrize(
    "write_time", [float, lambda at: UNIX + at, lambda at: f"22:13:{20 + at}", lambda at: f"2023-11-14 22:13:{20 + at}"]
)
def test_blocks_end_where_the_table_says(study, write_time):
    devices.e4(study / "s01")
    times = {name: list(map(write_time, own)) for name, own in (("start", (2, 12)), ("end", (7, 16)))}
    write(study / "events.csv", times | {"label": ["rest", "cold"]})
    windows = cut(study, blocks=True, length=2, channels="eda")
    assert starts(windows) == [(2, "rest"), (4, "rest"), (12, "cold"), (14, "cold")]


def test_one_persons_recordings_as_two_subjects_get_a_warning(study, capsys):
    names = ["P01_day1", "P01_day2", "P02_day1"]
    for name in names:
        devices.acq(study / name)
    for subjects, warned in (({}, True), ({"subject": [1, 1, 2]}, False)):
        write(study / "events.csv", {"recording": names, "onset": 1, "label": "x"} | subjects)
        cut(study, length=1)
        assert ("P01_day1, P01_day2 are taken to be different subjects" in capsys.readouterr().err) == warned


def test_prepare_replaces_only_its_own_file(study):
    devices.acq(study / "a")
    assert len(cut(study, markers="1", length=1)) == 2 and len(cut(study, markers="2", length=1)) == 1
    np.savez(study.parent / "study.npz", X=EDA)
    with pytest.raises(PainjaxError, match="is not from painjax"):
        cut(study, markers="1", length=1)
    np.testing.assert_array_equal(np.load(study.parent / "study.npz")["X"], EDA)


@pytest.mark.parametrize(("rest", "cold"), [("rest", "cold"), (0, 1)])
def test_a_table_may_hold_a_slower_signal_and_a_column_of_conditions(study, rest, cold):
    slow = np.where(np.arange(len(EDA)) % 8, np.nan, EDA)
    write(study / "a.csv", {"time": TIMES, "eda": slow, "ppg": PULSE, "phase": np.where(TIMES < 9, rest, cold)})
    assert painjax.read_recording(study).signals["eda"].fs == 4
    windows = cut(study, markers={rest: "rest", cold: "cold"}, blocks=True, length=6)
    assert starts(windows) == [(0, "rest"), (9, "cold"), (15, "cold")]


def test_memory_follows_one_recording(study):
    peaks = []
    for count in (2, 2, 20):
        for number in range(count):
            write(study / f"s{number}.csv", {"time": TIMES, "eda": EDA, "trigger": devices.codes()})
        tracemalloc.start()
        options = {"markers": "1,2", "length": 6, "resample": 4000, "force": True, "progress": False}
        painjax.prepare("recordings", study, out=study.parent / "w.npz", **options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1] < (study.parent / "w.npz").stat().st_size


def test_inspect_lists_and_draws_a_recording(study, monkeypatch):
    monkeypatch.chdir(study)
    path = devices.acq(study / "Zoë's [1]", markers=[(4, "Hitze $5"), (12, "Segment 2"), (16, "Hitze $5")])
    result = cli("inspect", path, "--figure", "a.svg")
    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["Pulse", "bvp", "Volts", "32", "768", "0"] in rows and ["Hitze", "$5", "2"] in rows
    assert "no window spans: 12 s" in result.stdout and "Hitze $5" in (study / "a.svg").read_text()
    assert cli(*shlex.split(result.stdout.splitlines()[-1])[1:]).exit_code == 0
    assert painjax.load_windows("windows.npz").classes == ("baseline", "stimulus")
    facts = json.loads(json.dumps(painjax.inspect(path)))
    assert facts.keys() > painjax.inspect("windows.npz").keys()
    assert (facts["windows"], facts["length"], facts["fs"]) == (1, len(EDA), FS)
