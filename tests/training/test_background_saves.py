"""Training goes on while a checkpoint is written, and nothing is lost by that."""

import signal
import threading

import numpy as np
import pytest

from painjax import PainjaxError
from painjax.training.checkpoints import Checkpoints, background, orbax_folder, store
from tests.runs.processes import start

ARRAYS = {"model": {"weights": np.arange(3.0)}}

TERMINATED_WHILE_SAVING = """
import os, signal, sys, time
from pathlib import Path
from painjax.training.checkpoints import background
from painjax.training.machine import termination

with termination.after_saves():
    background.do(lambda: time.sleep(0.5) or Path(sys.argv[2]).touch())
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(60)
"""


@pytest.fixture
def slow_disk(monkeypatch):
    """Saves wait until this is set."""
    free, save = threading.Event(), orbax_folder.save
    monkeypatch.setattr(orbax_folder, "save", lambda *given: free.wait(20) and save(*given))
    return free


@pytest.mark.parametrize("room", [0, 1 << 30])
def test_a_fold_is_read_before_the_disk_has_it_and_an_interrupt_waits_for_that(room, slow_disk, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "host_bytes", lambda: room)
    checkpoints, arrays = Checkpoints(tmp_path), {"model": {"weights": np.arange(3.0)}}
    with pytest.raises(KeyboardInterrupt), background.saving():
        checkpoints.write("net", 0, arrays)
        arrays["model"]["weights"][:] = 9
        assert checkpoints.has("net", 0) and not Checkpoints(tmp_path).has("net", 0)
        assert checkpoints.read("net", 0)["model"]["weights"].tolist() == [0, 1, 2]
        slow_disk.set()
        raise KeyboardInterrupt
    for reader in (checkpoints, Checkpoints(tmp_path)):
        assert reader.read("net", 0)["model"]["weights"].tolist() == [0, 1, 2]


def test_after_a_failed_save_the_unfinished_one_is_kept(tmp_path, monkeypatch):
    checkpoints, failing = Checkpoints(tmp_path), threading.Event()
    checkpoints.write_unfinished("net", 0, 7, ARRAYS)

    def full(*_):
        failing.wait(20)
        raise PainjaxError("The disk is full.")

    monkeypatch.setattr(orbax_folder, "save", full)
    with pytest.raises(PainjaxError, match="full"), background.saving():
        checkpoints.write("net", 0, ARRAYS)
        checkpoints.close_stage("net")
        failing.set()
    assert Checkpoints(tmp_path).read_unfinished("net", 0)["model"]["weights"].tolist() == [0, 1, 2]


def test_sigterm_between_stages_waits_for_the_saves(tmp_path):
    with start(0, tmp_path / "saved", script=TERMINATED_WHILE_SAVING) as process:
        assert process.wait(30) == -signal.SIGTERM
    assert (tmp_path / "saved").exists()
