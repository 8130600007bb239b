import jax
import numpy as np
import pytest

from experiments.benchmarks.memory import rows_of
from painjax import PainjaxError
from painjax.memory import host_bytes
from painjax.training.networks import engine
from tests.support import probabilities, tiny_run

GB = 1 << 30
V2 = ("0::/job/step", "job", "memory.max", "memory.current", "inactive_file")
V1 = ("4:memory:/job/step", "memory/job", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")


@pytest.mark.parametrize(("entry", "group", "limit", "used", "cache"), [V2, V1])
def test_a_containers_limit_counts(entry, group, limit, used, cache, tmp_path):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"3:cpu:/\n{entry}\n")
    for folder, most in ((f"{group}/step", "max"), (group, 1000)):
        (path := tmp_path / "sys/fs/cgroup" / folder).mkdir(parents=True, exist_ok=True)
        for name, text in ((limit, most), (used, 700), ("memory.stat", f"anon 500\n{cache} 200")):
            (path / name).write_text(f"{text}\n")
    assert host_bytes(tmp_path) == 500


def test_a_slurm_jobs_limit_counts(monkeypatch, tmp_path):
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"available": 500 * GB}))
    assert host_bytes(tmp_path) == 500 * GB
    for name, value in {"MEM_PER_CPU": 4096, "CPUS_ON_NODE": 16, "NTASKS_PER_NODE": 2}.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert 16 * GB < host_bytes(tmp_path) < 32 * GB


def test_the_estimate_is_near_xlas_figure_for_several_folds():
    [row] = rows_of("fcn", folds=2)
    assert 0.5 < row["ratio"] < 2


@pytest.mark.parametrize("kind", [jax.errors.JaxRuntimeError, ValueError])
def test_running_out_of_memory_halves_the_group(kind, tmp_path, monkeypatch, capsys):
    expected, widths, train = probabilities(tiny_run(tmp_path / "plain")), [], engine.Engine.train

    def train_up_to(most, self, folds):
        widths.append(len(folds))
        if len(folds) > most:
            raise kind("RESOURCE_EXHAUSTED: Out of memory allocating 9 bytes.")
        return train(self, folds)

    monkeypatch.setattr(engine.Engine, "train", lambda *given: train_up_to(1, *given))
    np.testing.assert_allclose(probabilities(tiny_run(tmp_path / "tight")), expected, atol=1e-5)
    assert widths == [4, 2, 1, 1, 1, 1] and "goes on with 1" in capsys.readouterr().err
    monkeypatch.setattr(engine.Engine, "train", lambda *given: train_up_to(0, *given))
    with pytest.raises(PainjaxError, match="out of memory with a single fold"):
        tiny_run(tmp_path / "none")
    monkeypatch.setattr(engine.FoldMapper, "share", lambda self, windows: train_up_to(0, self, windows))
    with pytest.raises(PainjaxError, match="out of memory on 96 windows"):
        tiny_run(tmp_path / "none")


def test_the_optimism_check_tests_on_the_devices(tmp_path, monkeypatch):
    monkeypatch.setattr(engine.Inference, "__call__", lambda *_: pytest.fail("a fold was tested from the host"))
    run = tiny_run(tmp_path, epochs=3, optimism=True)
    assert run.results["best_epoch_on_test"]
