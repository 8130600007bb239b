"""Real files from wearables and headsets, against the values that other programs read from them."""

from datetime import timedelta

import numpy as np
import pytest
import scipy

from painjax import read_recording


@pytest.fixture
def folder(real_data):
    if not (real_data / "wearables").is_dir():
        pytest.skip("PAINJAX_TEST_DATA has no folder `wearables`")
    return real_data / "wearables"


@pytest.mark.parametrize("fs", [None, 256])
def test_a_muse_has_the_mains_line_at_60_hz(folder, fs):
    recording = read_recording(folder / "muse-lsl/data_2017-09-13-15.30.01.csv", fs)
    signal = recording.signals["TP9"]
    frequencies, power = scipy.signal.welch(signal.values, signal.fs, nperseg=8192)
    assert frequencies[np.argmax(power * (np.abs(frequencies - 60) < 8))] == pytest.approx(60, abs=0.05)
    assert (len(signal.values), recording.breaks) == (30_732, [])
    assert recording.markers["label"].value_counts().to_dict() == {"1": 108, "2": 89}


def test_a_polar_folder(folder):
    recording = read_recording(folder / "polar-verity")
    pulse, *motion = (recording.signals[name] for name in ("channel 0", "X [mg]", "X [dps]"))
    assert (pulse.sensor, pulse.fs, len(pulse.values), pulse.values[1]) == ("bvp", 54.75, 28_143, 261_520)
    assert [pulse.start - one.start for one in motion] == pytest.approx([0.330] * 2, abs=1e-3)
    moments = [recording.started + timedelta(seconds=onset + 5e-4) for onset in recording.markers["onset"]]
    assert [f"{moment:%H:%M:%S.%f}"[:-3] for moment in moments] == ["11:40:02.383", "11:48:03.398"]
    assert "X [G]" in recording.signals and [one.what for one in recording.left_out] == ["Polar_Sense_PPI.txt"]


def test_a_photosensor_that_rests_high(folder):
    markers = read_recording(folder / "neurokit/bio_100Hz.csv", 100, rename="Photosensor=trigger").markers
    assert markers["onset"].tolist() == [10.24, 49.57, 92.24, 129.84]
    assert markers["duration"].tolist() == pytest.approx([3] * 4, abs=0.011)


def test_a_fif_file_whose_tags_lead_back(folder):
    signals = read_recording(folder / "fif/test_bin_raw.fif").signals
    assert (len(signals), signals["MEG 001"].fs, len(signals["MEG 001"].values)) == (158, 1000, 2000)
    np.testing.assert_allclose(signals["MEG 001"].values[:3], [9.40869e-13, 1.01928e-12, 1.00621e-12], rtol=1e-5)


@pytest.mark.parametrize("version", ["_GUI-v6", "_GUI-v5", "-sampleData-1"])
def test_each_openbci_layout(folder, version):
    recording = read_recording(folder / f"openbci/OpenBCI{version}-blinks-jawClench-alpha.txt")
    eeg = [signal for signal in recording.signals.values() if signal.sensor == "eeg"]
    assert [(signal.fs, len(signal.values)) for signal in eeg] == [(250, 2500)] * 8
    assert (eeg[0].values[:3].tolist(), recording.breaks) == ([61379.36, 60973.46, 61433.45], [])


def test_mind_monitor(folder):
    recording = read_recording(folder / "mind-monitor/read_test_data.csv")
    values = recording.signals["RAW_TP9"].values
    assert (len(values), values[:3].tolist(), recording.breaks) == (418, [832.4542, 829.2308, 824.7985], [])
    assert recording.markers["label"].tolist() == ["/muse/elements/blink"]
