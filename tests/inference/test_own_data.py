"""On a run's own data, a fold's model gives that fold's stored outputs, whatever selected the windows."""

import numpy as np
import pytest

import painjax
from tests.support import planted

OPTIONS = {"preset": "quick", "split": "kfold:2", "settings": {"features": 168}, "progress": False}


def study(seed=0, **changes):
    """Each kind of window that a task may leave out has another scale, which would show in its subject's."""
    windows = planted((36,) * 4, classes=3, seed=seed)
    row = np.arange(len(windows))
    session, y = row % 36 // 24, np.where(row % 36 == 4, -1, windows.y)
    X = windows.X * (1 + 5 * session + 3 * (y == 1) + 20 * (y < 0))[:, None, None].astype(np.float32)
    X[row % 36 == 0] *= 30
    X[row % 36 == 0, 3] = np.nan
    meta = {"session": session, "rating": np.where(y == 1, np.nan, y + 0.5), "kind": np.array(["cold", "", "hot"])[y]}
    return windows.replace(X=X, y=y, classes=("rest", "low", "high"), meta=meta, **changes)


def assert_stored(run, windows, fold=0):
    stored = run.predictions.query("fold == @fold")
    predicted = painjax.load(run, fold).predict(windows, missing="interpolate").set_index("window")
    columns = [name for name in stored if name.startswith("p_")] or ["prediction"]
    np.testing.assert_allclose(predicted.loc[stored["window"], columns], stored[columns], atol=1e-4)


@pytest.mark.parametrize(
    "task",
    [
        {},
        {"missing": "drop"},
        {"where": "session=0"},
        {"classes": "rest,pain=high"},
        {"target": "rating"},
        {"target": "kind", "classes": "cold,hot"},
        {"regression": True, "classes": "rest,high"},
        {"calibration": "baseline:2", "where": "session=1"},
        {"calibration": "baseline:2", "missing": "drop", "classes": "low,high"},
    ],
    ids=str,
)
def test_whatever_selected_the_windows(task, tmp_path):
    assert_stored(painjax.run("rocket", study(), out=tmp_path, **OPTIONS, **{"missing": "interpolate"} | task), study())


def test_the_test_data_of_a_transfer(tmp_path):
    other = study(seed=1, start=-0.01, channels=("GSR", "ekg")).replace(classes=("a", "b", "c"))
    task = {"split": None, "classes": "rest,high", "test_classes": "a,c", "missing": "interpolate"}
    assert_stored(painjax.run("rocket", study(start=0.0), test_data=other, out=tmp_path, **OPTIONS | task), other)


def test_new_people_need_none_of_the_metadata_that_selected(tmp_path):
    run = painjax.run("rocket", study(), where="session=0", missing="drop", out=tmp_path, **OPTIONS)
    new = planted((12,), classes=3, seed=3)
    unlabelled = painjax.Windows(new.X, None, new.subject, new.fs, new.channels)
    model = painjax.load(run)
    expected = model.predict(unlabelled)
    assert len(expected) == 12 and expected.equals(model.predict(unlabelled.replace(meta={"session": np.full(12, 7)})))


def test_reuse_refuses_models_that_were_fitted_with_another_baseline(tmp_path):
    task = {"classes": "low,high", "missing": "drop"} | OPTIONS
    first = painjax.run("rocket", study(), calibration="baseline:2", out=tmp_path / "two", **task)
    for other in ("all", "baseline:3"):
        with pytest.raises(painjax.PainjaxError, match=r"Cannot reuse .* calibration"):
            painjax.run("rocket", study(), calibration=other, reuse=first, out=tmp_path / "other", **task)
    same = painjax.run("rocket", study(), calibration="baseline:2", reuse=first, out=tmp_path / "same", **task)
    assert same.predictions.equals(first.predictions)
