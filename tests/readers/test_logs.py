"""Tables as devices and loggers write them."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from painjax import PainjaxError, read_recording
from painjax.readers.formats.table import head_of
from tests.readers.devices import EDA, FS, PULSE, TIMES, UNIX, codes, rows, text

MOMENTS = pd.Timestamp("2024-03-01 10:59:50") + pd.to_timedelta(TIMES, "s")
CLOCK = MOMENTS.strftime("%H:%M:%S.%f")


def lines(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def read(tmp_path, content, name="a.csv", **options):
    return read_recording(text(tmp_path / name, content), **options)


def values_of(recording):
    return {name: signal.values.tolist() for name, signal in recording.signals.items()}


def left_out(recording):
    return [one.what for one in recording.left_out]


@settings(max_examples=60)
@given(
    comment=st.sampled_from(["# ", "%", "// ", ""]),
    rate=st.sampled_from(
        [
            "Sample Rate = 32.0 Hz",
            "Sampling Rate (Hz):= 32,00",
            "fs: 32",
            "Sampling frequency{}32",
            "Sample interval: 31.25 ms",
        ]
    ),
    names=st.sampled_from(["skin{0}finger", "{1}Labels:= skin{0}finger", "{1}Column 1: skin\n{1}Column 2: finger"]),
    separator=st.sampled_from([",", ";", "\t"]),
    blank=st.sampled_from(["", "\n"]),
)
def test_a_preamble_gives_the_rate_and_the_names(tmp_path, comment, rate, names, separator, blank):
    head = f"{comment}Logger 2.1\n{comment}{rate.format(separator)}\n{blank}{names.format(separator, comment)}\n{blank}"
    body = rows(EDA, PULSE, separator=separator)
    recording = read(tmp_path, head + (body.replace(".", ",") if separator == ";" else body))
    assert values_of(recording) == {"skin": EDA.tolist(), "finger": PULSE.tolist()}
    assert (recording.signals["skin"].fs, recording.notes) == (FS, ())


@pytest.mark.parametrize(
    "line", ["Heart rate: 60", "Notch frequency = 50 Hz", "Sample rate: 4,000", "ECG fs=256, EDA fs=4"]
)
def test_other_numbers_in_a_preamble_are_no_rate(tmp_path, line):
    with pytest.raises(PainjaxError, match="pass --fs"):
        read(tmp_path, f"# {line}\neda,ppg\n" + lines(EDA, PULSE))


def test_stamps_that_contradict_a_stated_rate_win(tmp_path):
    recording = read(tmp_path, "# Sample rate: 64 Hz\ntime,eda\n" + lines(UNIX + TIMES, EDA))
    assert recording.signals["eda"].fs == FS and "states 64 Hz, but its times give 32 Hz" in recording.notes[0]
    signal = read_recording(text(tmp_path / "b.csv", "time,eda\n" + lines(UNIX + TIMES, EDA)), 32.4).signals["eda"]
    assert (signal.fs, signal.nominal_fs) == (FS, 32.4)


@pytest.mark.parametrize("first", ["", "0.0,0.0,0.0,0.0,0.0,0.0\n"])
def test_without_a_header_the_columns_are_told_by_their_values(tmp_path, first):
    head = "%Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 32 Hz\n" + first
    count = np.arange(len(EDA))
    recording = read(tmp_path, head + lines(count % 256, EDA, PULSE, count % 3, CLOCK, 1000 * (UNIX + TIMES)))
    described = [(name, one.sensor, bool(one.bad)) for name, one in recording.signals.items()][1:]
    assert described == [("EEG Channel 0", "eeg", False), ("EEG Channel 1", "eeg", False), ("column 4", None, True)]
    assert values_of(recording)["EEG Channel 0"] == EDA.tolist() and recording.started.timestamp() == UNIX
    assert head_of(tmp_path / "a.csv").sensors >= {"eeg"} and ("line 4" in left_out(recording)) == bool(first)


def test_bare_numbers(tmp_path):
    recording = read(tmp_path, lines(TIMES, PULSE, EDA[::-1]), rename="column 2=ppg")
    assert values_of(recording) == {"ppg": PULSE.tolist(), "column 3": EDA[::-1].tolist()}
    assert recording.signals["ppg"].fs == FS and "has no header" in recording.notes[0]
    commas = read(tmp_path, rows(EDA).replace(".", ","), "s01_EDA.txt", fs=FS).signals["column 1"]
    assert (commas.values.tolist(), commas.sensor) == (EDA.tolist(), "eda")


def test_a_counter_shows_lost_samples_where_there_are_no_times(tmp_path):
    kept = (TIMES < 12) | (TIMES >= 12.25)
    recording = read(tmp_path, "%Sample Rate = 32 Hz\n" + lines(np.flatnonzero(kept) % 256, PULSE[kept]))
    assert recording.breaks == [(12, 12.25)]


def test_repeated_and_missing_names_are_numbered_and_each_other_column_is_listed(tmp_path):
    nothing, word = [""] * len(EDA), ["ok"] * len(EDA)
    head = "time,aux,Aux,,spare,remark,Timestamp (Formatted)\n"
    recording = read(tmp_path, head + lines(TIMES, EDA, PULSE, -PULSE, nothing, word, CLOCK))
    assert values_of(recording) == {"aux": EDA.tolist(), "Aux 2": PULSE.tolist(), "column 4": (-PULSE).tolist()}
    assert left_out(recording) == [f"the column {name}" for name in ("spare", "Timestamp (Formatted)", "remark")]


def test_short_rows_and_events_on_rows_of_their_own(tmp_path):
    body = lines(MOMENTS, EDA, PULSE).splitlines()
    body.insert(100, "2024-03-01 10:59:53.110000,,,/Marker/1")
    recording = read(tmp_path, "\n".join(["Moment,TP9,AF7,Elements", *body, ""]))
    assert (values_of(recording)["TP9"], recording.breaks, recording.left_out) == (EDA.tolist(), [], ())
    assert recording.markers[["onset", "label"]].to_numpy().tolist() == [[3.11, "/Marker/1"]]
    for at, message in ((300, "line 302: 2 cells.*damaged"), (-1, "cut short")):
        damaged = body.copy()
        damaged[at] = damaged[at].rpartition(",")[0]
        with pytest.raises(PainjaxError, match=message):
            read(tmp_path, "\n".join(["Moment,TP9,AF7,Elements", *damaged]))


def test_rows_that_all_lack_a_signal_are_refused(tmp_path):
    with pytest.raises(PainjaxError, match="2 cells, but the header has 3"):
        read(tmp_path, "time,ecg,eda\n" + lines(TIMES, EDA))


@pytest.mark.parametrize(
    "form", ["%Y%m%d%H%M%S%f", "%Y%m%d%H%M%S.%f", "%Y%m%dT%H%M%S.%f", "%Y-%m-%d_%H-%M-%S-%f", "%H%M%S.%f"]
)
def test_compact_time_stamps(tmp_path, form):
    recording = read(tmp_path, "timestamp,eda\n" + lines(MOMENTS.strftime(form), EDA))
    assert (recording.signals["eda"].fs, recording.breaks) == (FS, [])
    assert recording.started == datetime(*(2024, 3, 1) if "Y" in form else (1900, 1, 1), 10, 59, 50)


def test_times_on_some_rows_only_or_that_begin_again(tmp_path):
    sparse = [at if not row % 8 else "" for row, at in enumerate(TIMES + 5 * (TIMES >= 12))]
    recording = read(tmp_path, "time,eda\n" + lines(sparse, EDA))
    assert (recording.signals["eda"].fs, recording.breaks) == (FS, [pytest.approx((12, 17))])
    recording = read(tmp_path, "time,eda\n" + lines(TIMES % 10, EDA))
    assert recording.breaks == [(10, 10), (20, 20)] and "begins again" in recording.notes[0]
    assert read(tmp_path, "time,eda\n" + lines(0 * TIMES, EDA), fs=4).span == (0, len(EDA) / 4)


def test_rows_out_of_order_are_no_restart(tmp_path):
    with pytest.raises(PainjaxError, match="out of order"):
        read(tmp_path, "time,eda\n" + lines(np.roll(TIMES, 300), EDA))


@pytest.mark.parametrize("head", ["X[s],EMG 1,X[s],EDA", "time_emg,EMG 1,time_eda,EDA"])
def test_streams_side_by_side_keep_their_own_rates(tmp_path, head):
    slow = [[*own[::8], *[""] * (len(EDA) - len(own[::8]))] for own in (TIMES + 1, EDA)]
    signals = read(tmp_path, f"{head}\n" + lines(TIMES, PULSE, *slow)).signals
    assert [(one.fs, one.start, len(one.values)) for one in signals.values()] == [
        (FS, 0, len(EDA)),
        (4, 1, len(EDA) / 8),
    ]


def logger_file(folder, kind, names, delay, late=0.0, device=762 * 10**15):
    phone = (MOMENTS + pd.Timedelta(seconds=late + delay)).strftime("%Y-%m-%dT%H:%M:%S.%f")
    body = lines(phone, device + ((TIMES + late) * 1e9).astype(int), PULSE, separator=";")
    return text(folder / f"Band_{kind}.txt", f"Phone timestamp;sensor timestamp [ns];{names}\n{body}")


def test_a_file_for_each_sensor_is_placed_by_the_sensors_clock(tmp_path):
    files = [
        logger_file(tmp_path, *one) for one in (("ACC", "x", 1.4), ("GYRO", "x", 0.7), ("PPG", "channel 0", 0.2, 0.5))
    ]
    intervals = np.random.default_rng(0).integers(700, 1100, 20)
    beats = (MOMENTS[0] + pd.to_timedelta(intervals.cumsum(), "ms")).strftime("%Y-%m-%dT%H:%M:%S.%f")
    files += [
        text(
            tmp_path / "Band_PPI.txt",
            "Phone timestamp,PP-interval [ms],contact,contact\n" + lines(beats, *[intervals] * 3),
        ),
        text(tmp_path / "Band_HR.txt", "Phone timestamp;HR [bpm]\n"),
        text(tmp_path / "MARKER.txt", "Phone timestamp;Marker start/stop\n2024-03-01T10:59:55.200;START \n"),
    ]
    recording = read_recording(files, FS)
    assert {name: (one.sensor, round(one.start, 4)) for name, one in recording.signals.items()} == {
        "acceleration x": ("acceleration", 0),
        "rotation x": ("rotation", 0),
        "channel 0": ("bvp", 0.5),
    }
    assert recording.markers[["onset", "label"]].to_numpy().tolist() == [[pytest.approx(5, abs=1e-4), "START"]]
    assert (left_out(recording), recording.notes) == (["Band_PPI.txt", "Band_HR.txt"], ())


def test_a_devices_summaries_are_read_or_listed(tmp_path):
    seconds, head = MOMENTS[::FS].strftime("%Y-%m-%dT%H:%M:%S.%f"), "Phone timestamp;HR [bpm];HRV [ms];\n"
    body = "".join(f"{moment};60{';12,5' * (row > 4)}\n" for row, moment in enumerate(seconds))
    files = [logger_file(tmp_path, "ECG", "ecg", 0), text(tmp_path / "Band_HR.txt", head + body)]
    np.testing.assert_array_equal(read_recording(files).signals["HRV [ms]"].values[4:6], [np.nan, 12.5])
    text(files[1], head + body + "2024-03")
    assert "cut short" in read_recording(files).left_out[0].why


def test_two_devices_whose_clocks_disagree_are_placed_by_the_phone(tmp_path):
    files = [logger_file(tmp_path, "ECG", "ecg", 0), logger_file(tmp_path, "PPG", "ppg", 0, 3, device=599 * 10**15)]
    assert [round(one.start, 4) for one in read_recording(files).signals.values()] == [0, 3]


def test_a_sensors_clock_that_is_reset_gives_way_to_the_phones(tmp_path):
    recording = read(tmp_path, "time,device time,eda\n" + lines(UNIX + TIMES, TIMES % 10, EDA))
    assert (recording.span, recording.breaks, left_out(recording)) == ((0, 24), [], ["the column device time"])


def test_a_signal_without_a_rate_is_not_left_out(tmp_path):
    files = [logger_file(tmp_path, "ECG", "ecg", 0), text(tmp_path / "Band_EDA.txt", "eda\n" + rows(EDA))]
    with pytest.raises(PainjaxError, match=r"Band_EDA.*pass --fs"):
        read_recording(files)


def test_packets_that_are_tagged_with_their_sensor(tmp_path):
    def packets(tag, times, values):
        head = f"LocalTimestamp,EmotiBitTimestamp,PacketNumber,TypeTag,{tag}\n"
        body = lines(UNIX + times, 5000 + 1000 * times, range(len(times)), [tag] * len(times), values)
        return text(tmp_path / f"rec_{tag}.csv", head + body)

    files = [packets("EA", TIMES[::2], EDA[::2]), packets("PI", TIMES, PULSE), packets("UN", TIMES[64:65], ["heat"])]
    recording = read_recording([*files, text(tmp_path / "rec_timeSyncMap.csv", "TE0,TE1\n6000,30000\n")])
    assert [(one.sensor, one.fs) for one in recording.signals.values()] == [("eda", 16), ("bvp", FS)]
    assert recording.markers[["onset", "label"]].to_numpy().tolist() == [[2, "heat"]]
    assert {"the column PacketNumber", "rec_timeSyncMap.csv"} <= set(left_out(recording))
    assert head_of(files[0]).sensors == {"eda"}


def test_files_on_one_computers_timer(tmp_path):
    files = [
        text(tmp_path / "s01_ecg.csv", "time,ecg\n" + lines(9000.5 + TIMES, PULSE)),
        text(tmp_path / "s01_eda.csv", "time,eda\n" + lines(9002.5 + TIMES, EDA)),
        text(tmp_path / "s01_markers.csv", "time,marker\n9004.5,heat\n9010.5,rest\n"),
    ]
    recording = read_recording(files)
    assert (recording.signals["eda"].start, recording.markers["onset"].tolist(), recording.notes) == (2, [4, 10], ())


def test_clock_times_beside_a_recording_without_any_are_not_guessed(tmp_path):
    markers = text(tmp_path / "s01_markers.csv", "time,marker\n14:00:05,heat\n14:00:15,rest\n")
    recording = read_recording([text(tmp_path / "s01.csv", "time,eda\n" + lines(TIMES, EDA)), markers])
    assert recording.markers.empty and left_out(recording) == ["the 2 markers of s01_markers.csv"]


def test_doubts_about_a_trigger_are_said(tmp_path):
    recording = read(
        tmp_path, "time,eda,trigger,TTL\n" + lines(TIMES, EDA, np.sin(TIMES), (codes() == 0) * (TIMES > 1) * 5)
    )
    assert left_out(recording) == ["the markers of trigger"] and "TTL is on for 95% of the time" in recording.notes[0]


def test_names_in_a_preamble_are_never_shifted(tmp_path):
    head = f"% fs = {FS}\n% Columns: PPG, EDA\n"
    for body in (rows(PULSE, EDA, separator=",", end=","), lines(TIMES, PULSE, EDA)):
        assert values_of(read(tmp_path, head + body)) == {"PPG": PULSE.tolist(), "EDA": EDA.tolist()}
    assert list(read(tmp_path, head + lines(PULSE**2, EDA, EDA)).signals) == ["column 1", "column 2", "column 3"]


def test_a_first_row_with_a_slip_is_no_header(tmp_path):
    with pytest.raises(PainjaxError, match=r"line 1, column 'column 1': '2\.5x' is not a number"):
        read(tmp_path, "2.5x,3.5,1\n" + lines(PULSE, EDA, PULSE), fs=FS)
    assert list(read(tmp_path, "ref,1,2\n" + lines(PULSE, EDA, PULSE), fs=FS).signals) == ["ref", "1", "2"]
