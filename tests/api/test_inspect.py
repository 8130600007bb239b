import json

import numpy as np
import pytest

import painjax
from painjax.analysis.responses import groups_of, mean_response
from painjax.readers.windows_file import write_windows_file
from tests.support import cli, planted


def test_planted_faults_are_counted(tmp_path):
    windows = planted(counts=(6, 4))
    windows.X[0, :, 0] = 1
    windows.X[[1, 7], 10:20, 1] = 9
    windows.X[1, 5, 0], windows.X[2, :, 0] = np.inf, np.nan
    facts = json.loads(json.dumps(painjax.inspect(windows)))
    assert facts["quality"] == {
        "eda": {"flat": 1, "clipped": 0, "missing": 2},
        "ecg": {"flat": 0, "clipped": 2, "missing": 0},
    }
    assert facts["by_subject"]["s1"] == {"classes": {"c0": 3, "c1": 3}, "faulty": 3}
    write_windows_file(tmp_path / "w.npz", windows)
    result = cli("inspect", tmp_path / "w.npz", "--figure", tmp_path / "mean.png")
    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["eda", "1", "0", "2"] in rows and ["s2", "4", "2", "2", "1"] in rows
    assert (tmp_path / "mean.png").read_bytes().startswith(b"\x89PNG")


def test_slow_signals_show_their_change_and_fast_ones_their_amplitude():
    seconds, y = np.arange(200) / 100, np.array([0, 1, 1, 1, 0, 1])
    gain = (y * np.array([1, 1, 1, 1, 3, 3]))[:, None]
    X = np.stack([7 + gain * seconds, (1 + gain) * np.sqrt(2) * np.sin(2 * np.pi * 20 * seconds)], axis=2)
    windows = painjax.Windows(X, y, list("aaaabb"), 100, ["eda", "emg"], start=3)
    slow, fast = (mean_response(windows, name, groups_of(windows)) for name in windows.channels)
    # Each subject counts once, however many windows they have.
    np.testing.assert_allclose(slow.mean, [0 * seconds, 2 * seconds], atol=1e-5)
    np.testing.assert_allclose(slow.error[1], seconds, atol=1e-5)
    np.testing.assert_allclose(slow.seconds, 3 + seconds)
    np.testing.assert_allclose(fast.mean, [[1] * 8, [3] * 8], atol=1e-5)


@pytest.mark.parametrize(("y", "legend"), [(None, "unlabelled"), (np.linspace(0, 1.5, 4), "0.5 to 1")])
def test_figures_without_classes_and_with_many_channels(tmp_path, y, legend):
    X = np.random.default_rng(0).normal(size=(4, 8, 2 if y is None else 13))
    painjax.inspect(painjax.Windows(X, y, [1, 1, 2, 2], 4, simulated=True), figure=tmp_path / "mean.svg")
    drawn = (tmp_path / "mean.svg").read_text()
    assert legend in drawn and "simulated data" in drawn
    assert ("12 of 13 channels" in drawn) == (y is not None)
