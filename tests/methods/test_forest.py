import shutil

import numpy as np
import pandas as pd
import pytest

import painjax
from painjax.runs.reopen import open_evidence
from painjax.signal.features import extractor
from painjax.training.classical import forest
from tests.support import planted, probabilities, relabelled

WINDOWS = planted(counts=(24, 24, 24), effect=3.0)
SMALL = {"trees": 5, "min_leaf": 2, "drop": 0.7, "inner_folds": 2}


def run(folder, windows=WINDOWS, split="loso", regression=False, calibration=None, **settings):
    options = {"split": split, "regression": regression, "calibration": calibration, "settings": SMALL | settings}
    return painjax.run("forest", windows, preset="quick", out=folder, progress=False, **options)


def eliminations(finished, windows=WINDOWS):
    evidence = open_evidence(finished, windows)
    return [evidence.models(fold)["forest"]["elimination"] for fold in evidence.folds]


def explained(finished, **settings):
    written = painjax.explain(finished, data=WINDOWS, settings=settings)
    assert {"importance.png", "elimination.png"} <= {path.name for path in written}
    return {path.stem: pd.read_csv(path) for path in written if path.suffix == ".csv"}


@pytest.fixture(scope="module")
def nested(tmp_path_factory):
    return run(tmp_path_factory.mktemp("nested"), elimination="nested")


def test_selection_inside_a_fold_never_sees_its_test_labels(nested, tmp_path):
    changed = relabelled(WINDOWS, "s1")
    other = run(tmp_path, changed, elimination="nested")
    np.testing.assert_array_equal(probabilities(other, "s1"), probabilities(nested, "s1"))
    before, after = eliminations(nested), eliminations(other, changed)
    np.testing.assert_array_equal(before[0]["scores"], after[0]["scores"])
    assert not np.array_equal(before[1]["scores"], after[1]["scores"])
    assert nested.metrics["accuracy"]["mean"] > 0.9 and not nested.config["leaks"]


def test_explain_points_at_the_planted_channel(nested):
    tables = explained(nested)
    assert tables["importance"].loc[0, "channel"] == "eda" and tables["importance"].loc[0, "kept"] > 0
    assert tables["importance"]["importance"].sum() == pytest.approx(1)
    harm = tables["importance-by-channel"].set_index("channel")["harm"]
    assert harm["eda"] > 0.25 and abs(harm["ecg"]) < 0.05
    chosen = tables["elimination"].query("chosen")["features"]
    assert chosen.tolist() == [len(one["chosen"]) for one in eliminations(nested)]


def test_the_papers_selection_is_shared_labelled_and_not_repeated_on_resume(tmp_path, monkeypatch):
    leaky = run(tmp_path, elimination="paper", keep=4)
    assert "optimistic" in leaky.config["leaks"][0]
    assert len({tuple(one["chosen"]) for one in eliminations(leaky)}) == 1
    assert explained(leaky)["importance"]["kept"].value_counts()[1] == 4
    before = probabilities(leaky)
    (tmp_path / "metrics.json").unlink()
    shutil.rmtree(tmp_path / "checkpoints" / "forest" / "fold-001")
    monkeypatch.delattr(forest, "eliminate")
    np.testing.assert_array_equal(probabilities(run(tmp_path, elimination="paper", keep=4)), before)


def test_regression_within_subjects_is_explained_with_a_curve_of_its_own(tmp_path):
    finished = run(tmp_path, split="within:1", regression=True)
    assert finished.metrics["mae"]["mean"] < 0.25
    curve = explained(finished, curve_folds=1, curve_trees=2)["elimination"]
    assert curve["features"].iloc[-1] == 1 and not curve["chosen"].any() and curve["mae"].min() < 0.25


@pytest.mark.parametrize(
    ("preprocess", "calibration", "note"), [("[]", "none", "was converted"), ('[{"step": "scale"}]', "all", "was not")]
)
def test_the_unit_of_eda_changes_no_prediction(preprocess, calibration, note, tmp_path):
    # A power of two, so that scaling gives the same numbers.
    level = WINDOWS.with_signals((WINDOWS.X[:, :, :1] + 20) / 2**20, channels=["EDA [S]"])
    micro = level.with_signals(level.X * (1e6 if note == "was converted" else 2**20), channels=["eda"])
    ours, expected = (
        run(tmp_path / str(at), one, preprocess=preprocess, calibration=calibration)
        for at, one in enumerate((level, micro))
    )
    np.testing.assert_array_equal(probabilities(ours), probabilities(expected))
    assert ours.config["settings"]["features"]["revision"] == 2
    assert any(f"EDA [S] {note}" in sentence for sentence in ours.config["notes"])


def test_a_forest_from_other_features_is_refused(nested, monkeypatch):
    monkeypatch.setattr(extractor, "FORMAT", extractor.FORMAT + 1)
    with pytest.raises(painjax.PainjaxError, match="other features"):
        painjax.explain(nested, data=WINDOWS)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"keep": 5}, "elimination=nested"),
        ({"inner_folds": 1}, "2 or more"),
        ({"max_features": "half"}, "max_features"),
        ({"sensors": "skin=eda"}, "Unknown channel"),
        ({"elimination": "paper", "preprocess": '[{"step": "scale", "over": "train"}]'}, "one table"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(settings, message, tmp_path):
    with pytest.raises(painjax.PainjaxError, match=message):
        run(tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()
