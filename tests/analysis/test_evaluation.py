"""Graded targets, controls and shuffles, through whole runs."""

import json

import numpy as np
import pytest
from sklearn import metrics

import painjax
from experiments.null_studies import results_of
from painjax.analysis.report.wording import checks
from painjax.analysis.scores.verdict import verdict_of
from tests.support import cli, planted, tiny_run

pytestmark = pytest.mark.usefixtures("figures")

PEOPLE, EACH = 10, 24
SUBJECT, TRIAL = np.divmod(np.arange(PEOPLE * EACH), EACH)
RANDOM = np.random.default_rng(1).permuted(TRIAL.reshape(PEOPLE, EACH) % 2, axis=1).ravel()
NOISE = np.random.default_rng(2).normal(size=(4, len(TRIAL)))
ROCKET = {"preset": "quick", "split": "kfold:2", "settings": {"features": 336}, "progress": False}


def study(y, size, shaking=None, **meta):
    """A wave of this `size` in noise, and perhaps an accelerometer."""
    X = np.random.default_rng(0).normal(size=(len(TRIAL), 16, 2))
    X[:, :, 0] += np.multiply.outer(size, np.sin(np.linspace(0, 3 * np.pi, 16)))
    X[:, :, 1] *= np.exp(0 if shaking is None else shaking[:, None])
    windows = painjax.Windows(X, y, SUBJECT, 4, ["pupil", "acc_x"], meta=meta)
    return windows.pick(["pupil"]) if shaking is None else windows


def found(windows, **options):
    results = results_of(windows, "rocket", **{"split": "kfold:2"} | options)
    return results, {one["kind"]: one for one in results["findings"]}


@pytest.mark.parametrize(
    ("changes", "level", "words"),
    [
        (1, 0, ["follows a person's changes", "does not know a person's level"]),
        (0, 1, ["does not clearly follow", "It knows a person's level"]),
    ],
)
def test_the_verdict_tells_changes_from_level(changes, level, words):
    own = np.linspace(-2, 2, PEOPLE)[SUBJECT]
    windows = study(50 + 15 * own + 3 * NOISE[0], changes * NOISE[0] + level * own)
    _, findings = found(windows, calibration="none", split="loso")
    assert list(findings) == ["changes and level"]
    assert all(word in findings["changes and level"]["text"] for word in words)


def test_levels_that_everyone_gets_leave_no_level_to_know():
    text = found(study(RANDOM, 2 * RANDOM), regression=True)[1]["changes and level"]["text"]
    assert "none to know" in text and "rated" not in text


def test_one_subject_or_one_label_each_is_not_claimed():
    assert "no interval" in found(study(RANDOM, 2 * RANDOM).take(SUBJECT == 0), split="within:2")[1]
    assert "label given away" in found(study(SUBJECT % 2, SUBJECT % 2), calibration="rated:2")[0]["kinds"]


def test_regression_runs_are_reported_and_compared(tmp_path):
    windows = study(NOISE[0], 2 * NOISE[0], NOISE[1])
    runs = [painjax.run("rocket", windows, channels=name, out=tmp_path / name, **ROCKET) for name in windows.channels]
    table = runs[0].predictions
    assert runs[0].metrics["r2"]["mean"] == pytest.approx(metrics.r2_score(table["label"], table["prediction"]))
    assert {"bland-altman", "slopes"} <= {path.stem for path in (runs[0].path / "figures").iterdir()}
    assert "no better than guessing" in [one.kind for one in verdict_of(runs[1])]
    for metric in ("within_r", "icc"):
        [test] = painjax.compare(*runs, metric=metric).tests.to_dict("records")
        assert test["difference"] > 0.5 and test["p"] < 0.01


def test_the_order_of_classes_helps_a_ridge():
    y = np.random.default_rng(0).permuted(TRIAL.reshape(PEOPLE, EACH) % 8, axis=1).ravel()
    with_order, findings = found(study(y, y / 4), ordinal=True)
    assert not findings and not with_order["kinds"] and len(with_order["neighbours"]) == 7
    assert with_order["headline"] == "weighted_kappa" and with_order["guessing"]["mae_in_levels"] == 2
    assert with_order["metrics"]["auc"]["mean"] > found(study(y, y / 4))[0]["metrics"]["auc"]["mean"] + 0.02


def test_a_network_trains_on_the_order(tmp_path):
    windows = planted(classes=3, effect=3)
    run = tiny_run(tmp_path / "ordinal", windows, ordinal=True, split="kfold:2", epochs=25)
    kappas = [
        metrics.cohen_kappa_score(own["label"], own["prediction"], weights="quadratic")
        for _, own in run.predictions.groupby("subject")
    ]
    assert run.metrics["weighted_kappa"]["mean"] == pytest.approx(np.mean(kappas)) and np.mean(kappas) > 0.4
    assert "c0 and c1" in (run.path / "report.html").read_text()
    with pytest.raises(painjax.PainjaxError, match="differs in ordinal"):
        tiny_run(tmp_path / "plain", windows, split="kfold:2", epochs=25, reuse=run)
    with pytest.raises(painjax.PainjaxError, match="--regression makes numbers"):
        tiny_run(tmp_path / "both", windows, ordinal=True, regression=True)


