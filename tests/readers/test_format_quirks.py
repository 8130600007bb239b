"""What single formats do in their own way, on files that the tests write."""

import gzip
import re
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import painjax
from painjax import PainjaxError, read_recording
from tests.readers import devices
from tests.readers.devices import EDA, FS, MARKERS, ONSETS, PULSE, TIMES, cut


def test_bids_start_time_moves_the_signals(tmp_path):
    recording = read_recording(devices.bids(tmp_path / "01", start=-29.814))
    assert [signal.start for signal in recording.signals.values()] == [-29.814] * 2
    np.testing.assert_allclose(recording.markers["onset"], ONSETS - 29.814)
    devices.text(tmp_path / "sub-01/func/sub-01_task-rest_events.tsv", "onset\tduration\n1\t1\n")
    windows = cut(tmp_path, tmp_path, length=1)
    assert (windows.subjects, windows.X[:, 0, 0].tolist()) == (["sub-01"], (2 + ONSETS / 2).tolist())


def test_a_slow_ramp_beside_a_fast_channel_stays_a_ramp(tmp_path):
    ramp = np.linspace(2, 10, 24 * 4, endpoint=False).round(3)
    devices.edf(
        tmp_path / "a", [("EDA", "uS", ramp, 4, 0.001), ("ECG", "mV", np.resize(PULSE, 24 * 256), 256, 1)], [(0, "x")]
    )
    windows = cut(tmp_path, tmp_path, markers="x", length=24)
    np.testing.assert_allclose(windows.X[0, :, 0], np.linspace(2, 10, 24 * 256, endpoint=False), atol=2e-3)
    assert windows.fs == 256 and np.diff(windows.X[0, :, 0]).min() > 0


def test_whole_edf_files_that_look_odd(tmp_path):
    path = devices.edf(tmp_path / "a", markers=[(1, "Schmerz ü"), (24.2, "end")])
    data = path.read_bytes().replace("ü".encode(), b"\xfc ").replace(b"-500    ", b"-500,0\0\0")
    path.write_bytes(data[:236] + b"-1      " + data[244:])
    recording = read_recording(path)
    assert recording.markers[["onset", "label"]].to_numpy().tolist() == [[1, "Schmerz ü"], [24.2, "end"]]
    np.testing.assert_array_equal(recording.signals["EDA"].values, EDA)


def edf_d(stem):
    path = devices.edf(stem, markers=[(4, "1"), (10.5, "2"), (16, "1")])
    later = re.sub(rb"\+(1[2-9]|2\d)\x14", lambda match: b"+%d\x14" % (int(match[1]) + 50), path.read_bytes())
    path.write_bytes(later.replace(b"EDF+C", b"EDF+D"))
    return path


def paused_brainvision(stem):
    path = devices.brainvision(stem)
    with path.with_suffix(".vmrk").open("a") as markers:
        markers.write(f"Mk5=New Segment,,{12 * FS + 1},1,0,20160101120102000000\n")
    return path


@pytest.mark.parametrize(
    ("write", "resumes"),
    [
        (edf_d, 62),
        (paused_brainvision, 62),
        (lambda stem: devices.acq(stem, markers=[*MARKERS, (12, "Segment 2")]), 12),
        (lambda stem: devices.eeglab(stem, [*MARKERS, (12 - 0.5 / FS, "boundary")]), 12),
        (lambda stem: devices.xdf(stem, kept=(TIMES < 12) | (TIMES >= 12.25)), 12.25),
        (lambda stem: devices.opensignals(stem, kept=(TIMES < 12) | (TIMES >= 12.25)), 12.25),
    ],
)
def test_no_window_spans_a_break(write, resumes, tmp_path, capsys):
    recording = read_recording(write(tmp_path / "s01"))
    assert recording.breaks == [pytest.approx((12, resumes))]
    windows = cut(tmp_path, tmp_path, markers="I1=x" if "I1" in recording.signals else "1=x,2=x", length=3)
    assert windows.X[:, 0, 0].tolist() == [4, 10]
    assert "which touch a break in time. They start at 10.5 s" in capsys.readouterr().err


def test_onsets_counted_in_samples_skip_a_pause(tmp_path):
    paused_brainvision(tmp_path / "sub-01_task-a_eeg")
    devices.text(tmp_path / "sub-01_task-a_events.tsv", f"onset\tduration\tvalue\tsample\n16\t2\t1\t{16 * FS}\n")
    assert painjax.load_windows(tmp_path).X[0, 0, 0] == 10


