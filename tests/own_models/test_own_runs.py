import json
import shutil
import signal
import sys
from pathlib import Path

import flax.linen as nn
import jax
import numpy as np
import pytest
from flax import nnx
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneGroupOut, cross_val_predict
from sklearn.svm import SVC

import painjax
from painjax import PainjaxError
from painjax.readers.windows_file import write_windows_file
from tests.own_models import examples
from tests.runs.processes import start
from tests.support import cli, planted, probabilities, relabelled

SOURCE = Path(examples.__file__).read_text()
MODELS = {"Net": examples.Net, "pipeline": examples.pipeline}
FAST = {"learning_rate": 0.03, "batch_size": 16}


def train(model, out, windows=None, **options):
    options = {"calibration": "all", "progress": False} | options
    return painjax.run(model, planted() if windows is None else windows, out=out, **options)


@pytest.fixture(scope="module", params=MODELS)
def finished(request, tmp_path_factory):
    return request.param, train(MODELS[request.param], tmp_path_factory.mktemp("own"))


def test_it_learns_and_no_test_label_reaches_its_fold(finished, tmp_path):
    name, run = finished
    other = train(MODELS[name], tmp_path, relabelled(planted(), "s2"))
    assert run.metrics["accuracy"]["mean"] > 0.85 and "(your model)" in (run.path / "report.html").read_text()
    np.testing.assert_array_equal(probabilities(run, "s2"), probabilities(other, "s2"))
    assert not np.array_equal(probabilities(run), probabilities(other))


@pytest.mark.slow
def test_from_a_file_it_resumes_after_a_kill_and_predicts_when_passed_again(finished, tmp_path, monkeypatch):
    name, unbroken = finished
    monkeypatch.chdir(tmp_path)
    Path("my model.py").write_text(SOURCE)
    write_windows_file(Path("w.npz"), planted())
    command = ("run", f"my model.py:{name}", "--data", "w.npz", "--calibration", "all", "--out", "run")
    with start(3, *command) as process:
        assert process.wait(150) == -signal.SIGKILL
    assert cli(*command).exit_code == 0
    np.testing.assert_allclose(probabilities(painjax.Run("run")), probabilities(unbroken), atol=1e-5)
    assert cli("compare", "run", unbroken.path).exit_code == cli("report", "run").exit_code == 0
    refused = cli("predict", "run", "w.npz", "--out", "p.csv")
    assert refused.exit_code == 2 and "--model" in refused.stderr
    predicted = painjax.predict("run", "w.npz", fold=1, model=MODELS[name]).query("subject == 's2'")
    np.testing.assert_allclose(predicted[["p_c0", "p_c1"]], probabilities(unbroken, "s2"), atol=1e-5)
    assert "occlusion.png" in cli("explain", "run", "--model", f"my model.py:{name}").stdout


def test_a_changed_model_is_refused_and_a_comment_is_no_change(finished, tmp_path):
    name, run = finished
    file = tmp_path / "m.py"
    file.write_text("# Tidied.\n" + SOURCE.replace("def pooled(x):", 'def pooled(x):\n    """Means."""\n'))
    assert train(f"{file}:{name}", run.path).metrics == run.metrics
    file.write_text(SOURCE.replace("STRIDE = 8", "STRIDE = 4"))
    with pytest.raises(PainjaxError, match="another version of the model"):
        train(f"{file}:{name}", run.path)
    with pytest.raises(PainjaxError, match="trained with another model"):
        painjax.load(run, model=f"{file}:{name}")


