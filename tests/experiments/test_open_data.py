"""tests/test_docs.py checks the heat windows against the README's command."""

import numpy as np
import pandas as pd
import pytest

import painjax
from experiments import open_data
from tests.readers.devices import edf


def recording(stem, level, seconds=62):
    """Each electrode has its own level under a 10 Hz rhythm, and a hum that 128 Hz cannot hold. The ECG is a clock."""
    time = np.arange(seconds * 500) / 500
    waves = 10 * np.sin(2 * np.pi * 10 * time) + 10 * np.sin(2 * np.pi * 100 * time)
    names = enumerate([*open_data.ELECTRODES, "A2-A1"])
    eeg = [(f"EEG {name}", "uV", level + number + waves, 500, 1 / 64) for number, name in names]
    edf(stem, [*reversed(eeg), ("ECG ECG", "mV", time, 500, 1 / 500)], [])


def test_eegmat_gives_the_first_minute_of_each_recording(tmp_path):
    for name, level in {"Subject00_1": 0, "Subject00_2": 100, "Subject11_1": 200}.items():
        recording(tmp_path / name, level)
    open_data.main(["eegmat", str(tmp_path), str(tmp_path / "data")])
    eeg, ecg = (painjax.load_windows(tmp_path / "data" / name) for name in ("eeg.npz", "ecg.npz"))
    assert (eeg.X.shape, eeg.fs, ecg.X.shape, ecg.fs) == ((45, 512, 19), 128, (45, 2000, 1), 500)
    for windows in (eeg, ecg):
        labels = np.array(windows.classes)[windows.y]
        assert windows.subject[::15].tolist() == ["0", "0", "11"] and list(labels[14:16]) == ["rest", "arithmetic"]
    rhythm = 10 * np.sin(2 * np.pi * 10 * np.arange(512) / 128)
    np.testing.assert_allclose(eeg.X[16], 100 + np.arange(19) + rhythm[:, None], atol=0.1)
    np.testing.assert_allclose(ecg.X[15:30].ravel(), np.arange(30_000) / 500, atol=1e-4)


@pytest.mark.parametrize(("file", "message"), [("Subject00_1", "lacks 60 s of EEG Fp1"), ("x", "holds no file like")])
def test_eegmat_refuses_a_short_or_absent_recording(file, message, tmp_path, capsys):
    recording(tmp_path / file, 0, seconds=10)
    with pytest.raises(SystemExit, match="2"):
        open_data.main(["eegmat", str(tmp_path), str(tmp_path / "data")])
    assert message in capsys.readouterr().err


def test_an_existing_file_is_kept(tmp_path):
    (tmp_path / "ecg.npz").write_text("mine")
    with pytest.raises(painjax.PainjaxError, match=r"ecg\.npz exists"):
        open_data.write("eegmat", tmp_path, tmp_path)


def test_three_real_runs_give_the_recordings_that_are_scored(real_data, tmp_path):
    open_data.main(["heat-recordings", str(real_data / "heat/openneuro-sample"), str(tmp_path)])
    ours, scored = tmp_path / "heat-recordings", real_data / "heat/recordings"
    events, all_events = (pd.read_csv(folder / "events.csv") for folder in (ours, scored))
    assert len(events) == len(events.merge(all_events)) == 60
    for name in set(events["recording"]):
        pd.testing.assert_frame_equal(*(pd.read_csv(one / f"{name}.csv.gz") for one in (ours, scored)), rtol=2e-5)
    listed = {
        f"sub-{int(subject):02d}_ses-{run[0]}_run-{run[1]}"
        for subject, runs in open_data.HEAT_RUNS.items()
        for run in runs.split(",")
    }
    assert listed == set(all_events["recording"])


def test_a_folder_without_the_heat_runs_is_refused_and_nothing_is_written(tmp_path):
    (tmp_path / "README").write_text("Another study.")
    with pytest.raises(painjax.PainjaxError, match="holds none of these runs"):
        open_data.write("heat-recordings", tmp_path, tmp_path / "data")
    assert not (tmp_path / "data").exists()