def test_labchart_blocks_keep_their_times_and_one_unit(tmp_path):
    second = devices.labchart_block(45000.5 + 100 / 86400, "nS", 1000 * EDA).replace("#* 2 ", "#1 2 #* left arm")
    recording = read_recording(devices.text(tmp_path / "a.txt", (devices.labchart_block() + second).replace(".", ",")))
    assert recording.breaks == [pytest.approx((24, 100), abs=1e-4)]
    np.testing.assert_allclose(recording.markers["onset"], [*ONSETS, 104, 110.5, 110.5, 116], atol=1e-4)
    assert recording.markers["label"].tolist()[4:6] == ["2", "left arm"]
    np.testing.assert_allclose(recording.signals["GSR"].values, [*EDA, *EDA])


def test_acq_channels_keep_their_rates_and_repeated_names(tmp_path):
    channels = [
        ("Analog input", "mV", PULSE, 1, 1),
        ("Analog input", "V", PULSE[::8], 1, 8),
        ("Digital input", "V", 5.0 * (devices.codes() > 0), 1, 1),
    ]
    recording = read_recording(devices.acq(tmp_path / "a", channels, []))
    assert {name: signal.fs for name, signal in recording.signals.items()} == {
        "Analog input": FS,
        "Analog input 2": 4,
        "Digital input": FS,
    }
    np.testing.assert_array_equal(recording.signals["Analog input 2"].values, PULSE[::8])
    assert recording.markers.query("label == 'Digital input'")["onset"].tolist() == ONSETS.tolist()


def test_acq_markers_that_are_all_early_are_moved_back(tmp_path):
    path = devices.acq(tmp_path / "a", markers=[(onset - 50, label) for onset, label in MARKERS])
    data = path.read_bytes()
    at = data.index(b"Segment 1") - 12
    path.write_bytes(data[:at] + (-50 * FS).to_bytes(4, "little", signed=True) + data[at + 4 :])
    assert read_recording(path).markers["onset"].tolist() == [0, *ONSETS]


@pytest.mark.parametrize(("separator", "timed", "counts"), [(",", True, "{} samples"), ("\t", False, "{}")])
def test_acq_text_counts_are_no_sample(tmp_path, separator, timed, counts):
    path = devices.acq_text(tmp_path / "a", separator, timed, counts)
    np.testing.assert_array_equal(read_recording(path).signals["EDA - GSR100C"].values, EDA)
    if not timed:  # With its header removed by hand.
        devices.text(path, "CH1" + path.read_text().partition("CH1")[2])
        np.testing.assert_array_equal(read_recording(path, FS).signals["CH1"].values, EDA)


def test_an_e4_file_with_an_added_header_or_dates(tmp_path):
    session = devices.e4(tmp_path / "s01")
    alone = devices.text(tmp_path / "skin.csv", "eda\n" + (session / "EDA.csv").read_text())
    np.testing.assert_array_equal(read_recording(alone, 4).signals["eda"].values, EDA[::8])
    devices.text(alone, "My study\nWrist, left\n\n" + alone.read_text())
    np.testing.assert_array_equal(read_recording(alone, 4).signals["eda"].values, EDA[::8])
    devices.text(session / "EDA.csv", "2023-11-14 22:13:18\n4.0\n" + devices.rows(EDA[::8]))
    devices.text(session / "tags.csv", "")
    recording = read_recording(session / "BVP.csv")
    assert [recording.signals[name].start for name in ("EDA", "BVP", "HR")] == [0, 2, 12]
    assert recording.started == datetime(2023, 11, 14, 22, 13, 18, tzinfo=UTC) and recording.markers.empty


def test_e4_times_that_a_spreadsheet_rounded_are_refused(tmp_path):
    session = devices.e4(tmp_path / "s01")
    devices.text(session / "tags.csv", "1.7000000045E+09\n")
    assert read_recording(session).markers["onset"].tolist() == [4.5]
    for content, message in (("1.7E+09", "spreadsheet has rounded"), ('"1,700,000,004"', "Unix seconds")):
        devices.text(session / "tags.csv", content)
        with pytest.raises(PainjaxError, match=message):
            read_recording(session)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-16", "\r\n"), ("cp1252", "\r")])
