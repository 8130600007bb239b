import io
import shutil
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import yaml
from sklearn.linear_model import LogisticRegression

import painjax
from painjax.analysis.figures.signals import groups_of, mean_response
from tests.support import cli, planted

COLUMN = "../ses <b>"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The response is there in the first session alone."""
    windows, session = planted((24,) * 8, effect=5, length=16), np.tile(np.repeat([1, 2], 12), 8)
    X = np.where(session[:, None, None] == 1, windows.X, planted((24,) * 8, effect=0, length=16, seed=1).X)
    windows = windows.replace(X=X, meta={COLUMN: session}, classes=(r"$\x$", "c1"), simulated=True)
    return painjax.run(
        LogisticRegression(),
        windows,
        split="kfold:2",
        calibration="all",
        out=tmp_path_factory.mktemp("r"),
        progress=False,
    )


@pytest.fixture
def folder(finished, tmp_path, monkeypatch):
    monkeypatch.setattr("painjax.analysis.report.charts.write_figures", lambda *_: [])  # They take seconds.
    return shutil.copytree(finished.path, tmp_path / "run")


def test_scores_by_a_column_reach_the_terminal_the_page_and_the_tables(finished, folder):
    result, page = cli("report", folder, "--by", COLUMN), (folder / "report.html").read_text()
    [table] = map(pd.read_csv, (folder / "tables").glob("*.csv"))
    rows = finished.predictions
    keys = [COLUMN, "subject", *["label"] * ("balanced_accuracy" in table)]
    hits = rows.assign(hit=rows["label"] == rows["prediction"]).groupby(keys)["hit"].mean()
    np.testing.assert_allclose(table.iloc[:, 1], hits.groupby(level=0).mean())
    assert f"{table.iloc[0, 1]:.3f}" in result.stdout and f"{table.iloc[0, 1]:.3f}" in page
    assert "differs by ../ses &lt;b&gt;" in page and "simulated data" in table["note"][0]
    assert "permutation test within subjects" in (folder / "methods/methods.md").read_text()
    assert "<code>--calibration baseline:N</code>" in page and "`" not in page
    assert cli("report", folder, "--by", "sex").exit_code == 2


def test_an_edited_methods_section_is_kept(folder, capsys):
    painjax.report(folder)
    (folder / "methods/methods.md").write_text("mine")
    (folder / "methods/methods.tex").unlink()
    painjax.report(folder)
    assert (folder / "methods/methods.md").read_text() == "mine" and "is kept" in capsys.readouterr().err
    assert r"\cite{nadeau2003}" in (folder / "methods/methods.tex").read_text()
    assert "@article{nadeau2003" in (folder / "methods/references.bib").read_text()


def test_figures_show_and_save_outside_painjaxs_style(finished):
    before, figures = dict(mpl.rcParams), painjax.figures(finished)
    assert list(figures) == ["subjects", "confusion", "roc", "calibration"]
    figures["confusion"].savefig(io.BytesIO(), format="svg")  # A class's name is no valid formula.
    assert figures["subjects"]._repr_png_()[0].startswith(b"\x89PNG") and dict(mpl.rcParams) == before
    axes = figures["subjects"].axes[0]
    np.testing.assert_allclose(axes.lines[-1].get_ydata(), np.sort(finished.subjects["accuracy"]))
    figures["subjects"].draw_without_rendering()
    assert axes.texts[0].get_window_extent().x0 > axes.get_window_extent().x1  # Beside its line.


def test_class_plots_of_blocks_show_the_level_and_the_unit(tmp_path):
    subject, y = np.repeat([0, 1, 2], 8), np.tile(np.repeat([0, 1], 4), 3)
    level = np.array([1, 10, 19])[subject] + np.array([1, 2, 3])[subject] * y
    X = level[:, None] + np.linspace(0, 0.01, 16)
    windows = painjax.Windows(X, y, subject, 4, ["eda (nS)"], meta={"block": y})
    response = mean_response(windows, "eda (nS)", groups_of(windows), level=True)
    np.testing.assert_allclose(response.mean[:, 0], [10, 12], atol=1e-5)
    # The two bands together give the standard error of the paired differences.
    np.testing.assert_allclose(np.hypot(*response.error[:, 0]), 1 / np.sqrt(3), atol=1e-5)
    for meta, measure in (({"block": y}, "Level"), ({}, "Change from start")):
        painjax.inspect(windows.replace(meta=meta), figure=tmp_path / "mean.svg")
        assert f"<!-- {measure} -->" in (drawn := (tmp_path / "mean.svg").read_text()) and "<!-- (nS) -->" in drawn


def test_the_citation_file_has_this_version():
    citation = yaml.safe_load((Path(painjax.__file__).parents[1] / "CITATION.cff").read_text())
    assert citation["version"] == painjax.__version__
