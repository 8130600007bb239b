import shutil
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

import painjax
from painjax import blocks
from painjax.data.detection import Detection
from painjax.data.units import MICROSIEMENS
from painjax.readers.study.sliding import slide_study
from painjax.training.alarms import AlarmStage
from tests.runs.detection_study import FS, OPTIONS, write_study
from tests.support import TINY, cli

METHODS = {
    "auto": {"settings": {"rocket": None, "measures": None, "units": 100}},
    "forest": {"settings": {"trees": 8}, "channels": "eda"},
    "fcn": {"settings": TINY["settings"], "epochs": 2},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="module")
def runs(study, tmp_path_factory):
    return cache(lambda method: detect(study, tmp_path_factory.mktemp(method), method))


def detect(data, out, method="auto", **options):
    own = METHODS[method] if isinstance(method, str) else {}
    return painjax.run(method, data, out=out, **OPTIONS | {"split": "kfold:2"} | own | options)


def copy_of(study, tmp_path):
    return shutil.copytree(study, tmp_path / study.name)


def change(path, edit):
    edit(pd.read_csv(path)).to_csv(path, index=False)


def kinds(run):
    return [finding["kind"] for finding in run.results["findings"]]


def test_planted_events_are_found_and_the_scores_follow_from_the_alarms(runs, study):
    run, events = runs("auto"), pd.read_csv(study / "events.csv")
    assert run.metrics["hit_rate"]["mean"] > 0.9 > 0.6 > run.results["guessing"]["hit_rate"]  # Onsets vary by 5 s.
    assert "no better than guessing" not in kinds(run) and not run.record.findings
    for subject, rows in run.predictions.groupby("subject"):
        since = rows["stop"].to_numpy()[:, None] - events["onset"][events["subject"] == subject].to_numpy()
        inside, alarm = (since >= 1) & (since <= 4), rows["alarm"].to_numpy() == 1
        hit = inside[alarm].any(axis=0)
        wanted = {
            "hit_rate": hit.mean(),
            "false_alarms_per_minute": (~inside[alarm].any(axis=1)).sum() / (len(rows) / 120),
            "delay": np.median(np.where(inside, since, np.inf)[alarm].min(axis=0)[hit]),
        }
        assert run.subjects.loc[subject, list(wanted)].to_dict() == pytest.approx(wanted)
        assert (rows["label"] == "heat").tolist() == inside.any(axis=1).tolist()


def test_the_report_draws_alarms_and_describes_this_run(runs):
    run = runs("auto")
    painjax.report(run)
    figures, text = painjax.figures(run), (run.path / "methods/methods.md").read_text()
    assert list(figures) == ["subjects", "hits", "recording"]
    own = figures["hits"].axes[0].lines[-1].get_xydata()[0]
    assert own == pytest.approx([run.metrics[name]["mean"] for name in ("false_alarms_per_minute", "hit_rate")])
    drawn = np.concatenate([line.get_xdata() for line in figures["recording"].axes[0].lines[-2:]])
    rows = run.predictions[run.predictions["recording"] == run.results["detection"]["example"]["recording"]]
    assert sorted(drawn) == rows["stop"][rows["alarm"] == 1].tolist()
    assert all(part in text for part in ("28 events in 4 recordings", "from 1 to 4 s after", "so far", "moved in time"))
    assert not any(part in text for part in ("all of that subject's", "constant prediction", "training set had"))
    with pytest.raises(painjax.PainjaxError, match="scores events"):
        painjax.report(run, by="fold")
    with pytest.raises(painjax.PainjaxError, match="windows cut at the events"):
        painjax.explain(run)


@pytest.mark.parametrize("method", METHODS)
def test_predict_gives_the_runs_own_rows_and_cutting_short_changes_none(method, runs, study, tmp_path):
    run, samples = runs(method), pd.read_csv(study / "s1.csv")
    tested = run.predictions.query("subject == 's1'")
    model = painjax.load(run, tested["fold"].iloc[0])
    assert tested["alarm"].any() and tested["p_heat"].std() > 0.01

    def check(count):
        samples[:count].to_csv(tmp_path / "short.csv", index=False)
        rows, wanted = model.predict(tmp_path / "short.csv"), tested[tested["stop"] <= count / FS]
        np.testing.assert_allclose(rows[["stop", "p_heat", "alarm"]], wanted[["stop", "p_heat", "alarm"]], atol=1e-5)

    check(len(samples))
    settings(max_examples=6)(given(st.integers(4 * FS, len(samples)))(check))()


