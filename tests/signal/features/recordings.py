"""Real traces from devices, read without painjax."""

import numpy as np
import pytest

_OF_PATIENT = ("monitor ecg", "pressure", "impedance")


def recording(real_data, name):
    """The samples and their rate."""
    devices = real_data / "devices"
    if name in ("finger", "belt"):
        table = np.loadtxt(devices / "bids-physio/ds210/sub-01_task-cuedSGT_run-01_physio.tsv.gz")
        return table[:, int(name == "belt")], 50
    if name == "biopac ecg":
        return pytest.importorskip("bioread").read(str(devices / "acq/physio-5.0.1.acq")).channels[1].data, 1000
    record = pytest.importorskip("wfdb").rdrecord(str(devices / "wfdb/03700181"), smooth_frames=False)
    column = _OF_PATIENT.index(name)
    return np.nan_to_num(record.e_p_signal[column]), record.fs * record.samps_per_frame[column]


def cut(x, fs, seconds):
    length = round(seconds * fs)
    return x[: len(x) // length * length].reshape(-1, length)
