import numpy as np
import pytest

import painjax
from painjax.data.splits import Split, make_folds
from painjax.data.tasks import Task, apply_task
from painjax.datasets import biovid
from painjax.datasets.sources import source_of
from tests.downloads import BIOVID_COLUMNS, biovid_clip, ramps, write

ORDINARY, LOW_AND_HELD_OUT = "071309_w_21", "083109_m_60"


def test_part_a_under_extra_levels_and_among_stray_files(download, prepared):
    folder = download / "BioVid" / "PartA" / "biosignals_filtered" / "biosignals_filtered"
    for person, subject in enumerate((ORDINARY, LOW_AND_HELD_OUT)):
        for level, name in enumerate(("BL1-081", "PA1-007", "PA2-003", "PA3-050", "PA4-001")):
            biovid_clip(folder, subject, name, first=100 * person + level)
    for stray in (".DS_Store", f"._{ORDINARY}-PA4-002_bio.csv", f"{ORDINARY}-PA4-001_temp.csv", "Readme.txt"):
        (folder / ORDINARY / stray).write_bytes(b"\0\1")
    biovid_clip(download / "__MACOSX" / "biosignals_filtered", ORDINARY, "BL1-081")
    windows, notes = prepared("biovid")
    assert (windows.name, windows.fs, windows.start, windows.channels) == ("biovid", 512, 3, ("eda", "ecg", "emg"))
    assert [windows.classes[label] for label in windows.y] == ["T0", "T1", "T2", "T3", "T4"] * 2
    first = 100 * (windows.subject == LOW_AND_HELD_OUT) + windows.y
    np.testing.assert_array_equal(windows.X, first[:, None, None] + np.arange(2816)[:, None] + np.arange(3) / 16)
    assert windows.meta["sex"][::5].tolist() == ["f", "m"]
    assert windows.meta["age"][::5].tolist() == [21, 60]
    assert apply_task(windows, Task(where=("responder=true",))).subjects == [ORDINARY]
    assert set(windows.subject[make_folds(windows, Split("holdout"), 0)[0].test]) == {LOW_AND_HELD_OUT}
    assert "has 5 windows, not 100" in notes


def test_the_subsets_have_their_published_sizes():
    assert (87 - len(biovid.LOW_RESPONDERS), 87 - len(biovid.HELD_OUT)) == (67, 61)


def test_the_plain_name_means_the_first_variant_at_hand(download, prepared):
    biovid_clip(download / "PartA" / "biosignals_raw", ORDINARY, "PA4-001", first=1)
    assert prepared("biovid")[0].name == source_of("biovid") == "biovid/raw"
    biovid_clip(download / "PartA" / "biosignals_filtered", ORDINARY, "PA4-001", first=2)
    biovid_clip(download / "PartB" / "biosignals_filtered", ORDINARY, "PA4-001", first=3)
    assert prepared("biovid")[0].X[0, 0, 0] == 2
    assert painjax.load_windows("biovid/raw").X[0, 0, 0] == 1
    assert prepared("biovid/part-b")[0].X[0, 0].tolist() == (3 + np.arange(5) / 16).tolist()


def test_part_c_is_cut_on_the_signals_own_clock(download, prepared):
    clock_starts, rows = 7 * 10**6, 512 * 42
    columns = {"time": clock_starts + np.arange(rows) * 10**6 // 512} | ramps(BIOVID_COLUMNS, rows)
    write(download / "PartC" / "biosignals_raw" / f"{ORDINARY}.csv", columns, sep="\t")
    stimuli = {"time": clock_starts + np.array([2, 20, 38]) * 10**6, "label": [1, 4, 2]}
    write(download / "PartC" / "stimulus" / f"{ORDINARY}.csv", stimuli, sep="\t")
    windows, notes = prepared("biovid")
    assert (windows.name, windows.start, windows.length / windows.fs) == ("biovid/part-c", 3, 6.5)
    assert windows.y.tolist() == [1, 0, 4]
    assert (windows.X[:, 0, 0] / 512).tolist() == [5, 13.5, 23]
    assert "line 4: the signals do not cover the T2 window" in notes


def test_clips_that_cannot_be_told_apart_are_refused(download, prepared):
    biovid_clip(download / "one" / "biosignals_raw", ORDINARY, "PA4-001")
    biovid_clip(download / "two" / "biosignals_raw", ORDINARY, "PA4-001")
    with pytest.raises(painjax.PainjaxError, match="two copies"):
        prepared("biovid")
    biovid_clip(download / "renamed", ORDINARY, "PA4-001")
    with pytest.raises(painjax.PainjaxError, match="raw or filtered"):
        prepared("biovid")
