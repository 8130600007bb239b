import json
import struct

import numpy as np
import pytest
from wandb.proto.wandb_internal_pb2 import Record

from tests.support import tiny_run


def records(path):
    """A .wandb file is a LevelDB log: 32 KiB blocks of chunks, each with a 7-byte header."""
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
    run = tiny_run(tmp_path / "on", wandb="offline")
    tiny_run(run.path, wandb="offline")
    [log] = run.path.glob("wandb/offline-run-*/*.wandb")
    stored = list(records(log))
    history = [values(record.history.item) for record in stored if record.HasField("history")]
    config = next(values(record.run.config.update) for record in stored if record.HasField("run"))
    assert config["settings"] == run.config["settings"]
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
