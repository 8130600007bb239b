import numpy as np
import pytest

import painjax
from tests.downloads import write


def test_the_papers_windows_at_256_hz(download, prepared):
    seconds = np.arange(512 * 26) / 512
    columns = {"RSP": 3 + seconds, "EMG trapezius": 2 + seconds, "GSR": seconds, "ECG": 1 + seconds}
    write(download / "left.csv", columns)
    events = {"recording": "left", "subject": "007", "onset": [1, 14], "label": ["t3", "T0"]}
    write(download / "events.csv", events)
    windows, _ = prepared("senseemotion", fs=512)
    assert (windows.subjects, windows.y.tolist(), windows.start, windows.fs) == (["007"], [3, 0], 4, 256)
    expected = np.add.outer([5, 18], np.arange(1664) / 256)[..., None] + np.arange(4)
    np.testing.assert_allclose(windows.X, expected, atol=1e-3)
    wide, _ = prepared("senseemotion/wide", fs=512)
    np.testing.assert_array_equal(wide.X[:, 256:-256], windows.X)
    write(download / "events.csv", events | {"label": ["T3", "T4"]})
    with pytest.raises(painjax.PainjaxError, match=r"events\.csv, line 3: the label 'T4'"):
        prepared("senseemotion", fs=512)
