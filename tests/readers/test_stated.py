"""What binary formats state about their markers, channels and clocks, on files that the tests write."""

import struct
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy.io import savemat

from painjax import PainjaxError, read_recording
from painjax.readers.formats import format_of
from tests.readers import devices
from tests.readers.devices import EDA, FS, MARKERS, ONSETS, PULSE, TIMES, UNIX


def listed(recording):
    return [tuple(row) for row in recording.markers[["onset", "label"]].to_numpy().tolist()]


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_status_codes_that_mne_has_scaled(tmp_path, suffix):
    import mne

    info = mne.create_info(["Cz", "Status"], FS, ["eeg", "stim"])
    raw = mne.io.RawArray(np.stack([PULSE * 1e-6, devices.codes()]), info, verbose="error")
    raw.export(tmp_path / f"a{suffix}", verbose="error")
    assert listed(read_recording(tmp_path / f"a{suffix}")) == MARKERS


def test_biosemis_pauses_are_breaks(tmp_path):
    import edfio

    epoch = (TIMES < 1) | ((TIMES >= 12) & (TIMES < 13))
    whole = {"physical_range": (-(2**23), 2**23 - 1), "digital_range": (-(2**23), 2**23 - 1)}
    status = edfio.BdfSignal(devices.codes() + epoch * 2**16 + 2**20 - 2**23, FS, label="Status", **whole)
    edfio.Bdf([edfio.BdfSignal(EDA[::8], 4, label="GSR1"), status]).write(tmp_path / "a.bdf")
    recording = read_recording(tmp_path / "a.bdf")
    assert (recording.breaks, listed(recording), recording.started) == ([(12, 12)], MARKERS, None)


@pytest.mark.parametrize("rate", [0, 1, 1000])
def test_marker_streams_stay_markers_and_stay_apart(tmp_path, rate):
    recording = read_recording(
        devices.xdf(tmp_path / "a", more=[("Keys", "Markers", rate, [5, 6, 7.5], [1, 1, 7], "")])
    )
    expected = [(at, f"Task/{label}") for at, label in MARKERS] + [(5, "Keys/1"), (6, "Keys/1"), (7.5, "Keys/7")]
    assert (listed(recording), list(recording.signals)) == (sorted(expected), ["GSR", "PPG"])
    assert [str(one) for one in recording.left_out] == [
        f"{tmp_path / 'a.xdf'}: left out the stream Silent, as it has no samples."
    ]


def test_a_trigger_channel_in_xdf_and_two_devices_of_one_name(tmp_path):
    bands = [("Band", "ECG", FS, TIMES, sign * PULSE, source) for sign, source in ((1, "A1"), (-1, "B2"))]
    for order in (1, -1):
        more = [("Port", "Markers", FS, TIMES, devices.codes([(2, "9")]), ""), *bands[::order]]
        recording = read_recording(devices.xdf(tmp_path / "a", more=more))
        assert listed(recording) == [(2, "9"), *MARKERS]
        first, second = recording.signals["Band A1"], recording.signals["Band B2"]
        assert (first.stated, first.values[0], second.values[0]) == ("ecg", PULSE[0], -PULSE[0])


def test_an_eeglab_epoch_is_named_by_the_event_at_its_time_zero(tmp_path):
    def records(rows, *names):
        table = np.empty(len(rows), [(name, object) for name in names])
        for at, row in enumerate(rows):
            table[at] = row
        return table

    events, epochs = [], []
    for at in range(4):
        own = [("cue", -30)] * (at == 3) + [(["rest", "pain"][at % 2], 0)] + [("key", 80)] * (at < 2)
        epochs.append((np.arange(len(own)) + len(events) + 1.0, np.array([name for name, _ in own], dtype=object)))
        events += [(name, 200.0 * at + 51 + lag, at + 1.0) for name, lag in own]
    content = {"nbchan": 2, "pnts": 200, "trials": 4, "srate": 100.0, "xmin": -0.5, "xmax": 1.49}
    content |= {"data": np.ones((2, 200, 4), "f4"), "chanlocs": records([("Cz",), ("Pz",)], "labels")}
    content |= {"event": records(events, "type", "latency", "epoch"), "epoch": records(epochs, "event", "eventtype")}
    for variables in ({"EEG": content}, content):
        savemat(tmp_path / "a.set", variables)
        recording = read_recording(tmp_path / "a.set")
        assert [one.label for one in recording.epochs.markers] == ["rest", "pain"] * 2
        assert recording.markers.query("label == 'key'")["onset"].tolist() == [1.3, 3.3]


def test_mnes_types_and_bad_channels():
    epochs = devices.epochs().load_data().drop([1], "BLINK", verbose="error")
    epochs.info["bads"] = ["skin"]
    recording = read_recording(epochs)
    assert [(one.stated, bool(one.bad)) for one in recording.signals.values()] == [
        ("eda", True),
        (None, False),
        ("trigger", False),
    ]
    np.testing.assert_array_equal(recording.signals["PPG"].values, epochs.get_data("PPG").ravel())
    assert "BLINK" in str(recording.left_out[0])


