"""What every registered method must do."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import painjax
from painjax.data.problem import Problem
from painjax.methods import METHODS, get_method
from painjax.readers.windows_file import write_windows_file
from painjax.settings import from_json, to_json
from tests.support import probabilities, python, relabelled, windows_for

PREDICT = """
import json, sys
import painjax

for folder in json.loads(sys.argv[1]):
    painjax.predict(f"{folder}/moved", f"{folder}/data.npz", fold=1, out=f"{folder}/predicted.csv")
"""


def train(method, windows, out):
    return painjax.run(method, windows, preset="quick", epochs=1, split="kfold:2", out=out, progress=False)


_QUICK_TO_COMPILE = ("fcn", "rocket", "forest", "fbcsp", "power-svm")
TRAINED = [pytest.param(name, marks=[pytest.mark.slow] * (name not in _QUICK_TO_COMPILE)) for name in METHODS]


@pytest.fixture(scope="module")
def folder_of(tmp_path_factory):
    """Each method's run, trained on first use and then moved."""
    root = tmp_path_factory.mktemp("contract")

    def folder(method):
        if not (root / method / "moved").exists():
            write_windows_file(root / method / "data.npz", windows_for(method))
            shutil.move(train(method, root / method / "data.npz", root / method / "run").path, root / method / "moved")
        return root / method

    return folder


@pytest.mark.parametrize("method", METHODS)
def test_both_presets_can_be_stored_and_the_method_has_a_page(method):
    for preset in ("paper", "quick"):
        config = get_method(method).preset(preset, Problem.of(windows_for(method)))
        assert from_json(get_method(method).config, json.loads(json.dumps(to_json(config)))) == config
    assert any(f"`{method}`" in page.read_text() for page in (Path(__file__).parents[2] / "docs/methods").iterdir())


@pytest.mark.parametrize("method", TRAINED)
def test_a_test_subjects_labels_reach_no_stage(method, folder_of, tmp_path):
    run, other = (
        painjax.Run(folder_of(method) / "moved"),
        train(method, relabelled(windows_for(method), "s2"), tmp_path),
    )
    np.testing.assert_allclose(probabilities(run).sum(axis=1), 1, atol=1e-5)
    np.testing.assert_array_equal(probabilities(run, "s2"), probabilities(other, "s2"))
    assert not np.array_equal(probabilities(run), probabilities(other))
    assert not run.results["diverged"] and not run.config["leaks"] and run.results["parameters"] > 0


@pytest.mark.parametrize("method", TRAINED)
def test_explain_draws_something(method, folder_of):
    written = painjax.explain(folder_of(method) / "moved")
    assert {".png", ".csv"} <= {path.suffix for path in written} and all(path.stat().st_size for path in written)


@pytest.mark.parametrize("method", TRAINED)
def test_an_exported_file_predicts_as_the_run_does(method, folder_of, tmp_path):
    run = painjax.Run(folder_of(method) / "moved")
    if keeps := method in ("power-svm", "forest"):
        with pytest.raises(painjax.PainjaxError, match="single training windows"):
            painjax.export(run, tmp_path / "model")
    exported = painjax.export(run, tmp_path / "model", fold=1, with_windows=keeps)
    model, stored = painjax.load(exported), run.predictions.query("fold == 1")
    predicted = model.predict(windows_for(method)).set_index("window").loc[stored["window"]]
    np.testing.assert_allclose(predicted[["p_c0", "p_c1"]], stored[["p_c0", "p_c1"]], atol=1e-5)
    assert ("single training windows" in model.card) == keeps


@pytest.mark.parametrize("method", METHODS)
def test_by_default_a_windows_answer_is_the_same_alone_among_others_and_in_any_order(method, folder_of):
    model, windows = painjax.load(folder_of(method) / "moved", 0), windows_for(method)
    gains = np.random.default_rng(0).uniform(0.5, 2, (len(windows), 1, 1))
    windows = windows.with_signals(gains * windows.X).replace(subject=np.full(len(windows), "new"))
    whole = model.predict(windows)["p_c1"].to_numpy()

    @settings(max_examples=4)
    @given(st.lists(st.integers(0, len(windows) - 1), min_size=2, max_size=len(windows), unique=True))
    @example([5])
    def check(rows):
        np.testing.assert_allclose(model.predict(windows.take(np.array(rows)))["p_c1"], whole[rows], atol=2e-5)

    assert whole.std() > 1e-4
    check()


@pytest.mark.slow
def test_a_folds_model_reproduces_its_probabilities_in_a_new_process_after_a_move(folder_of):
    python("-c", PREDICT, json.dumps([str(folder_of(method)) for method in METHODS]))
    for method in METHODS:
        stored = painjax.Run(folder_of(method) / "moved").predictions.query("fold == 1")
        predicted = pd.read_csv(folder_of(method) / "predicted.csv").set_index("window").loc[stored["window"]]
        np.testing.assert_allclose(predicted[["p_c0", "p_c1"]], stored[["p_c0", "p_c1"]], atol=1e-5, err_msg=method)
