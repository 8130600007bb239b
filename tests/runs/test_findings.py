"""What a run says of an untidy study, before and after training."""

import re

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression

import painjax
from painjax.readers.windows_file import write_windows_file
from painjax.runs.arguments import Arguments
from painjax.runs.decide import decide
from painjax.runs.describe import too_few_steps
from painjax.runs.execute import forecast
from painjax.runs.plan import make_job
from tests.support import TINY, TINY_FLAGS, cli, planted, tiny_run


def rare_pain(effect, **shape):
    """One window in eight is painful."""
    windows = planted((140,) * 4, effect=effect, **shape)
    windows = windows.take((windows.y == 0) | (windows.window % 7 == 0))
    return windows.replace(classes=("rest", "pain"))


def kinds(run):
    return [finding["kind"] for finding in (*run.config["findings"], *run.results["findings"]) if finding["warning"]]


def test_a_clean_run_says_what_it_will_do_and_warns_of_nothing(tmp_path, figures):
    write_windows_file(tmp_path / "w.npz", planted())
    result = cli("run", "fcn", "--data", tmp_path / "w.npz", *TINY_FLAGS, "--devices", 2, "--out", tmp_path / "run")
    for words in ("Channels: eda, ecg", "c0 (48 windows), c1 (48 windows)", "4 folds", "back end cpu, 2 devices"):
        assert words in result.stderr
    assert "Warning" not in result.stderr
    assert "The positive class is c1." in result.stdout and "guessing" in result.stdout
    assert re.search(r"up to 16 windows, a learning rate of 0.03", page := (tmp_path / "run/report.html").read_text())
    assert "ROC curve" in page and "Farmani" in page and 'class="warning"' not in page
    painjax.report(tmp_path / "run")
    assert {path.suffix for path in (tmp_path / "run/figures").glob("roc.*")} == {".svg", ".pdf"}


def test_a_model_that_never_answers_pain_is_called_that_everywhere(tmp_path, capsys):
    windows = rare_pain(0)
    windows = painjax.Windows(windows.X, np.array(windows.classes)[windows.y], windows.subject, 32, windows.channels)
    run = painjax.run(model := DummyClassifier(), windows, out=tmp_path / "a", progress=False)
    assert (run.metrics["sensitivity"]["mean"], run.metrics["f1"]["mean"]) == (0, 0)
    assert run.results["positive_class"] == "pain" and kinds(run) == ["one answer"]
    assert run.results["guessing"]["accuracy"] == pytest.approx(run.metrics["accuracy"]["mean"])
    said = "The model gives one answer, rest, for all windows"
    assert (
        said in capsys.readouterr().err and "<b>0.500</b> balanced accuracy" in (run.path / "report.html").read_text()
    )
    painjax.explain(run, data=windows, model=model)
    assert said in capsys.readouterr().err
    other = painjax.run(LogisticRegression(), windows, balance=True, out=tmp_path / "b", progress=False)
    scores = painjax.compare([run, other]).scores
    assert list(scores)[2] == "balanced_accuracy" and list(scores["note"]) == ["one answer", "no better than guessing"]


def test_findings_are_stored_and_repeated(tmp_path, capsys):
    windows = planted()
    windows.X[windows.subject == "s3", :, 1] = 0
    for _ in range(2):
        run = tiny_run(tmp_path, windows, calibration="all")
        assert "ecg of subject s3" in capsys.readouterr().err
    assert kinds(run) == ["flat sensor"] and "ecg of subject s3" in (run.path / "report.html").read_text()


def test_levels_are_shown(tmp_path):
    windows = planted(classes=3).replace(classes=("c", "a", "b"))
    run = tiny_run(tmp_path, windows, classes="a,b,c", regression=True, epochs=1)
    assert "The levels are a = 0, b = 1, c = 2." in (run.path / "report.html").read_text()
    assert run.predictions.sort_values("window")["label"].tolist() == np.array([2, 0, 1])[windows.y].tolist()


