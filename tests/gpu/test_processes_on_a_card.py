"""Real processes on a card: killed, short of memory, two at once, and repeated."""

import os
import signal
import socket

import jax
import numpy as np
import pytest

import painjax
from painjax.readers.windows_file import write_windows_file
from tests.gpu.card import ON_A_CARD, TOGETHER_FLAGS, command, succeeded
from tests.runs.processes import start
from tests.support import planted, probabilities

pytestmark = pytest.mark.gpu

EXACT = {"XLA_FLAGS": os.environ.get("XLA_FLAGS", "") + " --xla_gpu_deterministic_ops=true"}
# A step holds a few arrays of 0.27 GB for each fold.
WIDE = """
import flax.linen as nn
import jax.numpy as jnp

class Wide(nn.Module):
    @nn.compact
    def __call__(self, x, train):
        hidden = nn.Dense(1 << 14)(x)
        return nn.Dense(2)((jnp.tanh(hidden) @ self.param("mix", nn.initializers.normal(), (1 << 14, 8))).mean(axis=1))
"""
LIMITED = """
import resource, sys
from painjax.cli import main

limit = int(sys.argv.pop(1))
if limit:
    resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
main()
"""


@pytest.fixture(scope="module")
def training(tmp_path_factory):
    write_windows_file(data := tmp_path_factory.mktemp("data") / "w.npz", planted())
    return ("run", "fcn", "--data", data, "--preset", "quick", "--epochs", 4, "--set", "dropout=0.2", *TOGETHER_FLAGS)


@pytest.fixture(scope="module")
def unbroken(training, tmp_path_factory):
    succeeded(command(*training, "--out", folder := tmp_path_factory.mktemp("unbroken"), **EXACT))
    return probabilities(painjax.Run(folder))


def test_a_killed_run_resumes_to_the_same_result(training, unbroken, tmp_path, monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", EXACT["XLA_FLAGS"])
    with start(7, *training, "--checkpoint-seconds", 0, "--out", tmp_path) as process:
        assert process.wait(300) == -signal.SIGKILL
    assert len(list(tmp_path.glob("checkpoints/fcn/unfinished/*/[12]"))) == 4
    succeeded(command(*training, "--out", tmp_path))
    np.testing.assert_allclose(probabilities(painjax.Run(tmp_path)), unbroken, atol=1e-5)


def test_two_runs_share_the_card_and_differ_little(training, unbroken, tmp_path):
    for process in [command(*training, "--out", tmp_path / name) for name in "ab"]:
        succeeded(process)
    first, second = (probabilities(painjax.Run(tmp_path / name)) for name in "ab")
    print(f"Two equal runs differ by up to {np.abs(first - second).max():.1e} in a probability.")
    np.testing.assert_allclose([first, second], [unbroken] * 2, atol=0.05)


def test_two_processes_of_one_run_share_the_card(training, unbroken, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        shared = ("--coordinator", f"127.0.0.1:{probe.getsockname()[1]}", "--processes", 2, "--out", tmp_path)
    processes = [command(*training, *shared, "--process", index) for index in range(2)]
    try:
        for process in processes:
            succeeded(process)
    finally:
        for process in processes:
            process.kill()
    np.testing.assert_allclose(probabilities(painjax.Run(tmp_path)), unbroken, atol=0.05)


def test_really_running_out_of_memory_halves_the_group(tmp_path, monkeypatch, capfd):
    (tmp_path / "wide.py").write_text(WIDE)
    write_windows_file(tmp_path / "w.npz", planted((4,) * 16))
    if ON_A_CARD:  # The limit that JAX reports is three quarters of the card.
        whole = jax.devices()[0].memory_stats()["bytes_limit"] / 0.75
        monkeypatch.setenv("XLA_PYTHON_CLIENT_MEM_FRACTION", f"{3e9 / whole:.4f}")
    words = ("run", f"{tmp_path}/wide.py:Wide", "--data", tmp_path / "w.npz", "--epochs", 1, "--out", tmp_path / "run")
    with start(0 if ON_A_CARD else 4 << 30, *words, "--devices", 1, "--folds-at-once", 16, script=LIMITED) as process:
        assert process.wait(400) == 0
    assert "ran out of memory with 16 folds at once" in capfd.readouterr().err
    assert len(painjax.Run(tmp_path / "run").predictions) == 64
