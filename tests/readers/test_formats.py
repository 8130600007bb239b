"""Every format, on files that the tests write."""

import re
import shutil
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import painjax
from painjax import PainjaxError, read_recording
from painjax.readers import limits
from painjax.readers.damage import reading
from tests.readers import devices
from tests.readers.devices import EDA, FS, ONSETS, PULSE, WRITERS, cut
from tests.support import python

UNLABELLED = {"e4": "tag", "e4_zip": "tag", "embrace": "tag", "opensignals": "I1"}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return {kind: write(tmp_path_factory.mktemp("study") / "s01") for kind, write in WRITERS.items()}


def folder_of(path):
    return next(parent for parent in path.parents if parent.name.startswith("study"))


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_gives_its_samples_and_is_cut_exactly_at_its_markers(kind, written, tmp_path):
    recording = read_recording(written[kind])
    sensors = [signal.sensor for signal in recording.signals.values()]
    assert (sensors.count("eda"), sensors.count("bvp"), recording.breaks) == (1, 1, [])
    markers = {UNLABELLED[kind]: "pain"} if kind in UNLABELLED else {2: "pain", 1: "rest"}
    windows = cut(folder_of(written[kind]), tmp_path, markers=markers, length=2, offset=-1, channels="eda,bvp")
    assert windows.classes == tuple(markers.values()) and len(windows.subjects) == 1
    assert windows.y.tolist() == ([0, 0, 0] if kind in UNLABELLED else [1, 0, 1])
    assert [windows.sensor_of(name) for name in windows.channels] == ["eda", "bvp"]
    seconds = ONSETS[:, None] - 1 + np.arange(windows.length) / windows.fs
    np.testing.assert_allclose(windows.X[..., 0], 2 + seconds / 2, rtol=1e-6)
    np.testing.assert_allclose(windows.X[..., 1], PULSE[(seconds * FS).astype(int)], rtol=1e-6)


@pytest.mark.parametrize(
    "kind",
    [
        "acq",
        "acq_text",
        "acq_matlab",
        "labchart",
        "xdf",
        "embrace",
        "shimmer",
        "edf",
        "bdf",
        "fif",
        "e4_zip",
        ".xlsx",
        ".parquet",
        ".csv.gz",
    ],
)
def test_a_format_is_told_by_its_content(kind, written, tmp_path):
    (tmp_path / "export.dat").write_bytes(written[kind].read_bytes())
    renamed, original = read_recording(tmp_path / "export.dat"), read_recording(written[kind])
    assert (renamed.format, list(renamed.signals)) == (original.format, list(original.signals))
    pd.testing.assert_frame_equal(renamed.markers, original.markers)