def test_a_tested_subjects_events_and_later_samples_change_none_of_their_alarms(runs, study, tmp_path):
    other = copy_of(study, tmp_path)
    change(other / "events.csv", lambda table: table.assign(onset=table["onset"] + 5.0 * (table["subject"] == "s1")))
    change(other / "s1.csv", lambda table: table.assign(eda=table["eda"] * np.where(table["time"] < 90, 1, 3)))
    before, after = (
        run.predictions.query("subject == 's1' and stop <= 90")
        for run in (runs("auto"), detect(other, tmp_path / "run"))
    )
    assert (before["label"] != after["label"]).any()
    np.testing.assert_allclose(before[["p_heat", "alarm"]], after[["p_heat", "alarm"]], atol=1e-5)


def test_a_forest_that_learns_noise_by_heart_keeps_its_budget_and_claims_nothing(tmp_path):
    noise = write_study(tmp_path / "noise", subjects=6, seconds=240, effect=0)
    run = detect(noise, tmp_path / "run", "forest", settings={"trees": 8, "min_leaf": 1}, false_alarms=2)
    assert "no better than guessing" in kinds(run)
    assert 0.7 < run.metrics["false_alarms_per_minute"]["mean"] < 3.2


def test_a_lasting_state_is_scored_by_its_time_too(tmp_path):
    blocks = write_study(tmp_path / "blocks", seconds=150, apart=60, lasts=25)
    run = detect(blocks, tmp_path / "run", hit=None, calibration="baseline:10", split="loso")
    assert run.metrics["time_detected"]["mean"] > 0.8 > run.results["guessing"]["time_detected"]
    # These four people's blocks nearly align, so a clock would do almost as well.
    assert run.metrics["hit_rate"]["mean"] == 1 and run.results["detection"]["chance"] == "others"
    early, events = detect(blocks, tmp_path / "early", hit="0:6", calibration="baseline:10"), blocks / "events.csv"
    alarms = early.predictions.query("alarm == 1").reset_index().merge(pd.read_csv(events), on="subject")
    in_span = (alarms["stop"] - alarms["onset"]).between(0, 6).groupby(alarms["index"]).any()
    minutes = len(early.predictions) / 120  # The recordings are equally long.
    assert early.metrics["false_alarms_per_minute"]["mean"] == pytest.approx((~in_span).sum() / minutes)
    assert early.metrics["hit_rate"]["mean"] > 2 * early.results["guessing"]["hit_rate"] > 0


def test_a_stopped_run_resumes_to_the_same_result_and_can_be_fitted_on_all(runs, study, tmp_path, monkeypatch):
    fit = AlarmStage.fit

    def stop_after_one(self, job, folds):
        yield next(fit(self, job, folds))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(AlarmStage, "fit", stop_after_one)
        detect(study, tmp_path)
    run = detect(study, tmp_path)
    pd.testing.assert_frame_equal(run.predictions, runs("auto").predictions)
    assert not list(tmp_path.rglob("unfinished"))
    with pytest.raises(painjax.PainjaxError, match=r"other settings: detection\.false_alarms"):
        detect(study, tmp_path, false_alarms=2)
    model = painjax.load(detect(study, tmp_path, fit_all=True), "all")
    assert 6 <= model.predict(study / "s1.csv")["alarm"].sum() <= 20
    (tmp_path / "predictions.csv").unlink()
    painjax.report(tmp_path)
    pd.testing.assert_frame_equal(painjax.Run(tmp_path).predictions, runs("auto").predictions)


