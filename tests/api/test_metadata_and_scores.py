"""The windows' metadata in predictions.csv, and the scores that `predict` gives."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import painjax
from tests.support import planted

MODEL = LogisticRegression()


def described(site="007"):
    windows = planted(length=16)
    count = np.arange(len(windows))
    meta = {"onset": np.float32(0.1) * count.astype(np.float32), "site": np.full(len(count), site)}
    return windows.replace(meta=meta | {"fold": count % 3, "p_value": count, "=note": np.where(count % 2, "=1+1", "")})


@pytest.fixture
def run(tmp_path):
    return painjax.run(MODEL, described(), split="kfold:2", out=tmp_path / "run", progress=False)


def test_metadata_follows_the_predictions_and_its_corrections(run):
    table, meta = run.predictions.sort_values("window"), described().meta
    assert list(table)[5:] == ["p_c0", "p_c1", "onset", "site", "meta_fold", "meta_p_value", "=note"]
    np.testing.assert_allclose(table["onset"], meta["onset"], rtol=1e-6)
    assert set(table["site"]) == {"007"} and list(table["=note"].fillna("")) == list(meta["=note"])
    assert ",=" not in (written := (run.path / "predictions.csv").read_text())
    again = painjax.run(MODEL, described("NA"), split="kfold:2", out=run.path, progress=False)
    assert set(again.predictions["site"]) == {"NA"}
    assert (run.path / "predictions.csv").read_text() == written.replace(",007,", ",NA,")


def test_predict_scores_labelled_windows_and_says_who_was_seen(run, capsys):
    def said(windows, **options):
        capsys.readouterr()
        return painjax.predict(run, windows, model=MODEL, **options), " ".join(capsys.readouterr().err.split())

    new = planted(length=16, seed=5)
    swapped = new.replace(y=1 - new.y, classes=new.classes[::-1], subject=np.char.add("new-", new.subject))
    table, text = said(swapped)
    right = np.mean(table["prediction"] == np.array(new.classes)[new.y])
    assert table.attrs["scores"]["accuracy"]["mean"] == pytest.approx(right) and f"accuracy {right:.3f}" in text
    assert "has seen" not in text and "Warning" not in text
    renamed = described().replace(subject=np.char.add("x", described().subject))
    table, text = said(renamed)
    assert "has seen windows of subject xs1, xs2, xs3, xs4" in text and not table.attrs["scores"]
    table, text = said(described(), fold=0)
    assert table.attrs["scores"]["accuracy"]["n"] == 2 and "has seen" in text
    table, text = said(new)
    assert "other windows under the ids" in text and table.attrs["scores"]["accuracy"]["n"] == 4
    assert "accuracy" not in said(new.replace(y=np.full(len(new), -1)))[1]
    (run.path / "subjects.csv").unlink()
    assert "does not record who" in said(new)[1]