@pytest.mark.parametrize("kind", WRITERS)
def test_any_folder_name_will_do_in_a_relative_path(kind, written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    top = folder_of(written[kind])
    copy = shutil.copytree(top, Path("a [1]\\b *?{x}::$c ü"))
    moved, original = read_recording(copy / written[kind].relative_to(top)), read_recording(written[kind])
    assert list(moved.signals) == list(original.signals)
    pd.testing.assert_frame_equal(moved.markers, original.markers)


def test_reading_does_not_import_jax(written):
    code = "import sys, painjax; [painjax.read_recording(path) for path in sys.argv[1:]]; print(*sys.modules)"
    modules = python("-c", code, *written.values()).split()
    assert "pyxdf" in modules and "jax" not in modules


@pytest.mark.parametrize(
    ("kind", "module", "extra"),
    [("acq", "bioread.reader", "devices"), ("edf", "edfio", "eeg"), (".xlsx", "openpyxl", "devices")],
)
def test_a_missing_library_gives_the_install_command(kind, module, extra, written, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(PainjaxError, match=re.escape(f"pip install '.[{extra}]'")):
        read_recording(written[kind])


def test_an_unknown_format_is_said_to_be_found(tmp_path):
    (tmp_path / "s01.smr").write_bytes(bytes(range(256)))
    devices.text(tmp_path / "events.csv", "recording,onset,label,length\ns01,1,rest,2\n")
    for call, path in ((read_recording, "s01.smr"), (painjax.inspect, "s01.smr"), (painjax.load_windows, "")):
        with pytest.raises(PainjaxError, match=r"s01\.smr was found, but .* It reads EDF or BDF, AcqKnowledge"):
            call(tmp_path / path)


def samples_file(kind, path):
    beside = {"wfdb": ".dat", "brainvision": ".eeg", "eeglab": ".fdt"}
    return path / "ACC.csv" if kind == "e4" else path.with_suffix(beside[kind]) if kind in beside else path


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_cut_short_is_refused(kind, tmp_path):
    path = WRITERS[kind](tmp_path / "s01")
    file = samples_file(kind, path)
    whole = file.read_bytes()
    for share in (0.02, 0.5, 0.9):
        # Text that ends between two rows is a shorter recording, so it is cut inside a row's first cell.
        at = int(share * len(whole))
        file.write_bytes(whole[: whole.find(b"\n", at) + 2 if file.suffix in (".txt", ".csv") else at | 1])
        with pytest.raises(PainjaxError, match=r"s01.*(cut short|not whole)"):
            read_recording(path)


@pytest.mark.parametrize(
    ("kind", "name", "damage"),
    [
        ("e4", "s01/EDA.csv", lambda data: b""),
        ("wfdb", "s01.hea", lambda data: data[:-20]),
        ("wfdb", "s01.evt", lambda data: data.replace(b"resolution", b"revolution")),
        ("brainvision", "s01.vmrk", lambda data: data.rstrip()[:-5]),
        ("brainvision", "s01.vmrk", lambda data: data[:60]),
    ],
)
def test_a_damaged_file_beside_the_samples_is_refused(kind, name, damage, tmp_path):
    path = WRITERS[kind](tmp_path / "s01")
    (tmp_path / name).write_bytes(damage((tmp_path / name).read_bytes()))
    with pytest.raises(PainjaxError, match=f"{name}.*cut short or damaged"):
        read_recording(path)


def test_a_column_of_samples_that_ends_inside_a_number_is_refused(tmp_path):
    whole = "".join(f"{value:.6f}\n" for value in (devices.UNIX, 4, *EDA))
    assert read_recording(devices.text(tmp_path / "EDA.csv", whole[:-1])).signals["EDA"].values[-1] == EDA[-1]
    for lost in range(2, 10):
        with pytest.raises(PainjaxError, match="ends in the middle of a number"):
            read_recording(devices.text(tmp_path / "EDA.csv", whole[:-lost]))


@pytest.mark.parametrize("kind", WRITERS)
@settings(max_examples=12)
@given(
    where=st.floats(0, 1),
    removed=st.sampled_from([0, 1, 7, 300, 10**6]),
    inserted=st.sampled_from([b"", b"\0", b"\xff\xff\xff\x7f", b",", b"\t", b"\n", b'"', b"-", b"#", b"9"]),
)
def test_damage_gives_a_recording_or_a_message(kind, written, where, removed, inserted):
    file = written[kind] / "EDA.csv" if kind == "e4" else written[kind]
    whole = file.read_bytes()
    at = int(where**3 * len(whole))  # Mostly in the header.
    file.write_bytes(whole[:at] + inserted + whole[at + removed :])
    try:
        recording = read_recording(written[kind])
        assert all(signal.fs > 0 and len(signal.values) for signal in recording.signals.values())
        assert np.isfinite(recording.markers["onset"]).all()
    except PainjaxError as error:
        assert "s01" in str(error)
    finally:
        file.write_bytes(whole)


@pytest.mark.parametrize("kind", ["e4_zip", ".csv.gz", ".xlsx", ".parquet", "bids"])
def test_packed_files_obey_the_limit_before_they_unpack(kind, written, monkeypatch):
    monkeypatch.setattr(limits, "MOST_TABLE_BYTES", written[kind].stat().st_size + 1)
    monkeypatch.setattr(zipfile.ZipFile, "open", None)
    with pytest.raises(PainjaxError, match=r"unpack.*GB"):
        read_recording(written[kind])


def test_a_librarys_notice_of_deprecation_is_not_called_damage(tmp_path):
    with warnings.catch_warnings(action="error"), pytest.raises(DeprecationWarning), reading(tmp_path, "WFDB"):
        warnings.warn("Use another name.", DeprecationWarning, stacklevel=1)
