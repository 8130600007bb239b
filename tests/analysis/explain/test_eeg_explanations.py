from dataclasses import replace
from itertools import cycle

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.stats import ks_2samp

import painjax
from painjax.analysis.explain import band_swap, connectivity, cross_subject, fcam
from painjax.analysis.explain.common.evidence import Evidence
from painjax.analysis.explain.common.pair_tests import held_out_connectivity, held_out_rows
from painjax.analysis.explain.common.scalp import scalp_places
from painjax.datasets.simulation.brain_rhythms import CLASSES, FS, PLANTED_CHANNELS, PLANTED_PAIRS, simulate_subject
from painjax.runs.arguments import Arguments
from painjax.runs.decide import decide
from painjax.runs.plan import make_job
from painjax.signal.spectrum import BANDS
from painjax.training.pipeline import run_stage
from painjax.training.stage import Resources

pytestmark = pytest.mark.slow

CHANNELS = (*PLANTED_CHANNELS, "Fp1", "F7", "F8", "T7", "T8", "P4", "O1", "mystery")
# Three training subjects make few steps an epoch.
OPTIONS = {"channels": CHANNELS, "preset": "quick", "split": "kfold:2", "epochs": 30}
PAIRS = set(map(frozenset, PLANTED_PAIRS))
CELLS = {("beta", name) for name in PLANTED_CHANNELS}


@pytest.fixture(scope="module")
def cohort():
    parts = [simulate_subject(number, 20) for number in range(1, 7)]
    X, y, subject = (np.concatenate([getattr(part, key) for part in parts]) for key in ("X", "y", "subject"))
    meta = {key: np.concatenate([part.meta[key] for part in parts]) for key in ("sex", "age")}
    columns = [parts[0].channels.index(name) for name in (*CHANNELS[:-1], "O2")]
    return painjax.Windows(X[:, :, columns], y, subject, FS, CHANNELS, CLASSES, meta=meta, simulated=True)


@pytest.fixture(scope="module")
def run(cohort, tmp_path_factory):
    out = tmp_path_factory.mktemp("kcs")
    return painjax.run("kcs-fcnet", cohort, **OPTIONS, calibration="all", devices=1, out=out)


@pytest.fixture(scope="module")
def written(run, cohort):
    return {path.name: path for path in painjax.explain(run, data=cohort)}


def test_kcs_fcnet_learns_the_planted_response(run):
    assert run.metrics["accuracy"]["mean"] > 0.8


def test_fcam_shows_the_learned_band_and_claims_no_contrast(written):
    table = pd.read_csv(written["fcam.csv"]).query("`class` == 'pain' and band != 'full'")
    assert table.groupby("band")["energy"].sum().idxmax() == "beta" and "contrast" not in table


def test_band_swaps_find_the_planted_cells_and_no_other(written):
    found = pd.read_csv(written["band-swap.csv"], index_col=["band", "channel"]).query("found")
    assert set(found.index) == CELLS and (found["low"] > 0.01).all() and "band-swap.png" in written


def coupled(table):
    drawn = table.query("drawn and difference > 0")
    return set(map(frozenset, zip(drawn["first"], drawn["second"], strict=True)))


def test_the_graph_is_the_planted_connections(written):
    assert coupled(pd.read_csv(written["connectivity.csv"])) == PAIRS


