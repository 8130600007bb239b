"""Real files from each device, against the values that other programs read from them."""

# ruff: noqa: E501

import numpy as np
import pytest

import painjax

ACQ = {
    "EKG - ERS100C": ("ecg", "mV", 1000, 61893, 0.3493652),
    "RESP - RSP100C": ("resp", "Volts", 3.90625, 241, 0.08239746),
    "EDA - GSR100C": ("eda", "microsiemens", 2000, 123787, 3.395081),
}
# A file's signals as (sensor, unit, rate, samples, first value); its count of markers; and one of those.
SAMPLES = {
    "acq/physio-5.0.1.acq": (ACQ, 10, (16.676, "Deep Breath 2")),
    "acq/physio-3.8.1-c.acq": (ACQ, 10, (4.309, "Breathe In")),
    "acq/r42_test.acq": ({"EDA (0 - 35 Hz)": ("eda", "microsiemen", 1000, 7901, -0.932312)}, 2, (3.881, "Segment 2")),
    "bids-physio/sub-01_ses-01_task-nback_run-01_physio.tsv.gz": ({"cardiac": ("bvp", "", 10, 1600, -0.2621086)}, 42, (2.016, "scene_nontarget_nbackparam")),
    "bids-physio/ds210/sub-01_task-cuedSGT_run-01_physio.tsv.gz": ({"respiratory": ("resp", "", 50, 26000, -1665)}, 0, None),
    "empatica-e4": ({"BVP": ("bvp", "", 64, 2054, 0), "HR": ("heart rate", "bpm", 1, 28, 88), "EDA": ("eda", "µS", 4, 133, 0)}, 4, (10.68, "tag")),
    "embraceplus/test_data.avro": ({"eda": ("eda", "µS", 4, 7244, 0.02589781), "accelerometer x": ("acceleration", "counts", 63.9999, 115904, -2048)}, 0, None),
    "shimmer/read_test_data.csv": ({"Shimmer_40AC_GSR_Skin_Conductance_CAL": ("eda", "uS", 51.2, 90, 2.49304)}, 0, None),
    "opensignals/eda_hot_surface.txt": ({"A3": ("eda", "ADC counts", 1000, 37050, 461)}, 0, None),
    "opensignals/eda_slow_signal.txt": ({"PORT3_CHN1": ("eda", "ADC counts", 100, 2820, 46888)}, 0, None),
    "labchart/labchart_file.example.txt": ({"EMG": ("emg", "mV", 100, 12000, 0.6476563), "Pressure": (None, "cmH2O", 100, 12000, 24.43683)}, 104, (2.69 - 0.5, "Dia1")),
    "xdf/minimal.xdf": ({"SendDataC 2": ("eeg", "", 10, 9, 255)}, 9, (0.2, "Hello")),
    "xdf/clock_resets.xdf": ({"BioSemi 1": ("eeg", "", 92.89, 27815, 0.1418079)}, 175, (812.9279 - 810.0298, "XXX")),
    "wfdb/03700181.hea": ({"MCL1": ("ecg", "mV", 500, 300000, 0.02260634), "RESP": ("resp", "mV", 125, 75000, -0.104)}, 1195, (14.796, "N")),
    "edf/test.edf": ({"Ergo-Right": (None, "uV", 512, 3072, -2157)}, 5 + 13, (2, "type B")),
    "edf/test_uneven_samp.edf": ({"0.2Hz Blk 1/0uV": (None, "uV", 12.8, 1408, 1)}, 0, None),
    "edf/test_edf_stim_channel.edf": ({"EEG Fp1": ("eeg", "uV", 128, 1228, 175940.7)}, 12, (121 / 128, "100")),
    "edf/test_bdf_stim_channel.bdf": ({"Cz": ("eeg", "uV", 500, 5000, 7399.914)}, 9, (310 / 500, "2")),
    "brainvision/test.vhdr": ({"FP2": ("eeg", "µV", 1000, 7900, -18), "ReRef": (None, "C", 1000, 7900, 171.5)}, 13, (1.769, "Event/254")),
    "eeglab/eeglab_hdf5.set": ({"Fp1": ("eeg", "µV", 1024, 5 * 512, 0.4948101)}, 5, (0.7002, "3")),
}  # fmt: skip


@pytest.mark.parametrize("name", SAMPLES)
def test_a_real_file(name, real_data, tmp_path):
    signals, count, marker = SAMPLES[name]
    recording = painjax.read_recording(real_data / "devices" / name)
    for channel, (sensor, unit, fs, samples, value) in signals.items():
        one = recording.signals[channel]
        assert (one.sensor, one.unit, len(one.values)) == (sensor, unit, samples)
        assert [one.fs, one.values[0]] == pytest.approx([fs, value], rel=1e-6)
    assert len(recording.markers) == count
    if marker:
        (onset, label), (channel, (*_, fs, _, _)) = marker, next(iter(signals.items()))
        assert np.abs(recording.markers.query("label == @label")["onset"] - onset).min() < 1e-4
        cutting = {"markers": {label: "x"}, "length": 5 / fs, "offset": 0, "channels": [channel], "progress": False}
        painjax.prepare("recordings", real_data / "devices" / name, out=tmp_path / "w.npz", **cutting)
        windows, signal = painjax.load_windows(tmp_path / "w.npz"), recording.signals[channel]
        times = signal.times()
        for X, at in zip(windows.X[:20, :, 0], windows.meta["onset"], strict=False):
            nearest = np.flatnonzero(np.abs(times - at) < 0.51 / fs)  # Two, for a marker midway between samples.
            assert X.tolist() in [signal.values[first : first + 5].astype(np.float32).tolist() for first in nearest]
