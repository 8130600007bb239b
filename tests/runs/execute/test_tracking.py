import json
import struct
import time

import numpy as np
import pytest
import wandb
from wandb.proto.wandb_internal_pb2 import Record

import painjax
from painjax.readers.windows_file import write_windows_file
from painjax.training.checkpoints import Checkpoints
from tests.support import TINY_FLAGS, planted, python, tiny_run

SERVICE_DIES = """
import sys
import psutil
from painjax.cli import main
from painjax.runs.execute import tracking
from painjax.training.networks.engine import Engine

sys.stderr, train, tracking._PATIENCE_SECONDS = sys.stdout, Engine.train, (2, 20)

def train_without_the_service(self, folds):
    services = [child for child in psutil.Process().children() if "wandb" in child.name()]
    print("killed", len([service.kill() for service in services]))
    return train(self, folds)

Engine.train = train_without_the_service
main()
"""


def records(path):
    """A .wandb file is a LevelDB log: 32 KiB blocks of chunks, each with a 7-byte header."""
    wandb.teardown()  # The service may not have written everything yet.
    raw, position, pending = path.read_bytes(), 7, b""
    while position + 7 <= len(raw):
        if 32768 - position % 32768 < 7:
            position += 32768 - position % 32768
            continue
        _, size, kind = struct.unpack_from("<IHB", raw, position)
        pending += raw[position + 7 : position + 7 + size]
        position += 7 + size
        if kind in (1, 4):
            yield Record.FromString(pending)
            pending = b""


def values(items):
    return {item.key or ".".join(item.nested_key): json.loads(item.value_json) for item in items}


def test_an_offline_run_holds_config_curves_scores_and_subjects(tmp_path):
    assert not (tiny_run(tmp_path / "off").path / "wandb").exists()
    write_windows_file(data := tmp_path / "w.npz", planted())
    run = tiny_run(tmp_path / "on", data, wandb="offline")
    tiny_run(run.path, data, wandb="offline")
    [log] = run.path.glob("wandb/offline-run-*/*.wandb")
    stored = list(records(log))
    history = [values(record.history.item) for record in stored if record.HasField("history")]
    config = next(values(record.run.config.update) for record in stored if record.HasField("run"))
    assert config["settings"] == run.config["settings"]
    assert config["dataset"]["source"] == "w.npz" and tmp_path.name not in json.dumps(config)
    assert any("quick preset" in str(record.summary) for record in stored)
    assert history[-1]["accuracy"] == run.metrics["accuracy"]["mean"]
    losses = [row["fcn/loss"] for row in history if "fcn/loss" in row]
    assert losses == pytest.approx(run.curves.groupby("epoch")["loss"].mean().tolist())
    for fold, curve in run.curves.groupby("fold"):
        series = f"live/fcn/fold-{fold:03d}"
        live = [(row[f"{series}/epoch"], row[f"{series}/loss"]) for row in history if f"{series}/loss" in row]
        np.testing.assert_allclose(live, curve[["epoch", "loss"]], rtol=1e-5)
    [table] = log.parent.glob("files/media/table/subjects*.json")
    assert [row[:2] for row in json.loads(table.read_text())["data"]] == list(
        map(list, run.subjects["accuracy"].items())
    )


def test_offline_attempts_have_their_own_ids_and_none_is_marked_failed(tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoints, "write", interrupt)
        tiny_run(tmp_path, wandb="offline")
    time.sleep(1)  # W&B names an attempt's folder by the second.
    tiny_run(tmp_path, wandb="offline")
    first, second = (list(records(log)) for log in sorted(tmp_path.glob("wandb/offline-run-*/*.wandb")))
    assert len({record.run.run_id for record in first + second if record.HasField("run")}) == 2
    assert any(record.HasField("preempting") for record in first)
    assert [record.exit.exit_code for record in second if record.HasField("exit")] == [0]


def test_training_outlives_the_service(tmp_path, monkeypatch):
    monkeypatch.delenv("WANDB_SERVICE", raising=False)  # That of the tests before.
    write_windows_file(tmp_path / "w.npz", planted())
    options = ("--wandb", "offline", "--out", tmp_path / "run")
    printed = python("-c", SERVICE_DIES, "run", "fcn", "--data", tmp_path / "w.npz", *TINY_FLAGS, *options, timeout=200)
    assert "killed 1" in printed and "Weights & Biases failed" in printed
    assert painjax.Run(tmp_path / "run").metrics["accuracy"]["mean"] > 0.7
    assert not list(tmp_path.glob("run/wandb/sent-*"))
