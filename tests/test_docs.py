"""The README's commands and every Python example in the manual run as written."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support import cli, planted

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def test_the_readmes_commands_lead_from_a_csv_to_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    windows = planted()
    samples = pd.DataFrame(windows.X.reshape(-1, 2), columns=windows.channels)
    ids = {"subject": windows.subject, "window": windows.window, "label": np.array(["rest", "pain"])[windows.y]}
    table = samples.assign(time=samples.index % 128 / 32, **{key: np.repeat(ids[key], 128) for key in ids})
    table.to_csv("my-windows.csv", index=False)
    table.drop(columns="label").to_csv("new-windows.csv", index=False)
    lines = [line for block in blocks(ROOT / "README.md", "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("painjax ")]
    assert len(commands) >= 5
    for command in commands:
        result = cli(*command)
        assert result.exit_code == 0, (command, result.stderr)
    assert len(list(tmp_path.glob("runs/*/report.html"))) == 2 and len(pd.read_csv("predictions.csv")) == 96


@pytest.mark.parametrize(
    "page", ["README.md", "docs/cli.md", "docs/prediction.md", "docs/own-models.md", "docs/recordings.md"]
)
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for code in blocks(ROOT / page, "python"):
        exec(code, names)
    assert re.search(r"0\.\d+", capsys.readouterr().out)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists() and (not anchor or anchor in anchors(target)), f"{page.name}: {path}#{anchor}"