def test_brainvision_files_that_were_saved_again(tmp_path, encoding, newline):
    path = devices.brainvision(tmp_path / "a", [("Stimulus", "Kälte", FS)])
    for file in (path, path.with_suffix(".vmrk")):
        file.write_text(file.read_text("utf-8-sig"), encoding, newline=newline)
    recording = read_recording(path)
    assert recording.markers[["onset", "label"]].to_numpy().tolist() == [[1, "Stimulus/Kälte"]]
    np.testing.assert_array_equal(recording.signals["GSR"].values, EDA)


def test_acq_text_whose_time_starts_again_or_skips(tmp_path):
    head = f"a.acq\n31.25 msec/sample\n1 channels\nEDA\nuS\nms\tCH1\n{len(EDA)}\t{len(EDA)}\n"
    times = np.select([TIMES < 8, TIMES < 16], [TIMES, TIMES - 8], TIMES - 5)
    recording = read_recording(devices.text(tmp_path / "a.txt", head + devices.rows(1000 * times, EDA)))
    assert recording.breaks == [(8, 8), (16, 19)]
    np.testing.assert_array_equal(recording.signals["EDA"].values, EDA)


@pytest.mark.parametrize(("interval", "seconds"), [("\t31.25 ms", 1), (" 31.25 ms", 1e-3), ("\t8.680556e-6 hr", 3600)])
def test_labchart_times_in_any_unit_and_no_channel_as_a_time(tmp_path, interval, seconds):
    head = f"Interval={interval}\nChannelTitle=\tGSR\tPulse\n"
    signal = read_recording(devices.text(tmp_path / "a.txt", head + devices.rows(TIMES / seconds, EDA, PULSE))).signals
    assert (signal["GSR"].fs, signal["GSR"].values.tolist()) == (FS, EDA.tolist())
    with pytest.raises(PainjaxError, match="the time does not follow"):
        read_recording(devices.text(tmp_path / "a.txt", head + devices.rows(TIMES / seconds, EDA, PULSE, EDA)))


@pytest.mark.parametrize(
    "save",
    [
        lambda path: np.savetxt(path, np.column_stack([TIMES, EDA]), header="time eda"),
        lambda path: pd.DataFrame({"eda": EDA}, pd.to_datetime(devices.UNIX + TIMES, unit="s")).to_csv(path),
        lambda path: pd.DataFrame({"time": pd.to_timedelta(TIMES, unit="s"), "eda": EDA}).to_csv(path),
        lambda path: pd.DataFrame({"Zeit [s]": TIMES, "eda": EDA}).to_csv(path, sep=";", decimal=","),
        lambda path: pd.DataFrame({"Uhr": [f"9:{at:08.5f}" for at in TIMES], "eda": EDA}).to_csv(path),
    ],
)
def test_tables_as_programs_save_them(tmp_path, save):
    save(tmp_path / "a.txt")
    ((name, signal),) = read_recording(tmp_path / "a.txt").signals.items()
    assert (name, signal.fs, signal.values.tolist()) == ("eda", FS, EDA.tolist())


def test_the_parts_of_a_split_fif_file_are_one_recording(tmp_path):
    raw = devices.raw()
    type(raw)(np.ones((3, 200_000)), raw.info, verbose="error").save(
        tmp_path / "a.fif", split_size="2MB", verbose="error"
    )
    assert len(list(tmp_path.iterdir())) > 1 and len(read_recording(tmp_path).signals["PPG"].values) == 200_000
    for name in ("b.fif", "b-1.fif"):
        raw.save(tmp_path / name, verbose="error")
    assert [own["name"] for own in painjax.inspect(tmp_path)["recordings"]] == ["a.fif", "b-1.fif", "b.fif"]


def test_a_shimmer_that_is_named_for_a_sensor(tmp_path):
    signals = read_recording(devices.shimmer(tmp_path / "a", device="GSR")).signals
    assert [one.sensor for one in signals.values()] == ["housekeeping", "eda", "resistance", "bvp", "trigger"]


def test_a_numbered_input_in_microsiemens_is_eda(tmp_path):
    names = {"CH4 Input": "microsiemens", "CH5": "V", "Latency": "us"}
    path = devices.acq(tmp_path / "a", [(name, unit, EDA, 1 / 64, 1) for name, unit in names.items()])
    assert [one.sensor for one in read_recording(path).signals.values()] == ["eda", None, None]


