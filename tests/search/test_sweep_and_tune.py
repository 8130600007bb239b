import json
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import painjax
from painjax import PainjaxError
from painjax.api.sweep import expand, read_sweep
from painjax.readers.windows_file import write_windows_file
from painjax.runs.arguments import Arguments
from painjax.runs.decide import decide
from painjax.runs.plan import make_job
from painjax.search.tuning import Search, phases
from painjax.training.networks.engine import Engine
from tests.support import TINY, TINY_FLAGS, cli, planted, probabilities, relabelled, tiny_run


def test_a_sweep_shares_the_fold_axis_survives_failures_and_skips_finished_runs(tmp_path, monkeypatch):
    write_windows_file(tmp_path / "w.npz", planted())
    grid = {"method": "fcn", "data": str(tmp_path / "w.npz"), "preset": "quick", "seed": [0, 1], **TINY["settings"]}
    grid |= {"learning_rate": [0.03, 1e30, "fast"], "split": "kfold:2"}
    (tmp_path / "grid.json").write_text(json.dumps(grid))
    groups, train = [], Engine.train
    monkeypatch.setattr(Engine, "train", lambda self, group: groups.append(group) or train(self, group))
    table = painjax.sweep(tmp_path / "grid.json", out=tmp_path / "sweep")
    assert table["status"].tolist() == ["done", "failed", "failed"] * 2
    assert "diverged" in table["note"][1] and "'fast'" in table["note"][2]
    assert len(groups) == 2 and len({inputs.unit.hyperparameters for inputs in groups[0]}) == 2
    result = cli("sweep", tmp_path / "grid.json", "--out", tmp_path / "sweep")
    assert (result.exit_code, len(groups)) == (1, 2) and result.stdout == (tmp_path / "sweep/sweep.md").read_text()
    alone = tiny_run(tmp_path / "alone", seed=1, split="kfold:2")
    np.testing.assert_allclose(
        probabilities(painjax.Run(tmp_path / "sweep" / table["run"][3])), probabilities(alone), atol=1e-5
    )


