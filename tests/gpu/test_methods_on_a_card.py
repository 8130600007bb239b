"""Every method computes on a card what it does on a CPU."""

import numpy as np
import pandas as pd
import pytest

import painjax
from painjax.methods import METHODS
from painjax.readers.windows_file import write_windows_file
from tests.gpu.card import BACKEND, ON_THE_CPU, TOGETHER, command, succeeded
from tests.support import EEG_METHODS, probabilities, python, windows_for

pytestmark = pytest.mark.gpu

KEEP_THEIR_DIGITS = ("auto", "rocket", "forest", *EEG_METHODS)
PREDICT = """
import sys
import jax, painjax

assert jax.default_backend() == "cpu"
painjax.predict(f"{sys.argv[1]}/run", f"{sys.argv[1]}/data.npz", fold=1, out=f"{sys.argv[1]}/predicted.csv")
"""


def trained(method, folder):
    write_windows_file(folder / "data.npz", windows_for(method))
    return painjax.run(method, folder / "data.npz", preset="quick", epochs=2, out=folder / "run", **TOGETHER)


@pytest.mark.parametrize("method", METHODS)
def test_a_model_trained_there_is_explained_there_and_predicts_the_same_on_a_cpu(method, tmp_path):
    run = trained(method, tmp_path)
    assert run.config["sittings"][0]["backend"] == BACKEND and not run.results["diverged"]
    python("-c", PREDICT, str(tmp_path), env=ON_THE_CPU)
    tested = run.predictions.query("fold == 1")
    predicted = pd.read_csv(tmp_path / "predicted.csv").set_index("window").loc[tested["window"]]
    gap = np.abs(predicted["p_c1"].to_numpy() - tested["p_c1"].to_numpy()).max()
    print(f"{method}: outputs differ from the CPU's by {gap:.1e}")
    assert gap < (1e-4 if method in KEEP_THEIR_DIGITS else 5e-3)
    assert all(path.stat().st_size for path in painjax.explain(tmp_path / "run"))


@pytest.mark.parametrize("method", ["auto", "rocket"])
def test_a_ridge_fits_as_on_a_cpu(method, tmp_path):
    there, data = probabilities(trained(method, tmp_path)), ("--data", tmp_path / "data.npz")
    succeeded(command("run", method, *data, "--preset", "quick", "--out", tmp_path / "cpu", JAX_PLATFORMS="cpu"))
    np.testing.assert_allclose(there, probabilities(painjax.Run(tmp_path / "cpu")), atol=1e-3)