def test_opening_a_folder_runs_nothing_that_it_names(finished, tmp_path):
    folder = shutil.copytree(finished[1].path, tmp_path / "run")
    (tmp_path / "named.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    config = json.loads((folder / "config.json").read_text())
    config["experiment"]["method"] = f"{tmp_path / 'named.py'}:Net"
    for stored in (config, config | {"model": None}):
        (folder / "config.json").write_text(json.dumps(stored))
        painjax.report(folder)
        for call in (painjax.load, painjax.explain):
            with pytest.raises(PainjaxError):
                call(folder)
    assert not (tmp_path / "ran").exists()


def test_a_plain_estimator_gives_what_scikit_learn_gives_even_with_a_class_missing_from_a_fold(tmp_path):
    windows = planted(classes=3)
    windows = windows.take((windows.y != 1) | (windows.subject == "s1"))
    run = train(LogisticRegression(), tmp_path, windows, settings={"preprocess": [], "C": "0.01"})
    flat, options = windows.X.reshape(len(windows), -1), {"cv": LeaveOneGroupOut(), "method": "predict_proba"}
    with pytest.warns(RuntimeWarning, match="Number of classes"):
        expected = cross_val_predict(LogisticRegression(C=0.01), flat, windows.y, groups=windows.subject, **options)
    np.testing.assert_allclose(probabilities(run), expected, atol=1e-5)


def test_a_grouped_search_without_probabilities_and_a_regressor(tmp_path):
    search = train(GridSearchCV(SVC(), {"C": [0.1, 1]}, cv=GroupKFold(2)), tmp_path / "a", planted(classes=3))
    assert search.metrics["accuracy"]["mean"] > 0.7 and "not calibrated" in search.config["notes"][1]
    assert train(Ridge, tmp_path / "b", regression=True).metrics["mae"]["mean"] < 0.3


class OneLogit(nn.Module):
    @nn.compact
    def __call__(self, x, *, deterministic):
        x = examples.pooled(x)
        return nn.Dense(1)(x if deterministic else x + 0.1 * jax.random.normal(self.make_rng("jitter"), x.shape))[:, 0]


class NewStyle(nnx.Module):
    def __init__(self, rngs):
        self.head = nnx.Linear(32, 2, rngs=rngs)

    def __call__(self, x, train):
        return self.head(examples.pooled(x))


@pytest.mark.parametrize("model", [OneLogit(), nnx.bridge.to_linen(NewStyle)], ids=["one logit", "nnx"])
def test_other_ways_to_write_a_module(model, tmp_path):
    assert train(model, tmp_path, split="kfold:2", settings=FAST).metrics["accuracy"]["mean"] > 0.85


def test_a_modules_fields_are_settings(tmp_path):
    run = train(examples.Net, tmp_path, planted(classes=3), split="kfold:2", epochs=1, settings={"width": "3"})
    assert run.results["parameters"] == (32 * 3 + 3) + 2 * 3 + (3 * 3 + 3)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (examples.Net(outputs=5), {}, "a logit for each of the 2 classes"),
        (examples.Net, {"data": planted(length=130)}, r"examples.py, line 12. TypeError"),
        (nn.Dense, {}, "no default for features"),
        (NewStyle, {}, "to_linen"),
        (Ridge(), {}, "--regression"),
        (LogisticRegression(), {"regression": True}, "is a classifier"),
        (len, {}, "Cannot train len"),
        ("absent.py:Net", {}, "is not a file"),
        (examples.__file__, {}, "names no model"),
        (f"{examples.__file__}:net", {}, "Did you mean 'Net'"),
    ],
)
def test_a_wrong_model_is_refused_before_a_folder_is_made(model, options, message, tmp_path):
    with pytest.raises(PainjaxError, match=message):
        painjax.run(model, **{"data": planted()} | options, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_another_package_adds_a_method_and_a_dataset(tmp_path, monkeypatch):
    (tmp_path / "lab_models.py").write_text(SOURCE + "\nfrom tests.support import planted\n")
    (info := tmp_path / "lab-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[painjax.methods]\nlab-line = lab_models:pipeline\n[painjax.datasets]\nlab-study = lab_models:planted\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert painjax.list_available()["methods"]["lab-line"] == "Added by lab" and "lab_models" not in sys.modules
    assert cli("run", "lab-line", "--data", "lab-study", "--out", tmp_path / "run").exit_code == 0
    assert len(painjax.predict(tmp_path / "run", "lab-study")) == 96 and painjax.explain(tmp_path / "run")


def test_sweeps_and_tuning_take_own_models(tmp_path):
    name, windows = f"{examples.__file__}:pipeline", planted((24,) * 6)
    grid = {"method": name, "data": windows, "split": "kfold:2", "logisticregression__C": [1e-6, 1.0]}
    assert painjax.sweep(grid, out=tmp_path / "s", progress=False)["run"].nunique() == 2
    search = {"logisticregression__C": "0.01:1:log"}
    best = painjax.tune(name, windows, trials=2, search=search, out=tmp_path / "t", progress=False)
    assert 0.01 < best["settings"]["logisticregression__C"] < 1