def test_patients_and_controls_are_stratified_and_keep_their_difference_without_calibration(tmp_path):
    windows = planted((10,) * 12, effect=0, length=8, channels=("pupil",))
    y = np.isin(windows.subject, ["s1", "s2", "s3", "s4"])
    windows = painjax.Windows(
        windows.X + 3 * y[:, None, None], np.where(y, "patient", "control"), windows.subject, 8, ["pupil"]
    )
    options = {
        "split": "kfold:4",
        "progress": False,
        "settings": {"preprocess": [{"step": "scale", "over": "subject"}]},
    }
    scaled = painjax.run(LogisticRegression(), windows, calibration="all", out=tmp_path / "a", **options)
    assert kinds(scaled)[0] == "scaled away" and "--calibration none" in scaled.config["findings"][0]["text"]
    assert "normalising each person removed" in scaled.results["findings"][0]["text"]
    with pytest.raises(painjax.PainjaxError, match="settings normalise each person"):
        painjax.run(LogisticRegression(), windows, out=tmp_path / "b", **options)
    options["settings"] = {"preprocess": [{"step": "scale", "over": "train"}]}
    plain = painjax.run(LogisticRegression(), windows, out=tmp_path / "b", **options)
    assert (
        not kinds(plain)
        and plain.metrics["balanced_accuracy"]["mean"] == pytest.approx(plain.metrics["auc"]["mean"]) == 1
    )
    assert plain.predictions.query("label == 'patient'").groupby("fold")["subject"].nunique().tolist() == [1] * 4
    assert painjax.compare(plain, scaled).tests["p"][0] < 0.05


@pytest.mark.parametrize("method", ["fcn", "forest", LogisticRegression(C=1e-3)], ids=str)
def test_balance_brings_out_the_rare_class(method, tmp_path):
    options = (TINY if method == "fcn" else {"preset": "quick", "progress": False}) | {"split": "kfold:2"}
    plain, weighted = (
        painjax.run(method, rare_pain(0.4), balance=balance, out=tmp_path / str(balance), **options).predictions
        for balance in (False, True)
    )
    assert weighted["p_pain"].mean() > plain["p_pain"].mean() + 0.05


def test_predict_refuses_input_in_another_unit(tmp_path, capsys):
    run, new = tiny_run(tmp_path, calibration="none"), planted((24,), seed=5)
    new = new.replace(subject=np.full(24, "new"))
    painjax.predict(run, new)
    assert "Warning" not in capsys.readouterr().err
    for factor, words in ((1e-6, "eda varies far less"), (1e3, "eda varies far more")):
        with pytest.raises(painjax.PainjaxError, match=words):
            painjax.predict(run, new.with_signals(new.X * [factor, 1]))
    painjax.predict(run, new.with_signals(new.X * [15, 1]))
    assert "eda varies far more" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [
        (0.1, ""),
        (2, "takes roughly 6 minutes more. 2 more stages follow.\n"),
        (90, "5 hours more. 2 more stages follow. That"),
    ],
)
def test_the_estimate_leaves_out_compiling_and_resumed_work(seconds, expected, monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(forecast, "monotonic", lambda: clock[0])
    estimate = forecast.Forecast("net", 20, later_stages=2, suggest_quick=True)
    # Ten folds were finished before. Ten train together, and had done a third of their 300 epochs.
    for wait, share in [(0, 1), (3, 1 / 3), (60 + seconds, 1 / 300), *[(seconds, 1 / 300)] * 199]:
        clock[0] += wait
        for _ in range(10):
            estimate.advance(share)
    said = capsys.readouterr().err
    assert (expected in said and said.count("At this pace") == 1) if expected else not said


@pytest.mark.parametrize(
    ("counts", "options", "expected"),
    [
        ((82,) * 5, {}, "900 training steps on this data, and 8,600"),
        ((82,) * 5, {"epochs": 2}, ""),
        ((500,) * 3, {}, ""),
    ],
)
def test_a_paper_schedule_with_far_fewer_steps_is_told_before_training(counts, options, expected):
    plan = decide(Arguments(method="ddcvae", data=planted(counts), **options))
    told = " ".join(finding.text for finding in too_few_steps(plan, *make_job(plan)))
    assert (expected in told and "--epochs 956 matches" in told) if expected else not told