@pytest.mark.parametrize(("split", "warning"), [("kfold:2", False), ("within:1", True)])
def test_a_fixed_order_is_named(split, warning):
    results, findings = found(study(TRIAL // 12, TRIAL / 12, onset=TRIAL * 9.0), split=split)
    note = findings["order in the session"]
    assert note["warning"] == warning and "does as well as the model" in note["text"]
    assert results["controls"]["time"]["alone"]["mean"] > 0.9


@pytest.mark.parametrize(
    "windows",
    [
        study(RANDOM, RANDOM, NOISE[0], onset=TRIAL * 9.0),
        study(RANDOM, RANDOM, onset=TRIAL * 9.0).take(np.lexsort((RANDOM, SUBJECT))),
        study(RANDOM, RANDOM).take(np.lexsort((RANDOM, SUBJECT))),
        study(TRIAL % 2, TRIAL % 2, onset=TRIAL * 9.0),
        study(TRIAL % 2, 3 * (TRIAL % 2), onset=TRIAL * 9.0).take(TRIAL < 6),
    ],
)
def test_sound_designs_raise_no_alarm(windows):
    assert not found(windows)[0]["kinds"]


def test_rows_without_times_are_mentioned_only_where_the_protocol_leans_on_them():
    by_class = study(RANDOM, 2 * RANDOM).take(np.lexsort((RANDOM, SUBJECT)))
    assert "no times" in found(by_class, calibration="baseline:2")[0]["kinds"]
    assert "no times" not in found(study(RANDOM, 2 * RANDOM), calibration="baseline:2")[0]["kinds"]


@pytest.mark.parametrize(("own_effect", "words"), [(0, "adds nothing clear"), (1, "does add to it")])
def test_movement_is_a_control_even_where_the_model_does_not_see_it(own_effect, words):
    moving = RANDOM + 0.7 * NOISE[0]
    windows = study(RANDOM, 1.2 * (RANDOM if own_effect else moving), moving)
    assert words in found(windows, channels="pupil", split="loso")[1]["movement"]["text"]
    assert "controls" not in found(windows, channels="acc_x")[0]


def test_shuffles_test_what_they_undo_and_say_what_they_cannot():
    ratings = study(10.0 * SUBJECT + NOISE[0], NOISE[0])
    test = found(ratings, permutations=2)[0]["permutation"]
    assert (test["metric"], test["p"]) == ("within_r", 1 / 3)
    in_order = found(study(TRIAL // 12, TRIAL / 12, onset=TRIAL * 9.0), permutations=1)[0]
    assert "whole blocks" in checks(in_order)[0] and "a drift alone can give a small p" in checks(in_order)[0]


def test_one_label_a_subject_scores_a_half_on_noise():
    def auc(seed):
        windows = planted((6,) * 12, effect=0, length=16, channels=["pupil"], seed=seed)
        cohort = windows.replace(y=np.arange(72, dtype=np.int32) // 36)
        return results_of(cohort, "rocket", calibration="none")["metrics"]["auc"]["mean"]

    assert np.mean([auc(seed) for seed in range(6)]) == pytest.approx(0.5, abs=0.1)


def test_analyses_are_added_to_a_finished_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cue = np.where(RANDOM + 0.3 * NOISE[0] > 0.5, "high", "low")
    windows = study(RANDOM, cue == "high", **{"cue <b>": cue, "age": 20 + SUBJECT})
    first = painjax.run("rocket", windows, **ROCKET)
    before, trained = first.predictions, {path: path.stat().st_mtime_ns for path in first.path.glob("checkpoints/**/*")}
    painjax.run("rocket", windows, permutations=2, covariates="CUE <b>,age", **ROCKET)
    run = painjax.run("rocket", windows, permutations=4, **ROCKET)
    assert run.path == first.path and run.predictions.equals(before)
    assert trained == {path: path.stat().st_mtime_ns for path in trained}
    at_once = painjax.run("rocket", windows, permutations=4, out="at-once", **ROCKET)
    assert run.results["permutation"] == at_once.results["permutation"] and run.results["permutation"]["p"] == 0.2
    assert [(one.kind, one.warning) for one in verdict_of(run)] == [("covariates", True)]
    assert "cue &lt;b&gt;" in (run.path / "report.html").read_text()

    corrected = windows.replace(meta=windows.meta | {"cue <b>": NOISE[1] > 0})
    assert not verdict_of(painjax.run("rocket", corrected, **ROCKET))
    with pytest.raises(painjax.PainjaxError, match="Unknown covariate 'agee'"):
        painjax.run("rocket", windows, covariates="agee", out="never", **ROCKET)
    assert not (tmp_path / "never").exists()


def test_a_stored_run_without_the_paired_comparison_is_scored_again(tmp_path):
    windows = study(10.0 * SUBJECT + NOISE[0], 0 * SUBJECT)
    run = painjax.run("rocket", windows, out=tmp_path, **ROCKET | {"split": "within:1"})
    stored = {key: value for key, value in run.results.items() if key != "over_guessing"}
    (tmp_path / "metrics.json").write_text(json.dumps(stored | {"guessing": {"mae": 25.0}, "findings": []}))
    assert cli("report", tmp_path).exit_code == 0
    assert "than the chance level of 0." in (tmp_path / "report.html").read_text()
