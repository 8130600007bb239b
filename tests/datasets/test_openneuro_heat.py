import numpy as np

import painjax
from tests.downloads import write


def run(root, number, eye_onsets=(700.4, 1400.4), rows=2100, onset_column="onset_scr"):
    stem = f"sub-05_ses-02_task-heat_acq-te40_run-{number:02}"
    physio = root / "derivatives" / "sub-05" / "ses-02" / "physio"
    write(root / "sub-05" / "ses-02" / "func" / f"{stem}_events.tsv", {onset_column: [599.6, 1299.6]}, sep="\t")
    write(physio / f"{stem}_scr.tsv", {"scr": np.arange(rows) + 0.5}, sep="\t")
    write(physio / f"{stem}_eyetrack.tsv", {"pupil_size": -np.arange(2100), "blinks": 0}, sep="\t")
    return write(physio / f"{stem}_eyetrack_events.tsv", {"onset_eyetrackfile": eye_onsets, "event": "heat"}, sep="\t")


def test_unusable_runs_are_skipped_with_their_reasons(download, prepared):
    run(download, 1)
    run(download, 2).unlink()
    run(download, 3, onset_column="onset")
    run(download, 4, eye_onsets=(700, 1412))
    run(download, 5, rows=1800)
    windows, notes = prepared("openneuro-heat")
    assert windows.X[:, 0].tolist() == [[50.5, -151], [600.5, -701], [750.5, -851], [1300.5, -1401]]
    assert windows.y.tolist() == [0, 1, 0, 1]
    assert notes.replace("Skipped sub-05_ses-02_task-heat_acq-te40_", "").splitlines() == [
        "run-02: it has no _eyetrack_events.tsv.",
        "run-03: its events.tsv has no column onset_scr.",
        "run-04: its two clocks disagree by 60 ms.",
        "run-05: its scr trace, of 18 s, does not cover every window.",
    ]


def test_the_real_sample_gives_the_reference_windows(real_data):
    painjax.prepare("openneuro-heat", real_data / "heat" / "openneuro-sample", progress=False)
    ours, reference = painjax.load_windows("openneuro-heat"), painjax.load_windows(real_data / "heat" / "windows.npz")
    assert (len(ours), ours.fs, ours.channels, ours.classes) == (120, 50, reference.channels, reference.classes)
    for subject, number in (("1", 1), ("2", 5), ("3", 2)):
        rows = (reference.subject == subject) & (reference.meta["session"] == 1) & (reference.meta["run"] == number)
        np.testing.assert_array_equal(ours.X[ours.subject == subject], reference.X[rows])
        np.testing.assert_array_equal(ours.y[ours.subject == subject], reference.y[rows])
    assert ours.meta["age"][::40].tolist() == [31, 30, 35]


def test_the_counts_to_expect_are_those_of_a_whole_clone(download):
    run(download, 1)
    expected = painjax.prepare("openneuro-heat", download, progress=False)["published"]
    assert expected == {"subjects": 39, "windows": 297 * 20 * 2}
