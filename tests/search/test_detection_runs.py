"""Sweeps, comparisons and follow-ups of runs that detect events."""

import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import painjax
from tests.runs.detection_study import OPTIONS, write_study

MODEL = LogisticRegression()


@pytest.mark.slow
def test_detectors_are_paired_by_their_events(tmp_path):
    study = write_study(tmp_path / "study", subjects=6, seconds=90)
    table = pd.read_csv(study / "s1.csv")
    table.assign(pupil=table["pupil"].mask(table["time"].between(30, 40))).to_csv(study / "s1.csv", index=False)
    grid = OPTIONS | {"method": MODEL, "data": str(study), "split": "kfold:2", "length": [4, 3]}
    runs = [painjax.Run(tmp_path / "runs" / name) for name in painjax.sweep(grid, out=tmp_path / "runs")["run"]]
    scores, tests = painjax.compare(runs)
    assert list(scores["run"]) == [f"LogisticRegression (length={seconds})" for seconds in (4.0, 3.0)]
    rates = [run.metrics["false_alarms_per_minute"]["mean"] for run in runs]
    assert list(scores["false_alarms_per_minute"]) == pytest.approx(rates) and tests["subjects"][0] == 6

    found = painjax.ablate(runs[0], model=MODEL, progress=False)
    assert found.findings[-1].endswith("alone: eda.")
    by_hand = painjax.run(
        MODEL, study, channels="eda", out=tmp_path / "eda", split="kfold:2", **OPTIONS | {"hit": "1:5"}
    )
    alone = painjax.Run(runs[0].path / "ablation/only-eda").predictions
    assert alone[["subject", "fold", "stop"]].equals(by_hand.predictions[["subject", "fold", "stop"]])
    assert len(alone) > len(runs[0].predictions)
    with pytest.raises(painjax.PainjaxError, match="one --hit"):
        painjax.compare(runs[0], by_hand)
    curve = painjax.learning_curve(runs[0], model=MODEL, repeats=1, progress=False)
    assert list(curve.scores["train_subjects"]) == [2, 3]
