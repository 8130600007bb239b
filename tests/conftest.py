import os
import socket
import tempfile
from importlib.metadata import version
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before JAX and TFDS load. Subprocesses inherit these, and compiled programs are shared within one test run.
if "PYTEST_XDIST_WORKER" not in os.environ:
    _scratch = tempfile.TemporaryDirectory(prefix="painjax-tests-")
    os.environ["TFDS_DATA_DIR"] = f"{_scratch.name}/tfds"
    os.environ.setdefault("PAINJAX_CACHE", f"{_scratch.name}/cache")
    for _name in ("CONFIG", "CACHE", "DATA"):
        os.environ[f"WANDB_{_name}_DIR"] = f"{_scratch.name}/wandb"
if os.environ.get("PAINJAX_TEST_GPU"):
    os.environ["JAX_PLATFORMS"] = "cuda,cpu"  # Without a card JAX then fails, and does not fall back.
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
else:
    os.environ["JAX_PLATFORMS"] = "cpu"
    os.environ["JAX_NUM_CPU_DEVICES"] = "4"
    # The tests' models are tiny, so compiling them is the cost. XLA aborts on a flag that it no longer knows.
    _OLDER_EMITTERS = " --xla_cpu_use_fusion_emitters=false" if version("jaxlib").startswith("0.10.") else ""
    os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0" + _OLDER_EMITTERS)

settings.register_profile(
    "seeded", derandomize=True, max_examples=30, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

_REAL_DATA = Path(os.environ.get("PAINJAX_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, which is not part of the repository."""
    if not _REAL_DATA.is_dir():
        pytest.skip("the real recordings are absent; set PAINJAX_TEST_DATA to their folder")
    return _REAL_DATA


@pytest.fixture(scope="session", autouse=True)
def _report_without_figures():
    """Drawing them is two fifths of a tiny run. Gives what draws them, for the tests that ask for `figures`."""
    from painjax.analysis.report import charts

    with pytest.MonkeyPatch.context() as patch:
        write = charts.write_figures
        patch.setattr(charts, "write_figures", lambda *_: [])
        yield write


@pytest.fixture
def figures(_report_without_figures, monkeypatch):
    monkeypatch.setattr("painjax.analysis.report.charts.write_figures", _report_without_figures)


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    resolve = socket.getaddrinfo

    def loopback_only(host, *arguments, **options):
        if host not in ("localhost", "127.0.0.1", "::1"):
            pytest.fail(f"a test tried to reach {host}")
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