def test_a_bids_channels_table_comes_before_the_names(tmp_path):
    path = devices.edf(tmp_path / "sub-01_task-a_eeg", [(name, "", PULSE, FS, 1) for name in ("C1", "Pz", "EXG1")])
    table = "name\ttype\tunits\tstatus\nC1\tEMG\tn/a\tgood\nPz\tEEG\tuV\tBAD\nEXG1\tGSR\tuS\tn/a\n"
    devices.text(tmp_path / "task-a_channels.tsv", table)
    recording = read_recording(path)
    described = [(one.sensor, one.unit, bool(one.bad)) for one in recording.signals.values()]
    assert (described, recording.notes) == ([("emg", "", False), ("eeg", "uV", True), ("eda", "uS", False)], ())


def test_fif_tags_may_lead_back_but_not_in_a_circle(tmp_path):
    path = devices.fif(tmp_path / "a")
    data, at = bytearray(path.read_bytes()), 0
    while struct.unpack_from(">i", data, at)[0] != 104:
        at += 16 + struct.unpack_from(">i", data, at + 8)[0]
    struct.pack_into(">i", data, at + 12, len(data))
    path.write_bytes(data + struct.pack(">10i", 104, 3, 4, 0, 358, 105, 3, 4, at + 20, 358))
    np.testing.assert_array_equal(read_recording(path).signals["PPG"].values, PULSE)
    path.write_bytes(data + struct.pack(">10i", 104, 3, 4, 0, 358, 105, 3, 4, at, 358))
    with pytest.raises(PainjaxError, match="circle"):
        read_recording(path)


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_a_wfdb_header_that_is_not_ascii(tmp_path, encoding):
    path = devices.wfdb(tmp_path / "a")
    path.write_text(path.read_text().replace("/uS", "/µS").replace("/NU", "/°C").replace("Pleth", "Füße"), encoding)
    assert {name: one.unit for name, one in read_recording(path).signals.items()} == {"EDA": "µS", "Füße": "°C"}