def controls(cohort, labels, folder, **changes):
    """The band swaps' and the pairs' tables for each labelling. Each is one fold of a job, which compiles once."""
    copies = cohort.take(np.tile(np.arange(len(cohort)), len(labels)))
    windows = copies.replace(y=np.concatenate(labels), window=np.arange(len(copies)))
    plan = decide(Arguments(method="kcs-fcnet", data=windows, **OPTIONS | changes))
    job, stages = make_job(replace(plan, folder=folder))
    own = zip(np.arange(len(windows)).reshape(len(labels), -1), cycle(job.folds))
    job.folds = [
        replace(fold, index=index, train=np.intersect1d(fold.train, rows), test=np.intersect1d(fold.test, rows))
        for index, (rows, fold) in enumerate(own)
    ]
    job.resources = Resources(devices=1)
    run_stage(stages[0], job)
    for fold in job.folds:
        evidence = Evidence("kcs-fcnet", plan.config, windows, job, stages, [fold], None, None)
        values, weights = held_out_connectivity(evidence, held_out_rows(evidence, None))
        assert len(values) == len(cohort) / 2
        rest, pain = (values[windows.y[values.index] == label].to_numpy() for label in (0, 1))
        pairs = connectivity.pair_table(rest, pain, weights, CHANNELS, connectivity.Options())
        yield band_swap.band_harm(evidence, band_swap.Options()).table, pairs


def test_ten_shuffles_of_the_labels_show_nothing_where_the_true_labels_show_what_is_planted(cohort, tmp_path):
    shuffles = [np.random.default_rng(seed).permutation(cohort.y) for seed in range(10)]
    (true_cells, *cells), (true_pairs, *pairs) = zip(*controls(cohort, [cohort.y, *shuffles], tmp_path), strict=True)
    assert len(set(true_cells.query("found").index) & CELLS) > len(CELLS) / 2 and coupled(true_pairs) & PAIRS
    assert len(cells) == 10 and not pd.concat(cells)["found"].any()
    # At a level of 5%, three shuffles in ten with a stray pair would be a chance of 1%.
    assert sum(table["drawn"].any() for table in pairs) <= 2 and not coupled(pd.concat(pairs)) & PAIRS


def test_untrained_weights_show_at_most_a_faint_part_of_what_is_planted(cohort, tmp_path):
    """Random weights can beat chance on so strong an effect, and then they do rely on it."""
    for cells, _ in controls(cohort, [cohort.y] * 2, tmp_path, epochs=2, settings={"learning_rate": 1e-12}):
        assert set(cells.query("found").index) < CELLS and cells["harm"].max() < 0.025


def test_groups_hold_the_subjects_that_score_well_and_say_what_that_costs(written, run):
    matrix = pd.read_csv(written["score-matrix.csv"], index_col="subject")
    assert ((matrix >= 0) & (matrix <= 1)).all(axis=None)
    np.testing.assert_allclose(matrix["kcs-fcnet kappa"], (run.subjects["kappa"] + 1) / 2)
    assert matrix["separability"].idxmin() == "s05"  # The weak responder.
    groups = pd.read_csv(written["groups.csv"], index_col="group")["where"].str.removeprefix("subject=").str.split(",")
    good = run.subjects.query("accuracy > 0.85").index
    assert groups.to_dict() == {sex: [s for s in good if int(s[1:]) % 2 == odd] for odd, sex in enumerate("fm")}
    assert "inflates" in written["groups.md"].read_text()


def test_spread_is_over_a_subjects_folds(cohort):
    predictions = pd.DataFrame(
        {"subject": "s01", "fold": [0, 0, 1, 1], "label": CLASSES * 2, "p_pain": [0.1, 0.9, 0.6, 0.9]}
    ).eval("p_rest = 1 - p_pain")
    scores = cross_subject.score_columns(Evidence("fbcsp", None, cohort, None, [], [], predictions, None)).loc["s01"]
    assert scores["accuracy"] == 0.75
    assert scores["accuracy_steadiness"] == pytest.approx(1 - np.std([1, 0.5], ddof=1))
    assert scores["auc_steadiness"] == 1


def test_clusters_follow_the_matrix():
    matrix = pd.DataFrame({"score": [0.1, 0.9, 0.12, 0.88], "age": [0.5, 0.5, np.nan, 0.5]})
    assert cross_subject.clusters_of(matrix, 2, 0).tolist() == ["1", "2", "1", "2"]


