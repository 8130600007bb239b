import os
from functools import partial

import jax
import pytest

import painjax
from painjax.api import doctor
from painjax.training.networks.gradients import _rewritten
from painjax.training.networks.mapping import FoldMapper
from tests.support import cli, python


def test_it_shows_the_machine_and_checks_a_step(monkeypatch):
    monkeypatch.setattr(doctor, "has_nvidia_card", lambda: True)
    result = cli("doctor", "fcn", "forest", "--devices", 2)
    rows = {words[0]: words[1:] for words in map(str.split, result.stdout.splitlines()) if words}
    assert result.exit_code == 0 and rows["jax"] == [jax.__version__] and "back end cpu" in result.stdout
    assert rows["fcn"][0] == "2" and float(rows["fcn"][1]) < 1e-4 and rows["forest"][-2:] == ["no", "network"]
    assert "NVIDIA card, but JAX uses the CPU" in result.stderr


def test_devices_that_compute_something_else_fail(monkeypatch):
    share = FoldMapper.share
    monkeypatch.setattr(FoldMapper, "share", lambda self, X: share(self, X[:, ::-1]))
    found = painjax.doctor("fcn", devices=2, progress=False)
    assert not found["ok"] and "differs from the CPU's result" in found["methods"]["fcn"]["failure"]


def test_a_card_is_found_without_its_driver(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    (device := tmp_path / "sys/bus/pci/devices/0000:01:00.0").mkdir(parents=True)
    (device / "class").write_text("0x030200\n")
    for vendor, expected in (("0x8086\n", False), ("0x10de\n", True)):
        (device / "vendor").write_text(vendor)
        assert doctor.has_nvidia_card(tmp_path) == expected


def test_rounding_to_tf32_passes(monkeypatch):
    def tf32(product):
        if product.params["precision"] is None:
            rounded = partial(jax.lax.reduce_precision, exponent_bits=8, mantissa_bits=10)
            return lambda *both: product.primitive.bind(*map(rounded, both), **product.params)

    mapped = FoldMapper.map
    monkeypatch.setattr(FoldMapper, "map", lambda self, step, **rest: mapped(self, _rewritten(tf32, step), **rest))
    assert 0 < painjax.doctor("kcs-fcnet", preset="quick", devices=1)["methods"]["kcs-fcnet"]["error"] < 0.002


@pytest.mark.slow
def test_it_keeps_its_reference_where_jax_platforms_names_only_a_card():
    script = """
import jax, painjax
from jax._src.xla_bridge import make_cpu_client
from jax.extend.backend import register_backend_factory

register_backend_factory("card", make_cpu_client)
print(painjax.doctor("forest")["ok"], jax.config.jax_platforms)
"""
    assert python("-c", script, env=os.environ | {"JAX_PLATFORMS": "card"}).split() == ["True", "card"]
