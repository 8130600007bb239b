"""Every method computes on a card what it does on a CPU."""

import json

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
import json, sys
import jax, painjax

assert jax.default_backend() == "cpu"
for folder in json.loads(sys.argv[1]):
    painjax.predict(f"{folder}/run", f"{folder}/data.npz", fold=1, out=f"{folder}/predicted.csv")
"""


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Each method's run on the card, beside what its second fold predicts on a CPU."""
    found = {method: tmp_path_factory.mktemp(method) for method in METHODS}
    for method, folder in found.items():
        write_windows_file(folder / "data.npz", windows_for(method))
        painjax.run(method, folder / "data.npz", preset="quick", epochs=2, out=folder / "run", **TOGETHER)
    python("-c", PREDICT, json.dumps([str(folder) for folder in found.values()]), env=ON_THE_CPU)
    return found


@pytest.mark.parametrize("method", METHODS)
def test_a_model_trained_there_predicts_the_same_on_a_cpu(method, folders):
    run = painjax.Run(folders[method] / "run")
    assert run.config["sittings"][0]["backend"] == BACKEND and not run.results["diverged"]
    tested = run.predictions.query("fold == 1")
    predicted = pd.read_csv(folders[method] / "predicted.csv").set_index("window").loc[tested["window"]]
    gap = np.abs(predicted["p_c1"].to_numpy() - tested["p_c1"].to_numpy()).max()
    print(f"{method}: outputs differ from the CPU's by {gap:.1e}")
    assert gap < (1e-4 if method in KEEP_THEIR_DIGITS else 5e-3)


@pytest.mark.parametrize("method", ["auto", "rocket"])
def test_a_ridge_fits_as_on_a_cpu(method, folders, tmp_path):
    data = ("--data", folders[method] / "data.npz")
    succeeded(command("run", method, *data, "--preset", "quick", "--out", tmp_path, JAX_PLATFORMS="cpu"))
    there = probabilities(painjax.Run(folders[method] / "run"))
    np.testing.assert_allclose(there, probabilities(painjax.Run(tmp_path)), atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_explanations_are_drawn_there(method, folders):
    assert all(path.stat().st_size for path in painjax.explain(folders[method] / "run"))
