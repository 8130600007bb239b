"""Every file, channel, marker and person of a study is used, or listed with the reason."""

import errno
import json
import os
import shlex
import tempfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import painjax
from painjax import PainjaxError
from painjax.data.recording import Marker, Recording, Signal
from painjax.readers.options import CuttingOptions
from painjax.readers.study.contents import study_of
from painjax.readers.study.windows import load_study
from tests.downloads import write
from tests.readers import devices
from tests.readers.devices import EDA, FS, PULSE, TIMES, UNIX
from tests.readers.study.test_study import cut, starts
from tests.support import cli

OPTIONS = {"markers": "1=low,2=high", "length": 2}


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study").mkdir()
    return tmp_path / "study"


def table(path, name="EDA", **columns):
    return write(path, {"time": TIMES, name: EDA, "trigger": devices.codes()} | columns)


def prepared(study, **options):
    result = painjax.prepare("recordings", study, out="w.npz", force=True, progress=False, **options)
    return result, {one["what"]: one["why"] for one in result["unused"]}


def by_the_printed_command(path, **options):
    command = json.loads(json.dumps(painjax.inspect(path, **options)))["command"]
    result = cli(*shlex.split(command)[1:])
    assert result.exit_code == 0, result.stderr
    return painjax.load_windows(shlex.split(command)[-1]), command


def test_whoever_is_lost_is_named(study):
    table(study / "P01.csv", battery=90)
    table(study / "P02.csv")
    table(study / "P03.csv", "CH1")
    (study / "P04.smr").write_bytes(bytes(range(256)) * 20)
    table(study / "P05.csv", trigger=0)
    (study / "figure_s1.png").write_bytes(b"\x89PNG\0")
    result, unused = prepared(study, markers="2=high", length=2)
    assert list(result["lost_subjects"]) == ["P03", "P04", "P05"] and "--rename" in unused["P03.csv"]
    assert unused.keys() == {"P03.csv", "P04.smr", "P05.csv", "figure_s1.png", "the channel battery", "the marker '1'"}
    assert list(painjax.inspect(study)["lost_subjects"]) == ["P03", "P04", "P05"]
    said = cli("prepare", "recordings", "--from", study, "--markers", 2, "--length", 2, "--out", "b.npz").stdout
    assert "Subjects with no window: P03, P04, P05." in said and "figure_s1.png" in said
    assert list(prepared(study, rename="CH1=EDA", **OPTIONS)[0]["lost_subjects"]) == ["P04", "P05"]


@pytest.mark.parametrize("names", [("P01", "P02"), ("Ann", "Ben")])
def test_a_recording_that_the_events_table_forgets(study, names, capsys):
    for name in names:
        table(study / f"{name}.csv")
    write(study / "events.csv", {"recording": names[0], "onset": [4, 8], "label": ["a", "b"], "length": 2})
    assert painjax.load_windows(study).subjects == [names[0]]
    assert f"Subject {names[1]} has no window" in capsys.readouterr().err
    assert list(painjax.inspect(study)["lost_subjects"]) == [names[1]]


RNG = np.random.default_rng(0)
SIDE_TABLES = {
    "P01_task.csv": {"key_resp.keys": "space", "key_resp.rt": RNG.random(4), "level": list("abab")},
    "P01_eprime.txt": {"Trial": range(300), "Slide1.RESP": RNG.integers(1, 5, 300), "Slide1.ACC": 1},
    "P01_resp.csv": {"trial": range(40), "resp": RNG.integers(0, 10, 40)},
    "P01_events.csv": {"trial": range(4), "picture": "a.png"},
    "scr_scores.csv": {"subject": np.repeat(["P01", "P02"], 80), "SCR": RNG.random(160)},
    "P01_trials.csv": {"time_s": 12 * np.arange(20), "SCR": RNG.random(20)},
    "P01_thermode.csv": {"time": TIMES, "heater_temp": 32 + np.sin(TIMES)},
    "P01_medoc.csv": {"time": TIMES, "Temperature": 32 + PULSE, "event": devices.codes()},
    "P01_stim.csv": {"time": [1, 13.2, 25.9], "temp": [45, 47, 45]},
    "participants.csv": {"name": ["Ann"], "age": ["20 to 30"]},
    "markers.csv": {"code": [1, 2], "meaning": ["low", "high"]},
}


