"""`--detect` with a second study, to test on or to train on too."""

import shutil

import numpy as np
import pandas as pd
import pytest

import painjax
from tests.runs.detection_study import write_study

pytestmark = pytest.mark.usefixtures("figures")

OPTIONS = {"detect": "heat", "length": 4, "step": 0.5, "hit": "1:4", "preset": "quick", "progress": False}
OPTIONS |= {"settings": {"features": 336}, "calibration": "all"}


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    """Both have the same ids and file names. The second is at twice the rate, and calls its events otherwise."""
    root = tmp_path_factory.mktemp("studies")
    everyone = write_study(root / "everyone", subjects=8, seconds=90)
    events = pd.read_csv(everyone / "events.csv")
    for name, first in (("own", 0), ("other", 4)):
        (root / name).mkdir()
        ids = {f"s{first + number}": f"s{number}" for number in range(1, 5)}
        for old, new in ids.items():
            table = pd.read_csv(everyone / f"{old}.csv")
            if first:
                table = table.set_axis(2 * table.index).reindex(range(2 * len(table) - 1)).interpolate()
            table.to_csv(root / name / f"{new}.csv", index=False)
        own = events[events["subject"].isin(ids)].replace(
            ids | {f"{old}.csv": f"{new}.csv" for old, new in ids.items()}
        )
        own.replace({"heat": "hot" if first else "heat"}).to_csv(root / name / "events.csv", index=False)
    return root / "own", root / "other"


def test_it_is_tested_on_another_studys_recordings(studies, tmp_path):
    own, other = studies
    run = painjax.run("rocket", own, test_data=other, test_classes="hot", out=tmp_path / "run", **OPTIONS)
    assert run.results["detection"]["events"] == (pd.read_csv(other / "events.csv")["label"] == "hot").sum()
    assert run.metrics["hit_rate"]["mean"] > 0.7 > run.results["guessing"]["hit_rate"]
    stored, again = run.predictions.query("subject == 's2'"), painjax.predict(run, other / "s2.csv")
    np.testing.assert_allclose(again["p_heat"], stored["p_heat"], atol=1e-4)
    assert again["alarm"].tolist() == stored["alarm"].tolist()

    moved = shutil.copytree(other, tmp_path / "moved")
    events = pd.read_csv(moved / "events.csv")
    events.assign(onset=events["onset"] - 3).to_csv(moved / "events.csv", index=False)
    blind = painjax.run("rocket", own, test_data=moved, test_classes="hot", out=tmp_path / "blind", **OPTIONS)
    pd.testing.assert_frame_equal(blind.predictions[["p_heat", "alarm"]], run.predictions[["p_heat", "alarm"]])

    (run.path / "predictions.csv").unlink()
    painjax.report(run)
    pd.testing.assert_frame_equal(painjax.Run(run.path).predictions.query("subject == 's2'"), stored)


def test_it_trains_on_another_studys_recordings_too(studies, tmp_path):
    own, other = studies
    alone = painjax.run("rocket", own, out=tmp_path / "alone", **OPTIONS)
    both = painjax.run(
        "rocket", own, train_also=other, also_classes="hot", fit_all=True, out=tmp_path / "both", **OPTIONS
    )
    ids = ["subject", "window", "fold", "label"]
    pd.testing.assert_frame_equal(both.predictions[ids], alone.predictions[ids])
    assert both.results["detection"]["events"] == alone.results["detection"]["events"]
    assert not np.allclose(both.predictions["p_heat"], alone.predictions["p_heat"], atol=0.01)
    assert both.metrics["hit_rate"]["mean"] > 0.7 and both.record.added.subjects == 4
    stored = both.predictions.query("fold == 1")
    np.testing.assert_allclose(painjax.predict(both, own / "s2.csv", fold=1)["p_heat"], stored["p_heat"], atol=1e-4)


@pytest.mark.parametrize(("role", "message"), [("train_also", "has seen windows"), ("test_data", "holds windows that")])
def test_the_same_recordings_in_both_are_refused(studies, role, message, tmp_path):
    copy = shutil.copytree(studies[0], tmp_path / "copy")
    with pytest.raises(painjax.PainjaxError, match=message):
        painjax.run("rocket", studies[0], **{role: copy}, out=tmp_path / "run", **OPTIONS)
