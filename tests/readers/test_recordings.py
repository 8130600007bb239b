import threading

import numpy as np
import pytest

import painjax
from painjax.readers.folders import files_under, in_threads
from painjax.readers.recordings import is_recording, read_recording
from tests.downloads import brainvision, edf, ramps, write
from tests.support import cli

SAMPLES = np.random.default_rng(0).integers(-999, 999, size=(300, 3))


def recording(path, first=0, fs=10, channels=("eda", "ecg")):
    return write(path, {"time": 50 + np.arange(20 * fs) / fs} | ramps(channels, 20 * fs, first) | {"stimulus": 1})


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "study"
    recording(folder / "day1" / "a.csv")
    recording(folder / "day2" / "a.csv", first=1000)
    recording(folder / "b.csv", first=2000)
    events = {
        "Recording": ["day1/a", "day2\\a.csv", "b", "b", "b"],
        "Subject": ["007", "007", "Zoë", "Zoë", "Zoë"],
        "Onset": [2, 3.5, 4, 8, 19],
        "Label": ["rest", "pain", "Pain", "pain", "rest"],
        "Rating": [0, 7, 6, 5, 0],
        "Length": 1.5,
    }
    write(folder / "events.csv", events, sep=";", decimal=",")
    write(folder / "participants.tsv", {"participant_id": ["Zoë", "007"], "sex": ["F", "male"]}, sep="\t")
    return folder


def samples_of(recording):
    return np.column_stack([signal.values for signal in recording.signals.values()])


def test_edf_and_brainvision_come_in_their_own_units(tmp_path):
    read = read_recording(edf(tmp_path / "a.edf", SAMPLES, {"EDA": "uS", "ECG": "mV", "Cz": "uV"}, 100))
    described = [(one.fs, one.unit, one.sensor) for one in read.signals.values()]
    assert described == [(100, "uS", "eda"), (100, "mV", "ecg"), (100, "uV", "eeg")]
    np.testing.assert_array_equal(samples_of(read), SAMPLES)
    path = brainvision(tmp_path / "b.vhdr", SAMPLES, ("GSR", "ECG", "Cz"), 100)
    for suffix in (".vhdr", ".vmrk", ".eeg"):  # The header keeps the old names.
        path.with_suffix(suffix).rename(tmp_path / f"c{suffix}")
    np.testing.assert_allclose(samples_of(read_recording(tmp_path / "c.eeg")), SAMPLES / 10, atol=1e-3)


def test_broken_recordings_are_refused(tmp_path):
    whole = edf(tmp_path / "a.edf", SAMPLES, {"EDA": "uS", "ECG": "mV", "Cz": "uV"}, 100)
    header = brainvision(tmp_path / "b.vhdr", SAMPLES, ("GSR", "ECG", "Cz"), 100, [("Stimulus", "S  1", 290)])
    for path, samples in ((whole, whole), (header, header.with_suffix(".eeg"))):
        samples.write_bytes(samples.read_bytes()[:-600])
        with pytest.raises(painjax.PainjaxError, match="cut short"):
            read_recording(path)
        samples.write_bytes(b"not a recording") if path == samples else samples.unlink()
        with pytest.raises(painjax.PainjaxError, match="cannot be read"):
            read_recording(path)


def test_tables_as_recordings(tmp_path):
    path = recording(tmp_path / "a.csv")
    eda = read_recording(path).signals["eda"]
    assert (len(eda.values), eda.fs, eda.start) == (200, 10, 0)
    assert is_recording(path)
    assert not is_recording(write(tmp_path / "w.csv", {"subject": [1], "Window": 1, "eda": 1}, encoding="utf-16"))
    with pytest.raises(painjax.PainjaxError, match="the times give 10 Hz, not 20"):
        read_recording(path, 20)
    path.write_text("My export\neda\n1,5\nNaN\n2,25\n")
    np.testing.assert_array_equal(read_recording(path, 4).signals["eda"].values, [1.5, np.nan, 2.25])
    path.write_text("1,2\n3,4\n1,5\n")
    with pytest.raises(painjax.PainjaxError, match="there is no header"):
        read_recording(path, 4)