def test_an_untidy_study_is_accounted_for_and_predict_still_agrees(study, tmp_path, capsys):
    other, model = copy_of(study, tmp_path), LogisticRegression()
    change(other / "s1.csv", lambda table: table.assign(eda=table["eda"].mask(table["time"].between(50, 52))))
    change(other / "s2.csv", lambda table: table[~table["time"].between(30, 45)])
    for name in ("sham", "forgotten"):
        shutil.copy(other / "s3.csv", other / f"{name}.csv")
        change(
            other / f"{name}.csv", lambda table, name=name: table.assign(eda=table["eda"][::-1].to_numpy() + len(name))
        )
    with (other / "events.csv").open("a") as table:
        table.write("sham,s5,20,warm,0\ns4,s4,5000,heat,0\n")
    run = detect(other, tmp_path / "run", model, split="loso")
    told = " ".join(capsys.readouterr().err.split())
    for part in (
        "eda has missing samples",
        "forgotten.csv",
        "no heat in sham",
        "1 of 8 events lie outside",
        "'warm' (1)",
    ):
        assert part in told
    assert run.metrics["hit_rate"]["n"] == 4 and run.metrics["false_alarms_per_minute"]["n"] == 5
    for subject in ("s1", "s2"):
        tested = run.predictions[run.predictions["subject"] == subject]
        rows = painjax.predict(run, other / f"{subject}.csv", fold=tested["fold"].iloc[0], model=model)
        assert tested["stretch"].nunique() == 2
        np.testing.assert_allclose(rows[["stop", "p_heat", "alarm"]], tested[["stop", "p_heat", "alarm"]], atol=1e-5)


def less_the_mean(X):
    return X - X.mean(axis=0)


@dataclass(frozen=True)
class LessTheMean:
    def __call__(self, windows):
        return windows.with_signals(less_the_mean(windows.X))


@dataclass(frozen=True)
class Own:
    preprocess: tuple[LessTheMean, ...]


def test_markers_in_files_of_one_name_give_the_same_windows_as_a_table(study, tmp_path):
    for subject, events in pd.read_csv(study / "events.csv").groupby("subject"):
        samples = pd.read_csv(study / f"{subject}.csv").assign(marker="").rename(columns={"eda": "eda (uS)"})
        samples.loc[np.ceil(events["onset"] * FS).astype(int), "marker"] = "heat"
        (folder := tmp_path / f"sub-{subject}").mkdir()
        samples.to_csv(folder / "session.csv", index=False)
    detection = Detection(label="heat", length=4, step=0.5, hit=(1, 4))
    marked, listed = (slide_study(path, detection, None, False, ()) for path in (tmp_path, study))
    np.testing.assert_array_equal(marked.X, listed.X)
    assert marked.units[marked.channels[0]] == MICROSIEMENS
    assert len(marked.subjects) == marked.events["recording"].nunique() == 4
    np.testing.assert_allclose(marked.events["onset"], listed.events["onset"], atol=1 / FS)


@pytest.mark.parametrize(("steps", "message"), [((LessTheMean(),), "The step LessTheMean"), ((), "The stage mean")])
def test_a_model_of_ones_own_that_looks_ahead_gets_no_score(steps, message, study, tmp_path):
    stage = blocks.EstimatorStage(
        name="mean",
        settings=None,
        transform=lambda X: less_the_mean(X).mean(axis=1),
        train=lambda rows: ({"gain": np.ones(1)}, 1),
        apply=lambda model, features: softmax(features, axis=1),
    )
    method = blocks.Method(config=Own, preset=lambda *_: Own(steps), stages=lambda *_: [stage])
    with pytest.raises(painjax.PainjaxError, match=message):
        detect(study, tmp_path, method)
    assert not (tmp_path / "metrics.json").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--length 4", "goes with --detect"),
        ("--detect heat", "Add --length"),
        ("--detect cold --length 4", "has no marker 'cold'. It has 'heat'"),
        ("--detect heat --length 4 --hit 7:2", "0 <= A < B"),
        ("--detect heat --length 4 --hit 2:2.5", "at least one --step"),
        ("--detect heat --length 4 --hit 500:600", "no window ends while"),
        ("--detect heat --length 4 --step 5", "longer than --length"),
        ("--detect heat --length 4 --step 0.01", "under one sample"),
        ("--detect heat --length 4 --false-alarms 0", "false_alarms cannot be 0"),
        ("--detect heat --length 400", "gave no window"),
        ("--detect heat --length 4 --split within:2", "people left out"),
        ("--detect heat --length 4 --permutations 9", "moved in time"),
        ("--detect heat --length 4 --where start<60", "part of a recording"),
        ("--detect heat --length 4 --where subject=s1,s2", "Give more subjects"),
        ("--detect heat --length 4 --data simulated", "whole recordings"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(flags, message, study, tmp_path):
    result = cli("run", "forest", "--data", study, "--out", tmp_path / "run", *flags.split())
    assert result.exit_code == 2 and message in " ".join(result.stderr.split())
    assert not (tmp_path / "run").exists()