@pytest.mark.parametrize("name", SIDE_TABLES)
@pytest.mark.parametrize("timed", [True, False])
def test_a_side_table_stops_nothing(study, name, timed):
    for who in ("P01", "P02"):
        write(study / f"{who}.csv", {"EDA": EDA, "trigger": devices.codes()} | ({"time": TIMES} if timed else {}))
    write(study / name, SIDE_TABLES[name])
    result, unused = prepared(study, fs=None if timed else FS, **OPTIONS)
    assert result["counts"] == {"subjects": 2, "windows": 6, "low": 4, "high": 2}
    assert list(unused) == [name] and not result["lost_subjects"]


@pytest.mark.parametrize(
    ("name", "content"),
    [("P01_eye.edf", b"SR_RESEARCH_1000FILE"), ("P01-ica.fif", b"\0\0\0\x64"), ("a.set", b"x=1"), ("a.zip", b"PK\3\4")],
)
def test_a_file_that_only_shares_a_suffix_stops_nothing(study, name, content):
    write(study / "P01_EDA.csv", {"time": TIMES, "EDA": EDA, "trigger": devices.codes()})
    write(study / "P01_stim.csv", SIDE_TABLES["P01_stim.csv"])
    (study / name).write_bytes(content)
    result, unused = prepared(study, **OPTIONS)
    assert result["counts"]["windows"] == 3 and unused.keys() == {name, "P01_stim.csv"}


def test_a_damaged_recording_is_not_taken_for_a_log(study):
    table(study / "P01.csv")
    (study / "P02.csv").write_text("time,EDA,trigger\n0,2,0\n0.03125,2.x,0\n")
    with pytest.raises(PainjaxError, match=r"P02\.csv"):
        prepared(study, **OPTIONS)


@pytest.mark.parametrize("name", ["MARKER.txt", "P01_markers.csv", "tags_P01.csv"])
def test_a_file_of_markers_joins_its_recording(study, name):
    write(study / "P01.csv", {"unixTime": 1000 * (UNIX + TIMES), "EDA": EDA})
    write(study / name, {"unixTime": [1000 * (UNIX + 3)], "marker": ["heat"]})
    assert starts(cut(study, markers="heat", length=1)) == [(3, "heat")]
    write(study / "P02.csv", {"unixTime": 1000 * (UNIX + TIMES), "EDA": EDA})
    unused = {one["what"] for one in painjax.inspect(study)["unused"]}
    assert (name in unused) == (name == "MARKER.txt")


def test_the_printed_command_keeps_every_signal_of_the_body(study):
    body = {"pupil L": 3 + np.sin(TIMES), "pupil R": 3 + np.cos(TIMES), "Laser Doppler": PULSE, "skin temp": 30 + EDA}
    table(study / "P01.csv", **body, thermode=40 + EDA, ECG=PULSE)
    table(study / "P02.csv", **body)
    write(study / "P02_wrist.csv", {"time": TIMES, "acc x": PULSE})
    windows, _ = by_the_printed_command(study)
    assert set(windows.channels) == {"EDA", *body} and windows.subjects == ["P01", "P02"]
    assert cut(study, channels="pupil,perfusion", **OPTIONS).channels == ("pupil L", "pupil R", "Laser Doppler")
    assert painjax.inspect(windows, channels="pupil")["channels"] == ["pupil L", "pupil R"]
    assert by_the_printed_command(study)[1].endswith("windows-2.npz")


@pytest.mark.parametrize(
    ("markers", "classes", "count"),
    [
        ([], None, 2),
        ([(4, "a"), (4, "b"), (10, "a"), (10, "b")], ("baseline", "stimulus"), 4),
        ([(23.9, "late")], ("baseline",), 1),
        ([(4, "it's, $x"), (10, "-y")], ("-y", "it's_$x"), 2),
    ],
)
def test_the_printed_command_runs(study, markers, classes, count):
    windows, _ = by_the_printed_command(devices.edf(study / "a", markers=markers))
    assert (windows.classes or None, len(windows)) == (classes, count)


def test_long_stretches_are_suggested_as_blocks(study):
    time = np.arange(1200) / 4
    write(study / "a.csv", {"time": time, "eda": 2 + time / 2, "marker": np.full(1200, "", object)})
    frame = pd.read_csv(study / "a.csv", dtype={"marker": object})
    frame.loc[[80, 400], "marker"] = ["cold start", "cold end"]
    write(study / "a.csv", frame)
    assert starts(by_the_printed_command(study)[0]) == [(at, "cold") for at in range(20, 100, 10)]


