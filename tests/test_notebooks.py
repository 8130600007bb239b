import json
from pathlib import Path

import nbformat
import numpy as np
import pytest
import yaml
from nbclient import NotebookClient

import painjax
from tests.support import planted

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_notebook_runs_from_start_to_end(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.read(ROOT / "docs/tutorials/analyses.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [cell.outputs[-1]["data"] for cell in notebook.cells if cell.cell_type == "code"]
    assert all("<table>" in one.get("text/html", "") or "image/png" in one for one in shown)
    assert sum("image/png" in one for one in shown) == 2
    assert f"{painjax.Run(tmp_path / 'runs/notebook').metrics['auc']['mean']:.3f}" in shown[2]["text/html"]


def test_names_stay_text_in_a_notebook(tmp_path):
    windows = planted(channels=("<b>eda", "ecg")).replace(classes=("<i>", "$x$"))
    samples = "".join(f"{n / 4},{np.sin(n):.3f}\n" for n in range(80))
    (tmp_path / "r.csv").write_text(f"time,<b>eda\n{samples}")
    facts = painjax.inspect(windows)
    for shown in (windows, facts, painjax.read_recording(tmp_path / "r.csv"), painjax.inspect(tmp_path / "r.csv")):
        html = shown._repr_html_()
        assert "&lt;b&gt;eda" in html and "<b>eda" not in html and "<i>" not in html and "<table>" in html
    assert yaml.safe_load(yaml.safe_dump(facts)) == json.loads(json.dumps(facts))
