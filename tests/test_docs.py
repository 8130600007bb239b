"""The code of the README, the tutorials and the manual's examples runs, taken from the pages themselves."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import accuracy_score, roc_auc_score

import painjax
from experiments import open_data, tutorials
from painjax.analysis.scores.verdict import claims_an_effect
from tests.downloads import write
from tests.support import planted

pytestmark = pytest.mark.usefixtures("figures")

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def wording(page):
    """Its printed output without what depends on the machine: numbers, widths, the estimate and the alarms."""
    output = re.sub(r"(?<=compiling:).*|(?<=device)s|Alarm at", "", "".join(blocks(page, "text")))
    return re.findall(r"[a-zA-Z_]{2,}", output)


@pytest.mark.parametrize("path", tutorials.PAGES, ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_tutorial_prints_what_its_page_shows(path):
    page = path.read_text()
    shown = tutorials.rerun(page)
    assert wording(shown) == wording(page) != [], "Run python -m experiments.tutorials"
    assert {Path(source).is_file() for _, source in tutorials.FIGURE.findall(page)} == {True}
    finished = [painjax.Run(metrics.parent) for metrics in Path("practice").rglob("metrics.json")]
    if path.stem != "rated-study":  # Its runs are regressions.
        assert min(run.metrics["accuracy"]["ci95"][0] for run in finished) > 0.5
    without_signal = [run.path.name for run in finished if not claims_an_effect(run.results)]
    assert finished and without_signal == ["only-pulse"] * (path.stem == "rated-study")
    if path.stem == "detector":
        check_the_detectors_alarms(shown)


def check_the_detectors_alarms(page):
    """The replay and the stream raise the same ones, and they follow the stimuli that the page names."""
    replayed, streamed = np.split(np.array(re.findall(r"^Alarm at (\S+) s", page, re.MULTILINE), float), 2)
    onsets = pd.read_csv("practice/new-person.csv").dropna()["time"].to_numpy()
    assert "came at {:g}, {:g}, {:g} and {:g} seconds".format(*onsets) in page
    delays = replayed[:, None] - onsets
    assert replayed.tolist() == streamed.tolist() and ((delays >= 2) & (delays <= 7)).any(axis=0).sum() >= 3


def run_from_readme(heading):
    """That section's painjax commands, with smaller runs."""
    section = (ROOT / "README.md").read_text().split(f"\n## {heading}\n")[1]
    for line in tutorials.commands(blocks(section, "sh")[0]):
        if line.startswith("painjax "):
            tutorials.run_command(line + " --preset quick --split kfold:2" * line.startswith("painjax run "))


def test_the_readmes_commands_lead_from_a_csv_to_a_report():
    windows = planted()
    samples = pd.DataFrame(windows.X.reshape(-1, 2), columns=windows.channels)
    ids = {"subject": windows.subject, "window": windows.window, "label": np.array(["rest", "pain"])[windows.y]}
    table = samples.assign(time=samples.index % 128 / 32, **{key: np.repeat(ids[key], 128) for key in ids})
    table.to_csv("my-windows.csv", index=False)
    table.drop(columns="label").to_csv("new-windows.csv", index=False)
    run_from_readme("Your own data")
    assert len(list(Path("runs").glob("*/report.html"))) == 2 and len(pd.read_csv("predictions.csv")) == 96


@pytest.mark.slow
def test_the_readmes_heat_result_is_on_the_subjects_of_the_heat_file(tmp_path, monkeypatch):
    monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path / "tfds"))
    rng = np.random.default_rng(0)
    for subject in set(range(1, 41)) - {22}:  # As in the real study.
        tables = {
            "events": {"onset_scr": [550, 600]},
            "eyetrack_events": {"onset_eyetrackfile": [550, 600]},
            "scr": {"scr": rng.normal(5, 1, 1200).round(3)},
            "eyetrack": {"pupil_size": rng.normal(size=1200).round(3)},
        }
        for kind, columns in tables.items():
            write(tmp_path / f"ds004926/sub-{subject:02}_ses-01_task-heat_run-01_{kind}.tsv", columns, sep="\t")
    run_from_readme("A real result to repeat")
    open_data.main(["heat", "ds004926", "data"])
    subjects = painjax.load_windows("data/heat.npz").subjects
    assert len(subjects) == 26 and set(painjax.Run("runs/heat").predictions["subject"]) == set(subjects)


def printed_by_examples(page, capsys):
    names = {"__name__": "__main__"}
    for code in blocks((ROOT / page).read_text(), "python"):
        exec(code, names)
    return capsys.readouterr().out, names


@pytest.mark.parametrize(
    ("page", "metric"), [("README.md", "accuracy"), ("docs/cli.md", "auc"), ("docs/own-models.md", "accuracy")]
)
def test_an_example_that_trains_prints_a_true_score_above_chance(page, metric, capsys):
    printed, names = printed_by_examples(page, capsys)
    positive = names["run"].classes[1]
    score = np.mean(
        [
            roc_auc_score(own["label"] == positive, own[f"p_{positive}"])
            if metric == "auc"
            else accuracy_score(own["label"], own["prediction"])
            for _, own in names["run"].predictions.groupby("subject")
        ]
    )
    assert float(re.search(r"0\.\d+", printed)[0]) == pytest.approx(score, abs=1e-6) and score > 0.55
    for comment in re.findall(r"^print\(.*\)  # (\(.*\))$", (ROOT / page).read_text(), re.MULTILINE):
        assert comment in printed.splitlines()


@pytest.mark.slow
def test_the_prediction_examples_predict_and_cross_validate(capsys):
    *table, last = printed_by_examples("docs/prediction.md", capsys)[0].splitlines()
    assert table[0].startswith("the mean of 2 folds' models") and table[0].split()[-2:] == ["p_T0", "p_T4"]
    assert [sum(map(float, row.split()[-2:])) for row in table[1:]] == pytest.approx([1] * 5, abs=1e-4)
    scores = [float(word) for word in last.strip("[]").split()]
    assert len(scores) == 2 and min(scores) > 0.6  # Always answering "no" gives 0.6.


@pytest.mark.slow
def test_the_live_example_gives_a_row_a_second(capsys):
    rows = np.loadtxt(printed_by_examples("docs/live.md", capsys)[0].splitlines())
    assert rows[:, 0].tolist() == [10.0, 11.0, 12.0] and ((rows[:, 1] >= 0) & (rows[:, 1] <= 1)).all()


def test_the_recording_example_cuts_at_its_triggers(capsys):
    printed_by_examples("docs/recordings.md", capsys)
    windows = painjax.load_windows("windows.npz")
    pain = windows.X[windows.y == windows.classes.index("pain"), :, 0]
    np.testing.assert_allclose(pain, 2 + np.sin(np.array([[10], [30], [50]]) + np.arange(500) / 100), atol=1e-5)
    assert windows.classes == ("rest", "pain") and len(windows) == 6


@pytest.mark.slow
def test_the_feature_examples_give_a_table_and_scores_above_chance(capsys):
    names = printed_by_examples("docs/features.md", capsys)[1]
    assert len(names["table"]) == len(names["windows"])
    assert names["scores"].mean() > 1.2 / len(names["windows"].classes)


def test_the_api_reference_has_every_public_name():
    assert sorted(re.findall(r"^::: painjax\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.M)) == painjax.__all__


def test_the_quick_tests_exist():
    for line in (ROOT / "tests/quick.txt").read_text().split():
        path, _, test = line.partition("::")
        assert (ROOT / path).exists() and (not test or f"def {test.partition('[')[0]}(" in (ROOT / path).read_text())