def test_no_command_is_printed_where_none_would_work(study):
    devices.edf(study / "a", [("EDA", "uS", EDA, FS, 1 / 64)])
    devices.edf(study / "b", [("EDA", "V", EDA, FS, 1 / 64)])
    result = cli("inspect", study)
    assert result.exit_code == 0 and "painjax prepare" not in result.stdout and "cannot be turned" in result.stderr


@pytest.mark.parametrize(("marked", "channels", "kept"), [(1, (), True), (2, (), False), (3, ("Cz", "Pz"), True)])
def test_channels_that_the_files_mark_as_bad(study, marked, channels, kept, capsys):
    def recording(number):
        signals = {
            "Cz": Signal(EDA, FS, sensor="eeg"),
            "Pz": Signal(-EDA, FS, sensor="eeg", bad="noisy" * (number < marked)),
        }
        return Recording(signals, (Marker(4, "x"),), name=f"r{number}")

    result = prepared([recording(number) for number in range(3)], markers="x", length=1, channels=channels)
    windows = painjax.load_windows("w.npz")
    assert windows.channels == ("Cz", "Pz")[: 1 + kept] and ("the channel Pz" in result[1]) != kept
    np.testing.assert_array_equal(windows.X[:, :, 0], [EDA[4 * FS : 5 * FS]] * 3)
    assert "mark them as bad" in capsys.readouterr().err


@given(st.integers(1, 40), st.integers(1, 24), st.integers(0, 100))
def test_overlapping_windows_fill_a_block(length, step, duration):
    """In quarters of a second."""
    recording = Recording({"eda": Signal(EDA, FS, sensor="eda")}, (Marker(2, "x", (length + duration) / 4),))
    options = CuttingOptions(markers={"x": "x"}, blocks=True, length=length / 4, step=step / 4)
    expected = range(8, min(8 + duration, 96 - length) + 1, step)
    assert starts(load_study(study_of([recording], options))) == [(at / 4, "x") for at in expected]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ({"start": ["12:59:00"], "end": ["01:09:00"]}, "12-hour clock"),
        ({"start": [10], "end": [4]}, "ends 6 s before its start"),
        ({"start": [10], "duration": [-4]}, "ends 4 s before its start"),
    ],
)
def test_an_end_before_its_start(study, times, cause):
    write(study / "a.csv", {"time": pd.Timestamp("2024-03-01 12:58:50") + pd.to_timedelta(TIMES, "s"), "eda": EDA})
    write(study / "events.csv", times | {"label": "x"})
    with pytest.raises(PainjaxError, match=f"line 2.*{cause}"):
        cut(study, blocks=True, length=2)
    assert starts(cut(study, length=2)) == [(10, "x")]


@pytest.mark.parametrize("blocks", [False, True])
@pytest.mark.parametrize(
    ("onsets", "cause"),
    [
        (["2023-11-14 23:13:24", "2023-11-14 23:13:30"], r"1 h earlier\. Give --timezone, such as \+01:00"),
        (["16:43:24", "16:43:30"], "--timezone, such as -05:30"),
        (["10:13:24", "10:13:30"], "12-hour clock"),
        (["2023-11-17 22:13:24", "2023-11-17 22:13:30"], "3 days away"),
        (["22:20:24", "22:20:30"], "another clock"),
        ([4000, 10500], "milliseconds"),
        ([4 * FS, 20 * FS], "sample numbers"),
        ([9004, 9010], "zero of another clock"),
    ],
)
def test_events_outside_one_persons_recording_are_an_error_with_its_cause(study, onsets, cause, blocks):
    devices.e4(study / "s01")
    devices.e4(study / "s02")
    write(study / "s01_events.csv", {"onset": [4], "label": "x"})
    write(study / "s02_events.csv", {"onset": onsets, "label": "x"})
    with pytest.raises(PainjaxError, match=f"s02.*{cause}"):
        cut(study, length=2, blocks=blocks, channels="eda")