def test_shards_divide_a_sweep(tmp_path):
    grid = {"method": "fcn", "data": planted(), "preset": "quick", "seed": [0, 1], **TINY["settings"]}
    assert painjax.sweep(grid, out=tmp_path, shard=(1, 2))["status"].tolist() == ["pending", "done"]
    assert painjax.sweep(grid, out=tmp_path, shard=(0, 2))["status"].tolist() == ["done", "done"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_sweep_files_in_either_format(tmp_path, encoding):
    text = "method: grid\r\n\r\nparameters:\r\n\tmethod: {values: [fcn, alstm]}\r\n\tclasses: {value: [kühl, heiß]}\r\n"
    (tmp_path / "s.yaml").write_bytes(text.encode(encoding))
    expected = [{"method": method, "classes": ["kühl", "heiß"]} for method in ("fcn", "alstm")]
    assert expand(read_sweep(tmp_path / "s.yaml")) == expected
    assert expand({"method": ["fcn", "alstm"], "classes": [["kühl", "heiß"]]}) == expected


def test_the_shipped_sweep_file_expands():
    points = expand(read_sweep(Path(__file__).parents[2] / "launch/sweep.yaml"))
    assert len(points) > 4 and {point["method"] for point in points} <= set(painjax.list_available()["methods"])


def test_crossmod_is_tuned_stage_by_stage(tmp_path):
    plan = decide(Arguments(method="crossmod", data=planted(), preset="quick"))
    stages = make_job(replace(plan, folder=tmp_path))[1]
    found = phases(plan.config, stages, {})
    assert [phase.stages for phase in found] == [[stage.name] for stage in stages]
    assert found[3].ranges == {"second.fcn.train.learning_rate": "0.0005:0.05:log", "second.fcn.dropout": "0.0:0.5"}
    chosen = phases(plan.config, stages, {"steps": "4:12", "first.alstm.hidden": "8,16"})
    assert [phase.stages for phase in chosen] == [["alstm-eda"], ["crossmod"]]


def test_tuning_resumes_and_never_sees_a_subject_that_is_later_tested(tmp_path):
    windows = planted((24,) * 6)
    write_windows_file(tmp_path / "my data.npz", windows)

    def tune(data, folder, trials):
        return painjax.tune("fcn", data, trials=trials, search={"learning_rate": "1e-4:0.1:log"}, out=folder, **TINY)

    tune(windows, tmp_path / "a", 1)
    best = tune(windows, tmp_path / "a", 3)
    tested = sorted(set(windows.subjects) - set(best["train_only"]))
    assert len(tested) == 4 and best["settings"]["learning_rate"] != 0.03
    changed = windows
    for subject in tested:
        changed = relabelled(changed, subject)
    # The study is refused for other data, so its being accepted shows that these labels are no part of it.
    assert tune(changed, tmp_path / "a", 3) == best == tune(windows, tmp_path / "unbroken", 3)
    with pytest.raises(PainjaxError, match="other settings or data"):
        tune(relabelled(windows, best["train_only"][0]), tmp_path / "a", 3)

    search = ("--search", "learning_rate=1e-4:0.1:log", "--trials", 3, "--out", tmp_path / "a")
    command = shlex.split(cli("tune", "fcn", "--data", tmp_path / "my data.npz", *TINY_FLAGS, *search).stdout)
    assert cli(*command[1:], "--out", tmp_path / "final").exit_code == 0
    final = painjax.Run(tmp_path / "final")
    assert list(final.subjects.index) == tested
    assert final.config["settings"]["fcn"]["train"]["learning_rate"] == best["settings"]["learning_rate"]


def test_a_killed_trial_changes_no_later_suggestion(tmp_path, monkeypatch):
    tried, deaths = [], [4, 9]

    def score(self, changes):
        if deaths and len(tried) == deaths[0]:
            deaths.pop(0)
            raise KeyboardInterrupt
        tried.append(changes.get("learning_rate", 1))
        return -abs(np.log(tried[-1]) + 5)

    def tune(folder):
        return painjax.tune("fcn", planted(), trials=12, search={"learning_rate": "1e-4:0.1:log"}, out=folder, **TINY)

    monkeypatch.setattr(Search, "_score", score)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            tune(tmp_path / "killed")
        with (tmp_path / "killed/optuna.log").open("a") as journal:
            journal.write('{"op_code": 4, "wor')
    assert tune(tmp_path / "killed") == tune(tmp_path / "unbroken")
    assert tried[:13] == tried[13:]


def test_tune_takes_numpy_values_as_run_does(tmp_path, monkeypatch):
    monkeypatch.setattr(Search, "_score", lambda self, changes: 0.7)
    options = {"channels": np.array(["ecg", "eda"]), "settings": {"batch_size": np.int64(8)}, "preset": "quick"}
    painjax.tune("fcn", planted(), trials=1, out=tmp_path, progress=False, **options)
    stored = json.loads((tmp_path / "best.json").read_text())["arguments"]
    assert stored["channels"] == ["ecg", "eda"] and stored["settings"]["batch_size"] == 8


def test_the_printed_command_runs_whatever_the_subjects_are_called(tmp_path, monkeypatch):
    names = np.array(["Doe, J.", "-7", "O'Neil $HOME", 'say "hi", x', "a=b", "07", "8", "[x]", "Zoë;y", "--out"])
    windows = planted((8,) * 10)
    write_windows_file(tmp_path / "w.npz", windows.replace(subject=names.repeat(8)))
    monkeypatch.setattr(Search, "_score", lambda self, changes: 0.7 if changes else 0.6)
    result = cli(
        "tune", "fcn", "--data", tmp_path / "w.npz", *TINY_FLAGS, "--trials", 1, "--share", 0.9, "--out", tmp_path / "a"
    )
    assert "the best accuracy is 0.700, and the preset's is 0.600" in result.stderr
    assert cli(*shlex.split(result.stdout)[1:], "--epochs", 1, "--out", tmp_path / "run").exit_code == 0
    run = painjax.Run(tmp_path / "run")
    assert (
        sorted([*run.subjects.index, *run.config["experiment"]["train_only"]]) == sorted(names)
        and len(run.subjects) == 1
    )
