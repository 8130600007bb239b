"""--calibration rated:N."""

import numpy as np
import pytest

import painjax
from painjax.analysis.scores.verdict import verdict_of
from tests.support import TINY, planted

N, EACH = 3, 16
SUBJECT, TRIAL = np.divmod(np.arange(6 * EACH), EACH)
CLASSES = planted((EACH,) * 6, classes=3, length=32, channels=["pupil"])
LEVELS = np.array([10, 70, 30, 90, 50, 20])[SUBJECT] + 5 * CLASSES.y
RATINGS = CLASSES.replace(y=LEVELS + np.random.default_rng(0).normal(size=len(SUBJECT)), classes=None)
SETTINGS = {"rocket": {"features": 336}, "forest": {"trees": 10}, "fcn": TINY["settings"]}


def run(windows, out, method="rocket", **options):
    defaults = {"split": "kfold:2", "calibration": f"rated:{N}", "preset": "quick", "progress": False}
    return painjax.run(method, windows, out=out, settings=SETTINGS[method], **defaults | options)


def outputs(table):
    return (table.filter(regex="^p_") if "p_" in " ".join(table) else table[["prediction"]]).to_numpy()


@pytest.fixture(scope="module")
def rated(tmp_path_factory):
    return run(RATINGS, tmp_path_factory.mktemp("rated"))


@pytest.mark.parametrize(("method", "windows"), [("rocket", RATINGS), ("forest", CLASSES), ("fcn", RATINGS)])
def test_only_the_rated_labels_move_a_persons_fold(method, windows, tmp_path):
    def of_the_fold(name, changed):
        y = np.where(changed, (windows.y + 1) % 3, windows.y).astype(windows.y.dtype)
        table = run(windows.replace(y=y), tmp_path / name, method, epochs=1).predictions
        table = table[table["fold"] == table.query("subject == 's1'")["fold"].iloc[0]]
        return outputs(table), (table["subject"] == "s1").to_numpy()

    before, own = of_the_fold("as-is", False)
    np.testing.assert_array_equal(of_the_fold("scored", (SUBJECT == 0) & (TRIAL >= N))[0], before)
    moved = (of_the_fold("rated", (SUBJECT == 0) & (TRIAL == N - 1))[0] != before).any(axis=1)
    assert (moved == own).all()


def test_the_offset_keeps_the_correlation_and_guessing_has_the_same_labels(rated, tmp_path):
    table, plain = rated.predictions, run(RATINGS, tmp_path, calibration="all").predictions.set_index("window")
    assert sorted(table["window"]) == np.flatnonzero(TRIAL >= N).tolist()
    first = plain.loc[np.flatnonzero(TRIAL < N)]
    offset = (first["label"] - first["prediction"]).groupby(first["subject"]).mean()
    expected = plain.loc[table["window"], "prediction"].to_numpy() + offset[table["subject"]].to_numpy()
    np.testing.assert_allclose(table["prediction"], expected, atol=1e-4)
    answers = first.groupby("subject")["label"].agg(["mean", "median"]).loc[table["subject"]].to_numpy()
    assert rated.results["guessing"]["mae"] == pytest.approx(
        np.abs(answers.T - table["label"].to_numpy()).mean(1).min()
    )
    assert "first 3 windows" in (rated.path / "report.html").read_text()
    assert any("from their own labels" in one.text for one in verdict_of(rated))


@pytest.mark.parametrize("task", ["ratings", "whole ratings", "merged classes", "ordinal"])
def test_predict_gives_the_stored_outputs(task, rated, tmp_path):
    windows, options = {
        "ratings": (RATINGS, {}),
        "whole ratings": (CLASSES.replace(meta={"nrs": LEVELS}), {"target": "nrs", "regression": True}),
        "merged classes": (CLASSES, {"classes": "c0,pain=c1+c2"}),
        "ordinal": (CLASSES, {"ordinal": True}),
    }[task]
    done = rated if task == "ratings" else run(windows, tmp_path, **options)
    stored = done.predictions.query("subject == 's2'")
    model, person = painjax.load(done, stored["fold"].iloc[0]), windows.take(SUBJECT == 1)
    first = np.arange(EACH) < N
    waiting = person.replace(
        y=np.where(first, person.y, person.target.unlabelled),
        meta={name: np.where(first, values, np.nan) for name, values in person.meta.items()},
    )
    for table in (
        model.predict(person),
        model.predict(waiting),
        model.predict(waiting.take(~first), calibration=person.take(first)),
    ):
        assert table["window"].tolist() == stored["window"].tolist()
        np.testing.assert_allclose(outputs(table), outputs(stored), atol=1e-3)
    with pytest.raises(painjax.PainjaxError, match=r"subject s2 has 2\. Label their first 3"):
        model.predict(waiting.take(np.arange(1, EACH)))


def test_within_subjects_the_rated_windows_neither_train_nor_score(tmp_path):
    done = run(RATINGS, tmp_path, split="within:2")
    assert (TRIAL[done.predictions["window"]] >= N).all()
    assert not any(fold.train.startswith(("0-", "1-", "2-")) for fold in done.record.fold_rows)


def test_a_person_needs_windows_left_to_score(tmp_path):
    with pytest.raises(painjax.PainjaxError, match="subject s1 has 3"):
        run(RATINGS.take((SUBJECT > 0) | (TRIAL < N)), tmp_path / "run")