def test_inspect_draws_a_tables_events_and_finds_their_zone(study):
    devices.e4(study / "s01")
    log = write(study.parent / "log.csv", {"onset": ["2023-11-14 23:13:24", "2023-11-14 23:13:30"], "label": "cold"})
    assert "mind the time zone" in cli("inspect", study, "--events", log).stderr
    windows, command = by_the_printed_command(study, events=log, channels="eda")
    assert "--timezone +01:00" in command and windows.meta["onset"].tolist() == [4, 10]
    facts = painjax.inspect(study, events=log, timezone="Europe/Berlin", figure="a.svg")
    assert (
        facts["onsets"] == {"cold": [4, 10]} and not facts["notes"] and "cold" in (study.parent / "a.svg").read_text()
    )


def test_one_recording_takes_its_own_rows_of_a_studys_table(study):
    log = write(study / "log.csv", {"recording": ["P01", "P02"], "onset": [4, 8], "label": ["a", "b"]})
    assert painjax.inspect(table(study / "P02.csv"), events=log)["onsets"] == {"b": [8]}


def test_local_times_that_also_fit_as_utc_get_a_warning(study, capsys):
    write(study / "a.csv", {"unixTime": UNIX + np.arange(3 * 3600), "eda": 2 + np.arange(3 * 3600) / 2})
    write(study / "events.csv", {"onset": ["2023-11-14 23:14:20"], "label": "x"})
    assert starts(cut(study, length=2)) == [(3660, "x")] and "give --timezone" in capsys.readouterr().err
    assert starts(cut(study, length=2, timezone="Europe/Berlin")) == [(60, "x")] and not capsys.readouterr().err


def test_bids_events_may_have_any_other_columns(study):
    devices.edf(study / "sub-01_task-heat_eeg")
    own = {"filename": "a.png", "subject": ["cat", "dog"], "length": [3, 9], "label": "q", "fs": 1, "keys": "1,234"}
    rows = {"onset": [4, 10], "duration": 2, "trial_type": ["rest", "pain"]}
    write(study / "sub-01_task-heat_events.tsv", rows | own, sep="\t")
    windows = cut(study)
    assert (starts(windows), windows.subjects, windows.length) == ([(4, "rest"), (10, "pain")], ["sub-01"], 2 * FS)
    assert {"filename", "length", "meta_fs", "keys"} <= windows.meta.keys()


def test_a_rating_that_is_named_like_a_sensor_is_metadata_too():
    rows = {"subject": 1, "window": np.repeat([1, 2], 4), "label": "x", "eda": np.arange(8.0)}
    windows = painjax.load_windows(pd.DataFrame(rows | {"pain_resp": np.repeat([3, 7], 4), "key_resp.keys": "a"}), 4)
    assert windows.meta["pain_resp"].tolist() == [3, 7] and windows.meta["key_resp.keys"].tolist() == ["a", "a"]


def test_a_full_disk_is_worded_and_nothing_is_left_behind(study, monkeypatch):
    table(study / "P01.csv")
    with monkeypatch.context() as patch:

        def full(**options):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        patch.setattr(tempfile, "TemporaryFile", full)
        with pytest.raises(PainjaxError, match=r"Cannot write .*w\.npz: the disk or your quota is full"):
            prepared(study, **OPTIONS)
    prepared(study, **OPTIONS)
    assert {path.name for path in study.parent.iterdir()} == {"study", "w.npz"}


def test_the_polar_folder_gives_its_devices_heart_rate(real_data, study):
    windows, _ = by_the_printed_command(real_data / "wearables/polar-verity")
    rates = painjax.features(windows, channels="bvp").filter(like=".heart_rate").to_numpy()
    device = windows.X[:, :, [name.startswith("HR") for name in windows.channels]].mean(axis=1)
    assert rates.shape == (48, 3) and (np.mean(np.abs(rates - device) <= 5, axis=0) >= 0.75).all()


def test_a_person_without_events_is_lost_for_that_and_not_for_their_log(study):
    for name in ("P01", "P02", "P03"):
        table(study / f"{name}.csv")
        write(study / f"{name}_keys.csv", {"trial": [1, 2], "key_resp.rt": [0.4, 0.6]})
    names = ["P01", "P01", "P02", "P02"]
    write(study / "events.csv", {"recording": names, "subject": names, "onset": [2, 8] * 2, "label": ["a", "b"] * 2})
    assert prepared(study, length=2)[0]["lost_subjects"] == {"P03": "P03.csv is left out, as no events table names it"}
