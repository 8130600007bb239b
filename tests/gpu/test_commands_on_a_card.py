"""Every command that computes, with the card as JAX's default device."""

import pandas as pd
import pytest

import painjax
from painjax.cli import main
from painjax.readers.windows_file import write_windows_file
from tests.gpu.card import BACKEND, TOGETHER_FLAGS
from tests.runs.detection_study import write_study
from tests.support import TINY, TINY_FLAGS, cli, planted

pytestmark = pytest.mark.gpu

TRAINING = ("--data", "w.npz", *TINY_FLAGS, *TOGETHER_FLAGS)
DETECT = ("--data", "recordings", "--detect", "heat", "--length", 4, "--step", 0.5, "--hit", "1:4", *TINY_FLAGS)
FCN = (("run", "fcn", *TRAINING, "--out", "a"), "a/report.html")
# Commands that follow each other, each with the file that it must leave.
CHAINS = {
    "data": [
        (("list",), None),
        (("doctor", "onset-net"), None),
        (("inspect", "w.npz"), None),
        (("prepare", "recordings", "--from", "recordings", "--length", 4, "--out", "cut.npz"), "cut.npz"),
        (("features", "w.npz", "--out", "features.csv"), "features.csv"),
    ],
    "model": [
        (("run", "fcn", *TRAINING, "--fit-all", "--optimism", "--permutations", 2, "--out", "a"), "a/report.html"),
        (("report", "a"), "a/methods"),
        (("explain", "a"), "a/explain"),
        (("export", "a", "--out", "a.painjax"), "a.painjax"),
        (("predict", "a.painjax", "w.npz", "--out", "predicted.csv"), "predicted.csv"),
    ],
    "compare": [
        FCN,
        (("run", "fcn", *TRAINING, "--set", "precision=bfloat16", "--out", "b"), "b/report.html"),
        (("compare", "a", "b", "--out", "compared"), "compared/comparison.png"),
    ],
    "ablate": [FCN, (("ablate", "a"), "a/ablation")],
    "curve": [FCN, (("learning-curve", "a", "--repeats", 1), "a/learning-curve")],
    "tune": [
        (
            ("tune", "onset-net", "--data", "w.npz", "--preset", "quick", "--trials", 2, "--share", 0.5, "--out", "t"),
            "t",
        )
    ],
    "sweep": [(("sweep", "sweep.yaml", "--out", "swept"), "swept/sweep.csv")],
    "detect": [
        (("run", "fcn", *DETECT, "--out", "detector"), "detector/report.html"),
        (("monitor", "detector", "--replay", "recordings/s1.csv", "--speed", 0, "--out", "live.csv"), "live.csv"),
    ],
}


def test_no_command_is_left_out():
    assert {words[0] for chain in CHAINS.values() for words, _ in chain} == set(main.list_commands(None))


@pytest.mark.parametrize("chain", CHAINS)
def test_commands(chain, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_windows_file(tmp_path / "w.npz", planted())
    write_study(tmp_path / "recordings")
    grid = {"method": "fcn", "data": "w.npz", "preset": "quick", **TINY["settings"]}
    pd.Series(grid | {"seed": [0, 1], "learning_rate": [0.01, 0.03]}).to_json("sweep.yaml")
    for words, result in CHAINS[chain]:
        done = cli(*words)
        assert done.exit_code == 0, (words, done.stderr)
        assert not result or (tmp_path / result).exists(), words
    for run in map(painjax.Run, tmp_path.glob("[ab]")):
        assert run.config["sittings"][0]["backend"] == BACKEND and run.metrics["accuracy"]["mean"] > 0.8
    assert chain != "sweep" or set(pd.read_csv("swept/sweep.csv")["status"]) == {"done"}