def test_labchart_with_a_last_channel_that_begins_blank(tmp_path):
    text = devices.labchart_block().replace("\n0\t2\t-50\n", "\n0\t2\t\n")
    signals = read_recording(devices.text(tmp_path / "a.txt", text)).signals
    np.testing.assert_array_equal(signals["GSR"].values, EDA)
    np.testing.assert_array_equal(signals["Pulse"].values, [np.nan, *PULSE[1:]])


def test_an_embrace_export_with_its_summaries(tmp_path):
    (raw := tmp_path / "007-3YK/raw_data/v6").mkdir(parents=True)
    devices.embrace(raw / "1-1-007")
    summary = "timestamp_unix,eda_scl_usiemens\n" + devices.rows(1000 * (devices.UNIX + 60 * TIMES), EDA, separator=",")
    devices.text(tmp_path / "007-3YK/digital_biomarkers/aggregated_per_minute/1-1-007_eda.csv", summary)
    assert read_recording(tmp_path).format == "EmbracePlus"


def test_anonymised_files_are_not_one_subject(tmp_path):
    raw = devices.raw()
    raw.info["subject_info"] = {"his_id": "X"}
    assert cut([raw, raw], tmp_path, markers="1", length=1).subjects == ["1", "2"]


def test_embrace_files_are_one_recording(tmp_path):
    for start in (0, 24, 100):
        devices.embrace(tmp_path / "1-1-007", start)
    recording = read_recording(tmp_path)
    assert (recording.subject, recording.breaks, len(recording.markers)) == ("007", [(48, 100)], 9)
    windows = cut(tmp_path, tmp_path, markers="tag", length=10, channels="eda")
    np.testing.assert_array_equal(windows.X[2, :, 0], 10 + np.arange(40) / 8)  # Across two files.
    assert (len(windows), windows.subjects) == (7, ["007"])


def test_epochs_are_windows_as_they_stand(tmp_path):
    epochs = devices.epochs()
    epochs.save(tmp_path / "s01.fif", fmt="double", verbose="error")
    (tmp_path / "s02.fif.gz").write_bytes(gzip.compress((tmp_path / "s01.fif").read_bytes()))
    expected = 2 + (ONSETS[:, None] - 1 + np.arange(3 * FS) / FS) / 2
    for source, subjects in ((epochs, 1), (tmp_path / "s01.fif", 1), (tmp_path, 2), ([epochs, epochs], 2)):
        windows = painjax.load_windows(source)
        assert (windows.start, len(windows.subjects), windows.channels) == (-1, subjects, ("PPG", "eda"))
        assert [windows.classes[label] for label in windows.y[:3]] == ["rest", "pain", "rest"]
        np.testing.assert_allclose(windows.X[:3, :, 1], expected, rtol=1e-6)
    epochs.metadata = pd.DataFrame({"Subject": [7, 7, 8], "rating": [1, 6, 0]})
    windows = painjax.load_windows(epochs)
    assert (windows.subjects, windows.meta["rating"].tolist()) == (["7", "8"], [1, 6, 0])


def test_brainvision_segments_are_epochs(tmp_path):
    kinds = [("New Segment", "", 0), ("Time 0", "", FS), ("Stimulus", "S 10", FS), ("Response", "R 1", 2 * FS)]
    path = devices.brainvision(
        tmp_path / "a", [(kind, text, at + 8 * FS * n) for n in range(3) for kind, text, at in kinds]
    )
    devices.text(
        path, path.read_text().replace("[Binary", f"SegmentationType=MARKERBASED\nSegmentDataPoints={8 * FS}\n[Binary")
    )
    windows = painjax.load_windows(path)
    assert (windows.start, windows.classes) == (-1, ("Stimulus/S 10",))
    np.testing.assert_array_equal(windows.X[..., 0].ravel(), EDA)


def test_objects_in_python(tmp_path):
    dated = devices.frame().drop(columns="time").set_index(pd.to_datetime(devices.UNIX + TIMES, unit="s"))
    for source in (devices.raw(), devices.frame(), dated):
        windows = cut([source, source], tmp_path, markers="1=rest,2=pain", length=1, channels="eda")
        np.testing.assert_allclose(windows.X[:, 0, 0], np.tile(2 + ONSETS / 2, 2), rtol=1e-6)
        assert (windows.fs, windows.subjects) == (FS, ["1", "2"])
