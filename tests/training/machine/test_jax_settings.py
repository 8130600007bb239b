"""A library leaves its host's settings as it found them, and works under them."""

import os

import jax
import numpy as np

import painjax
from painjax.readers.windows_file import write_windows_file
from painjax.training.machine.devices import own_jax_settings
from tests.support import TINY, planted, probabilities, python, tiny_run

HOST = f"""
import logging, os, signal, sys, warnings
import jax, optuna, painjax

def settings():
    own = (logging.root.handlers[:], logging.root.level, optuna.logging.get_verbosity(), warnings.showwarning)
    return *own, signal.getsignal(signal.SIGTERM), jax.config.jax_enable_x64, jax.config.jax_compilation_cache_dir

optuna.logging.set_verbosity(optuna.logging.DEBUG)
jax.config.update("jax_enable_x64", True)
before = settings()
painjax.tune("fcn", sys.argv[1], trials=1, epochs=1, out=sys.argv[2], **{TINY})
painjax.load_windows("simulated-eeg")
assert settings() == before, (settings(), before)
"""
COMPILE = """
import warnings
import jax
from painjax.training.machine.devices import own_jax_settings

warnings.simplefilter("always")
hits = []
jax.monitoring.register_event_listener(lambda event, **_: hits.append(event.endswith("cache_hits")))

def triple(x):
    return 3 * x

def compiled():
    jax.clear_caches(), hits.clear()
    with own_jax_settings():
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        assert int(jax.jit(triple)(2)) == 6
    return not any(hits)

from painjax.files import cache_folder
print(compiled(), compiled())
for entry in cache_folder("compiled").glob("jit_triple-*"):
    entry.write_bytes(entry.read_bytes()[:20])
print(compiled(), compiled())
"""


def test_logs_signals_and_jax_settings_are_left_as_they_were(tmp_path):
    write_windows_file(tmp_path / "w.npz", planted())
    python("-c", HOST, tmp_path / "w.npz", tmp_path / "study")
    assert (tmp_path / "study/best.json").is_file()


def test_64_bit_mode_changes_no_result(tmp_path):
    plain = tiny_run(tmp_path / "32", settings={"dropout": 0.2})
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        wide = tiny_run(tmp_path / "64", settings={"dropout": 0.2})
        predicted = painjax.predict(wide, planted(), fold=0).query("subject == 's1'")
        assert painjax.explain(wide, data=planted())
    np.testing.assert_array_equal(probabilities(wide), probabilities(plain))
    np.testing.assert_allclose(predicted[["p_c0", "p_c1"]], probabilities(plain, "s1"), atol=1e-5)


def test_a_damaged_compiled_program_is_replaced(tmp_path):
    printed = python("-c", COMPILE, env=os.environ | {"PAINJAX_CACHE": str(tmp_path)})
    assert printed.split() == ["True", "False"] * 2


def test_a_cache_that_cannot_be_made_is_done_without(tmp_path, monkeypatch, capsys):
    (tmp_path / "home").write_text("")
    monkeypatch.setenv("PAINJAX_CACHE", str(tmp_path / "home/cache"))
    with own_jax_settings():
        assert jax.config.jax_compilation_cache_dir is None
    assert tiny_run(tmp_path / "run").finished and capsys.readouterr().err.count("Cannot keep compiled") == 1
