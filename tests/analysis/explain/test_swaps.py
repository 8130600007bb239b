from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import painjax
from painjax.analysis.explain import occlusion
from painjax.analysis.explain.common import swaps
from painjax.analysis.explain.common.evidence import Evidence
from painjax.signal.scaling import Scaling, no_scaling
from painjax.training.stage import as_stage


def evidence_for(X, y, subjects, predict, repeats=1, scaling=None):
    """One fold that tests every window with a fixed model."""
    windows = painjax.Windows(X, y, np.arange(len(X)) % subjects, 1, ["a", "b"])
    model = SimpleNamespace(model={})
    job = SimpleNamespace(
        windows=windows, baseline=None, scaling=lambda fold: scaling or no_scaling(2), trained=lambda *_: model
    )
    stage = as_stage(
        SimpleNamespace(name="fixed", reads=(), settings=None, predict=lambda models, inputs: predict(inputs))
    )
    folds = [SimpleNamespace(index=0, test=np.arange(len(X)))] * repeats
    return Evidence("fixed", None, windows, job, [stage], folds, None, None)


def classify(X):
    p = expit(4 * X[:, 2, 0] + X[:, 0, 1])
    return np.stack([1 - p, p], axis=1)


def channel_harm(evidence):
    def by_channel(X, donors):
        return (np.where(np.arange(2) == channel, donors, X) for channel in range(2))

    return swaps.swap_test(evidence, [(fold, fold.test) for fold in evidence.folds], by_channel, 4096)


@pytest.mark.parametrize("unit", [None, 1e-4, 1e3])
def test_occlusion_finds_what_tells_the_labels_and_not_all_that_moves_the_model(unit, tmp_path):
    X = np.random.default_rng(0).normal(size=(400, 4, 2))
    if unit is None:
        evidence = evidence_for(X, X[:, 2, 0] > 0, 20, classify)
    else:
        evidence = evidence_for(X, unit * X[:, 2, 0], 20, lambda x: unit * (x[:, 2, :1] + 0.3 * x[:, 0, 1:]))
    words = occlusion.explain(evidence, occlusion.Options(), tmp_path)
    assert words[0].startswith("The models rely on a (2 to 3 s), counted") and "a from 2 to 3 s" in words[1]
    table = pd.read_csv(tmp_path / "occlusion.csv")
    [found] = table.query("found").itertuples()
    assert (found.signal, found.start, found.stop) == ("a", 2, 3) and 0 < found.low < found.harm < found.high
    if unit is None:
        # With the telling value swapped, the true class gets a half on average.
        assert found.low < classify(X)[np.arange(400), evidence.job.windows.y].mean() - 0.5 < found.high


@pytest.mark.parametrize("subjects", [2, 12])
def test_unrelated_labels_pass_as_often_as_the_level_says(subjects):
    """Uneven classes, and a model that grows unsure whenever a swap parts its two channels."""

    def suspicious(X):
        p = expit(X[:, 0, 0] - 3 + 2 * np.abs(X[:, :, 0] - X[:, :, 1]).mean(axis=1))
        return np.stack([1 - p, p], axis=1)

    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(240, 4, 1)).repeat(2, axis=2), np.arange(240) % 5 == 0
    tables = [channel_harm(evidence_for(X, rng.permutation(y), subjects, suspicious)).table for _ in range(100)]
    assert np.mean([table["found"].any() for table in tables]) <= 0.05
    assert 0.9 <= pd.concat(tables).eval("low < 0 < high").mean() <= 0.99


def test_many_windows_of_a_few_responders_are_no_evidence_about_the_cohort():
    X = np.random.default_rng(0).normal(size=(1200, 4, 2))
    y = (X[:, 2, 0] > 0) == (np.arange(1200) % 12 < 7)
    over_subjects, over_windows = (channel_harm(evidence_for(X, y, subjects, classify)) for subjects in (12, 1))
    assert not over_subjects.table["found"].any()
    assert "Nothing found" in over_subjects.verdict and "12 subjects" in over_subjects.verdict
    assert over_windows.table["found"].tolist() == [True, False] and "taken as independent" in over_windows.verdict


def test_the_model_gets_its_folds_scaling():
    X = np.random.default_rng(0).normal(size=(40, 4, 2))
    plain = channel_harm(evidence_for(X, X[:, 2, 0] > 0, 1, classify))
    scaled = channel_harm(evidence_for(5 + 3 * X, X[:, 2, 0] > 0, 1, classify, scaling=Scaling(5, 3)))
    pd.testing.assert_frame_equal(plain.table, scaled.table, atol=1e-5)


def test_a_window_that_several_splits_test_counts_once():
    X = np.random.default_rng(0).normal(size=(40, 4, 2))
    once, thrice = (channel_harm(evidence_for(X, X[:, 2, 0] > 0, 1, classify, repeats)) for repeats in (1, 3))
    pd.testing.assert_frame_equal(once.table, thrice.table)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [1, 2, 30])
def test_a_constant_model_or_a_single_window_shows_nothing(count):
    X = np.random.default_rng(0).normal(size=(count, 4, 2))
    harm = channel_harm(evidence_for(X, np.arange(count) % 2, 1, lambda x: np.full((len(x), 2), 0.5)))
    assert (harm.table["harm"] == 0).all() and "do not beat chance" in harm.verdict


def test_the_interval_and_p_value_are_scipys():
    values = np.random.default_rng(0).normal(0.3, 1, (15, 3))
    ours = swaps.mean_above_zero(values)
    np.testing.assert_allclose(ours["p"], stats.ttest_1samp(values, 0, alternative="greater").pvalue)
    np.testing.assert_allclose(ours[["low", "high"]].T, stats.ttest_1samp(values, 0).confidence_interval())