def test_the_papers_relevance_is_the_peak_among_pairs_that_differ():
    rng = np.random.default_rng(0)
    rest = rng.uniform(0, 0.1, (30, 3)) + np.array([0.9, 0.5, 0.1])
    pain = rest + np.array([0, 0.2, 0.4])
    table = connectivity.pair_table(rest, pain, np.ones(3), ("a", "b", "c"), connectivity.Options(relevance="peak"))
    np.testing.assert_allclose(table["p"], [ks_2samp(rest[:, pair], pain[:, pair]).pvalue for pair in range(3)])
    assert coupled(table) == {frozenset("ac")}


def test_pairs_that_pass_by_chance_are_drawn_only_under_the_papers_rule():
    rest, pain = np.random.default_rng(0).uniform(size=(2, 40, 190))
    channels = tuple(map(str, range(20)))
    ours, papers = (
        connectivity.pair_table(rest, pain, np.ones(190), channels, connectivity.Options(adjust=adjust))
        for adjust in (True, False)
    )
    assert not ours["drawn"].any() and papers["drawn"].any()


class Linear(nn.Module):
    """Two "filters" that scale the input, under a linear head whose slopes are therefore known."""

    def filtered(self, x):
        return x.mT[:, None] * jnp.array([1.0, -0.5])[:, None, None]

    def from_filtered(self, filtered):
        return jnp.einsum("bfct,kfct->bk", filtered, self.get_variable("params", "slopes"))


def test_grad_cam_follows_the_published_equations():
    rng = np.random.default_rng(0)
    x, slopes = rng.normal(size=(3, 6, 4)), rng.normal(0, 0.05, (2, 2, 4, 6))
    Z, g = (x.mT[:, None] * np.array([1.0, -0.5])[:, None, None])[:, None], slopes[None]
    score = np.exp((Z * g).sum(axis=(2, 3, 4), keepdims=True))
    alpha = score * g**2 / (2 * score * g**2 + Z.sum(axis=(3, 4), keepdims=True) * score * g**3)
    maps = np.maximum(((alpha * np.maximum(score * g, 0)).sum(axis=(3, 4), keepdims=True) * Z).sum(axis=2), 0).mT
    ours = fcam.grad_cam(Linear(), {"params": {"slopes": slopes}}, x)
    np.testing.assert_allclose(ours, maps / maps.max(axis=(1, 2, 3), keepdims=True), atol=1e-5)


def test_energy_finds_a_rhythm_that_the_printed_sum_misses():
    maps = (1 + np.sin(2 * np.pi * 20 * np.arange(512) / FS))[None, None, :, None]
    energy, total = (fcam.band_totals(maps, FS, BANDS, statistic, 512).ravel() for statistic in ("energy", "sum"))
    np.testing.assert_allclose(energy, [0, 0, 0.5, 0], atol=0.01)
    assert np.abs(total).max() < 0.01 * maps.sum()


def test_unknown_names_lose_only_their_place_on_the_scalp(written, capsys):
    assert "mystery" in set(pd.read_csv(written["fcam.csv"])["channel"])
    assert "fcam.png" in written
    places = scalp_places(["EEG T3-REF", "cz", "Fz", "C4", "x"], "FCAM")
    np.testing.assert_allclose(places, [[-0.8, 0], [0, 0], [0, 0.4], [0.4, 0], [np.nan] * 2], atol=0.01)
    assert "leaves channels out (x" in capsys.readouterr().err
    assert scalp_places(["a", "b", "c", "d"], "FCAM") is None
    assert "No scalp map for FCAM" in capsys.readouterr().err


def test_subjects_keep_their_places_on_the_map_in_a_grid_without_overlap():
    points = np.array([[-9, 9], [9, 9], [9, -9], [8.9, -8.0], [0, 0]])
    assert cross_subject.cells_near(points, 3).tolist() == [0, 2, 8, 5, 4]
