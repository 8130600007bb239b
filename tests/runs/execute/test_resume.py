"""Real processes, really killed."""

import signal
import socket

import numpy as np
import pytest

import painjax
from painjax.readers.windows_file import write_windows_file
from tests.runs.processes import start
from tests.support import TINY_FLAGS, cli, planted, probabilities, tiny_run

# Gets SIGTERM after its nth stride of steps.
TERMINATED = """
import os, signal, sys
from painjax.cli import main
from painjax.training.networks.engine import Engine

left, take_steps = int(sys.argv.pop(1)), Engine.take_steps

def take_steps_until_told(*arguments):
    global left
    left -= 1
    if left == 0:
        os.kill(os.getpid(), signal.SIGTERM)
    return take_steps(*arguments)

Engine.take_steps = take_steps_until_told
main()
"""


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return tiny_run(tmp_path_factory.mktemp("unbroken"), settings={"dropout": 0.2}, epochs=4, optimism=True)


@pytest.fixture
def command(tmp_path):
    write_windows_file(tmp_path / "w.npz", planted())
    options = ["--epochs", 4, "--set", "dropout=0.2", "--optimism", "--out", tmp_path / "run"]
    return ["run", "fcn", "--data", tmp_path / "w.npz", *TINY_FLAGS, *options]


def assert_same(folder, unbroken):
    resumed = painjax.Run(folder)
    np.testing.assert_allclose(probabilities(resumed), probabilities(unbroken), atol=1e-5)
    np.testing.assert_allclose(resumed.curves["loss"], unbroken.curves["loss"], atol=1e-5)
    assert resumed.results["best_epoch_on_test"] == unbroken.results["best_epoch_on_test"]
    assert sorted(path.name for path in (folder / "checkpoints/fcn").iterdir()) == [f"fold-00{n}" for n in range(4)]


@pytest.mark.slow
def test_killed_during_a_save_on_4_devices_resumes_on_1(command, unbroken, tmp_path):
    with start(7, *command, "--devices", 4, "--checkpoint-seconds", 0) as process:
        assert process.wait(150) == -signal.SIGKILL
    saved = sorted((tmp_path / "run/checkpoints/fcn/unfinished").glob("*/[0-9]"))
    assert [path.name for path in saved] == ["2", "2", "1", "1"]
    result = cli(*command, "--devices", 1, "--checkpoint-seconds", 0)
    assert result.exit_code == 0
    assert_same(tmp_path / "run", unbroken)


def test_resuming_reads_the_saved_epoch(command, tmp_path, monkeypatch):
    from painjax.training import checkpoints
    from painjax.training.networks import engine

    save, epochs, order = checkpoints.Checkpoints.write_unfinished, [], engine.shuffled

    def save_until_epoch_3(self, stage, fold, epoch, arrays):
        if epoch == 3:
            raise KeyboardInterrupt
        save(self, stage, fold, epoch, arrays)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints.Checkpoints, "write_unfinished", save_until_epoch_3)
        assert cli(*command, "--checkpoint-seconds", 0).exit_code == 1
    monkeypatch.setattr(engine, "shuffled", lambda *arguments: epochs.append(arguments[-1]) or order(*arguments))
    assert cli(*command).exit_code == 0
    assert set(epochs) == {2, 3}


@pytest.mark.slow
def test_two_processes_give_the_single_result_even_after_one_is_killed(command, unbroken, tmp_path):
    def pair(second_dies_at):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            shared = ["--coordinator", f"127.0.0.1:{probe.getsockname()[1]}", "--processes", 2, "--devices", 1]
        return [start(when, *command, *shared, "--process", index) for index, when in enumerate((-1, second_dies_at))]

    first, second = pair(second_dies_at=2)
    with first, second:
        assert second.wait(150) == -signal.SIGKILL
        first.kill()  # As a scheduler does, without waiting for the heartbeat to lapse.
    kept = tmp_path / "run/checkpoints/fcn/fold-001"
    written = kept.stat().st_mtime_ns
    assert not (tmp_path / "run/metrics.json").exists()

    first, second = pair(second_dies_at=-1)
    with first, second:
        try:
            assert (first.wait(150), second.wait(150)) == (0, 0)
        finally:
            first.kill(), second.kill()
        assert "accuracy" in first.stdout.read() and not second.stdout.read()
    assert kept.stat().st_mtime_ns == written
    assert_same(tmp_path / "run", unbroken)


@pytest.mark.parametrize("processes", [1, 2])
@pytest.mark.slow
def test_sigterm_saves_within_an_epoch_and_stops(processes, command, unbroken, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        shared = ["--coordinator", f"127.0.0.1:{probe.getsockname()[1]}", "--processes", processes]
    options = [[*shared, "--process", index] if processes > 1 else [] for index in range(processes)]
    started = [start(1, *command, "--devices", 1, *own, script=TERMINATED) for own in options]
    try:
        assert [process.wait(150) for process in started] == [-signal.SIGTERM] * processes
    finally:
        for process in started:
            process.kill(), process.communicate()
    saves = list((tmp_path / "run/checkpoints/fcn/unfinished").glob("*/0.2"))
    assert len(saves) == processes
    assert cli(*command).exit_code == 0
    assert_same(tmp_path / "run", unbroken)