def test_a_folder_is_cut_at_its_events(study, capsys):
    windows = painjax.load_windows(study)
    np.testing.assert_array_equal(windows.X[..., 0], np.add.outer([20, 1035, 2040, 2080], np.arange(15)))
    assert windows.subject.tolist() == ["007", "007", "Zoë", "Zoë"]
    assert [windows.classes[label] for label in windows.y] == ["rest", "pain", "pain", "pain"]
    assert (windows.meta["rating"].tolist(), windows.meta["sex"].tolist()) == ([0, 7, 6, 5], list("mmff"))
    assert "events.csv, line 6: the window from 19 to 20.5 s is outside b.csv" in capsys.readouterr().err


def test_prepare_cuts_by_offset_and_length(study, tmp_path):
    out = tmp_path / "windows.npz"
    options = ("--offset", -1, "--length", 0.5, "--channels", "ECG")
    assert cli("prepare", "recordings", "--from", study, "--out", out, *options).exit_code == 0
    windows = painjax.load_windows(out)
    assert (windows.start, windows.length, windows.channels) == (-1, 5, ("ecg",))
    assert (windows.X[:, 0, 0] - 1 / 16).tolist() == [10, 1025, 2030, 2070, 2180]


def test_events_beside_each_recording_as_in_bids(tmp_path):
    for number in (1, 2):
        stem = tmp_path / f"sub-0{number}_task-heat"
        edf(stem.with_name(f"{stem.name}_eeg.edf"), number * SAMPLES[:, :1], {"Cz": "uV"}, 100)
        write(stem.with_name(f"{stem.name}_events.tsv"), {"onset": [1], "duration": 1, "trial_type": number}, sep="\t")
    windows = painjax.load_windows(tmp_path)
    assert (windows.subjects, windows.classes) == (["sub-01", "sub-02"], ("1", "2"))
    np.testing.assert_allclose(windows.X[1], 2 * SAMPLES[100:200, :1], atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message", "remedy"),
    [({"fs": 20}, "20 Hz", {"resample": 10}), ({"channels": ["eda"]}, "has no channel ecg", {"channels": "eda"})],
)
def test_recordings_that_disagree(study, tmp_path, options, message, remedy):
    recording(study / "b.csv", **options)
    with pytest.raises(painjax.PainjaxError, match=rf"b\.csv.*{message}"):
        painjax.load_windows(study)
    assert painjax.prepare("recordings", study, out=tmp_path / "w.npz", **remedy)["counts"]["windows"] == 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"recording": "a"}, "line 2: 'a' could be"),
        ({"recording": "c"}, "line 2: no recording named 'c'"),
        ({"onset": [2000]}, "Onsets are seconds"),
        ({"onset": [np.nan]}, "line 2, column 'onset': there is no number"),
        ({"length": 0}, "--length SECONDS"),
    ],
)
def test_events_that_cannot_be_used(study, change, message):
    write(study / "events.csv", {"recording": "b", "subject": 1, "onset": [2], "label": 1, "length": 1} | change)
    with pytest.raises(painjax.PainjaxError, match=message):
        painjax.load_windows(study)


def test_a_link_back_up_the_tree_is_followed_once(tmp_path):
    path = recording(tmp_path / "inner" / "a.csv")
    (tmp_path / "inner" / "up").symlink_to(tmp_path)
    assert files_under(tmp_path) == [path]


def test_threads_work_together_but_not_far_ahead(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    items, pair = iter(range(10)), threading.Barrier(2, timeout=60)

    def work(item):
        if item < 2:
            pair.wait()
        return item

    results = in_threads(work, items)
    assert (next(results), next(items)) == (0, 3)
    assert list(results) == [1, 2, *range(4, 10)]