@pytest.mark.parametrize("order", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize(
    ("kind", "dtype"), [("INT_16", ">i2"), ("INT_32", ">i4"), *[("IEEE_FLOAT_32", f"{end}f4") for end in "<>"]]
)
def test_big_endian_brainvision(tmp_path, order, kind, dtype):
    values = np.column_stack([EDA * 64, PULSE])
    (values if order == "MULTIPLEXED" else values.T).astype(dtype).tofile(tmp_path / "a.eeg")
    head = (
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\nDataFormat=BINARY\n"
        f"DataOrientation={order}\nNumberOfChannels=2\nSamplingInterval=31250\n[Binary Infos]\nBinaryFormat={kind}\n"
        "UseBigEndianOrder=YES\n[Channel Infos]\nCh1=GSR,,0.015625,uS\nCh2=Cz,,1,mV\n"
    )
    signals = read_recording(devices.text(tmp_path / "a.vhdr", head)).signals
    assert [one.values.tolist() for one in signals.values()] == [EDA.tolist(), PULSE.tolist()]
    with pytest.raises(PainjaxError, match="has DataOffset"):
        read_recording(devices.text(tmp_path / "a.vhdr", head.replace("UseBig", "DataOffset=16\nUseBig")))


def test_renamed_e4_tags_are_read_unless_they_are_another_persons(tmp_path):
    session = devices.e4(tmp_path / "s02")
    (session / "tags.csv").rename(session / "tags_S02.csv")
    recording = read_recording(session)
    assert (recording.markers["onset"].tolist(), recording.left_out[0].what) == (ONSETS.tolist(), "IBI.csv")
    for path in session.glob("[A-Z]*.csv"):
        path.rename(session / f"S03_{path.name}")
    assert read_recording(session / "S03_EDA.csv").markers.empty


@pytest.mark.parametrize(("hours", "zone"), [(1, "europe/berlin"), (-5, "UTC-5"), (5.5, "+05:30"), (0, "UTC")])
def test_utc_beside_local_time(tmp_path, hours, zone):
    start = UNIX - round(3600 * hours) - 3  # The EDF's clock shows what UTC would at `UNIX`.
    files = [devices.text(tmp_path / "s01_EDA.csv", devices.rows([start, 4, *EDA])), devices.edf(tmp_path / "s01_ECG")]
    for given in (zone, None):
        recording = read_recording(files, timezone=given)
        assert (recording.signals["Pleth"].start, recording.started) == (3, datetime.fromtimestamp(start, UTC))
        assert recording.started.utcoffset() == timedelta(hours=hours)
        assert ["--timezone" in note for note in recording.notes] == [True] * bool(hours and not given)
    assert read_recording(files, timezone="+09:00").span[1] == 3600 * (9 - hours) - 3 + len(EDA) / 4
    with pytest.raises(PainjaxError, match="Berlin time is no time zone"):
        read_recording(files, timezone="Berlin time")


def test_labchart_matlab_blocks_rates_scales_and_empty_channels(tmp_path):
    size = len(EDA)
    path = devices.labchart_matlab(
        tmp_path / "a",
        data=np.concatenate([64 * EDA[::8] - 10, PULSE, 128 * EDA[::8]]).astype(np.int16),
        datastart=[[1.0, size * 9 / 8 + 1], [size / 8 + 1, -1]],
        dataend=[[size / 8, size * 10 / 8], [size * 9 / 8, -1]],
        samplerate=[[4.0, 4], [FS, 0]],
        unittextmap=[[2.0, 2], [1, -1]],
        scaleoffset=[[10.0, 0], [0, 0]],
        scaleunits=[[1 / 64, 1 / 128], [1, 0]],
        blocktimes=[739_204.5, 739_204.5 + 100 / 86_400],
        tickrate=[[32.0], [4]],
        com=[[-1.0, 1, 64, 1, 2], [1, 2, 6, 2, 1]],
    )
    recording = read_recording(path)
    assert recording.signals["GSR"].values.tolist() == 2 * EDA[::8].tolist()
    assert [(one.fs, one.unit) for one in recording.signals.values()] == [(4, "S"), (FS, "V")]
    assert listed(recording) == [(2, "2"), (pytest.approx(101.5, abs=1e-4), "1")]
    assert recording.breaks == [pytest.approx((24, 100), abs=1e-4)] and recording.started == datetime(2023, 11, 14, 12)
    assert recording.left_out[0].what == "the channel Pulse in block 2"


def test_labcharts_simple_matlab_layout(tmp_path):
    block = {"data": np.stack([EDA, PULSE]), "ticktimes": 3 + TIMES, "titles": ["GSR", "Pulse"], "units": ["S", "V"]}
    block |= {"comtick": ONSETS * FS + 1, "comtext": ["1", "2", "1"]}
    savemat(tmp_path / "a.mat", {f"{name}_block{number}": own for number in (1, 2) for name, own in block.items()})
    recording = read_recording(tmp_path / "a.mat")
    assert (listed(recording)[:4], recording.breaks) == ([*MARKERS, (28, "1")], [(24, 24)])
    assert recording.signals["Pulse"].values.tolist() == 2 * PULSE.tolist()


@pytest.mark.parametrize(
    ("write", "changes", "message"),
    [
        (devices.acq_matlab, {"isi_units": "kHz"}, "not over time"),
        (devices.acq_matlab, {"isi": 0}, "do not fit"),
        (devices.acq_matlab, {"labels": ["EDA", "ECG"]}, "do not fit"),
        (devices.labchart_matlab, {"dataend": [[768.0], [9999]]}, "Pulse in block 1 .* outside the samples"),
        (devices.labchart_matlab, {"comtext": ["1"]}, "cannot be read as MATLAB"),
    ],
)
def test_matlab_exports_that_do_not_add_up(tmp_path, write, changes, message):
    with pytest.raises(PainjaxError, match=message):
        read_recording(write(tmp_path / "a", **changes))


@pytest.mark.parametrize("write", [devices.acq_matlab, devices.eeglab])
@pytest.mark.parametrize("kind", [0, 14, 99])
def test_a_matlab_variable_of_no_known_type_does_not_crash_scipy(tmp_path, write, kind):
    path = write(tmp_path / "a")
    path.write_bytes(path.read_bytes().replace(struct.pack("<II", 9, 8), struct.pack("<II", kind, 8)))
    with pytest.raises(PainjaxError, match="not whole"):
        read_recording(path)


def test_another_matlab_file_is_no_recording(tmp_path):
    for variables in ({"ratings": [1, 2], "data": np.ones(5)}, {"data": {"trial": 1}}):
        savemat(tmp_path / "log.mat", variables)
        assert format_of(tmp_path / "log.mat") is None
    devices.acq_matlab(tmp_path / "s01")
    assert read_recording(tmp_path).name == "s01.mat"


def test_a_compressed_matlab_file_obeys_the_limit_before_it_unpacks(tmp_path, monkeypatch):
    variables = {"data": np.zeros((10**6, 1)), "labels": ["EDA"], "units": ["V"], "isi": 1, "isi_units": "ms"}
    savemat(tmp_path / "a.mat", variables, do_compression=True)
    monkeypatch.setattr("painjax.memory.host_bytes", lambda: 10**7)
    monkeypatch.setattr("scipy.io.loadmat", None)
    with pytest.raises(PainjaxError, match="unpacked, needs about"):
        read_recording(tmp_path / "a.mat")
