import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.linear_model import RidgeClassifier

import painjax
from painjax.analysis.figures.signals import groups_of, mean_response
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


@pytest.mark.parametrize("channels", [None, "eda,ttl"])
def test_the_findings_are_those_of_a_run(tmp_path, channels, capsys):
    windows = planted(counts=(8, 8, 8), channels=("eda", "ecg", "ttl"))
    windows.X[windows.subject == "s3", :, 1] = 0
    windows.X[8] = windows.X[0]
    windows = windows.replace(y=np.where(np.arange(24) == 20, 2, windows.y), classes=("a", "b", "c"))
    write_windows_file(path := tmp_path / "w.npz", windows)
    facts, said = painjax.inspect(path, channels=channels), capsys.readouterr().err
    with pytest.raises(painjax.PainjaxError, match="same windows stand under different subjects"):
        painjax.run(RidgeClassifier(), path, channels=channels, out=tmp_path / "run")
    windows.X[8] = -windows.X[0, ::-1]
    write_windows_file(path, windows)
    assert "same windows" in said and not (tmp_path / "run").exists()
    facts, said = painjax.inspect(path, channels=channels), capsys.readouterr().err
    run = painjax.run(RidgeClassifier(), path, channels=channels, out=tmp_path / "run", progress=False)
    assert len(facts["findings"]) >= 2 and all(finding["text"] in said for finding in facts["findings"])
    assert [finding["text"] for finding in facts["findings"]] == [finding.text for finding in run.record.findings]
    assert list(facts["left_out"]) == ["ttl"] * (channels is None)
    assert "a run leaves out: ttl" in cli("inspect", path).stdout


def test_a_clean_study_gets_no_warning():
    result = cli("inspect", "simulated")
    assert result.exit_code == 0 and "warning" not in result.output.lower()


@pytest.mark.parametrize("kind", ["png", "pdf", "svg"])
def test_only_its_own_figure_is_replaced(tmp_path, kind):
    path, drawn = tmp_path / "a [1]\\b" / f"mean.{kind}", []
    for seed in (0, 1):
        painjax.inspect(planted(counts=(4,), channels=("eda",), seed=seed), figure=path)
        drawn.append(path.read_bytes())
    Figure().savefig(path)
    theirs = path.read_bytes()
    with pytest.raises(painjax.PainjaxError, match="not a figure as painjax drew it"):
        painjax.inspect(planted(), figure=path)
    assert drawn[0] != drawn[1] and path.read_bytes() == theirs


def test_a_column_that_is_left_out_makes_no_window_faulty():
    X = np.random.default_rng(0).normal(size=(12, 32, 2))
    X[:, :, 1] = 0
    facts = painjax.inspect(painjax.Windows(X, np.arange(12) % 2, np.arange(12) // 4, 8, ["eda", "trigger"]))
    assert list(facts["left_out"]) == ["trigger"] and facts["quality"]["trigger"]["flat"] == 12
    assert [own["faulty"] for own in facts["by_subject"].values()] == [0, 0, 0]
