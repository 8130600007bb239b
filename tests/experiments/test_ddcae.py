"""The tables' layout and tests, on runs whose scores are planted."""

from types import SimpleNamespace

import pandas as pd
import pytest

import painjax
from experiments import common, ddcae
from painjax.data.problem import Problem
from painjax.datasets import builders
from painjax.methods.common.segment import cuts_of
from painjax.methods.ddcae import preset_config
from tests.support import planted

ACCURACY = {"no-attention": 0.5, "augmented": 0.9, "adaptive": 0.7, "fixed": 0.6, "adaptive-augmented": 0.8}


@pytest.fixture
def tables(monkeypatch, tmp_path):
    def run(study, name, method, **arguments):
        def subjects(level):
            scores = (level * (1 + number / 100) for number in range(-3, 4))
            return {f"s{n}": dict.fromkeys(("accuracy", "f1", "mae", "rmse"), score) for n, score in enumerate(scores)}

        level = ACCURACY.get(name.partition("-")[2], 0.4)
        return SimpleNamespace(results={"subjects": subjects(level), "stages": {"ddcvae": {"subjects": subjects(0.3)}}})

    monkeypatch.setattr(common.Study, "run", run)
    monkeypatch.setattr(ddcae, "_training_set", lambda run, variant: (1, "32"))
    options = SimpleNamespace(data=planted(), out=tmp_path, preset="quick", channels=None, tasks=ddcae.TASKS)
    return ddcae.Tables(common.Study(options))


def test_each_model_stands_beside_its_published_figure(tables, tmp_path):
    tables.self_training()
    tables.fusion()
    table = pd.read_csv(tmp_path / "self-training.csv").query("score == 'accuracy'")
    assert [float(cell.split()[0]) for cell in table["paper, biovid"]] == [69.3, 84.0, 83.0, 76.1, 84.2, 69.0]
    assert [float(cell.split()[0]) for cell in table[tables.study.ours]] == [30, 80, 70, 60, 90, 40]
    samples = pd.read_csv(tmp_path / "self-training.csv").query("score == 'samples'")["paper, biovid"]
    assert samples.tolist()[:6] == ["3,440", "30,960", "3,440 + 860", "3,440 + 860", "30,960", "3,440"]
    fusion = pd.read_csv(tmp_path / "fusion.csv").dropna()
    assert [(paper, ours[:2]) for _, paper, ours in fusion.to_numpy()] == [(83.99, "50"), (84.25, "90"), (83.0, "70")]

    # Seven differences of one sign: higher is better for accuracy, and worse for an error.
    one_sided = pd.read_csv(tmp_path / "self-training-tests.csv").groupby("score")["p, one-sided"].first()
    assert (one_sided["accuracy"], one_sided["mae"]) == pytest.approx((0.5**7, 1))


def test_senseemotion_gets_its_own_figures_and_the_nine_shifts(monkeypatch, capsys):
    def load(name):
        builder = builders(name)[0]
        layout = builder.layout
        windows = planted((4,), classes=4, length=layout.length, fs=layout.fs, channels=layout.channels)
        return windows.replace(name=builder.title, start=layout.start)

    monkeypatch.setattr(painjax, "load_windows", load)
    study = common.Study(ddcae.parser().parse_args(["--data", "senseemotion"]))
    assert ddcae.Tables(study).paper == "paper, senseemotion" and not capsys.readouterr().err
    problem = Problem.of(study.windows)
    cuts = cuts_of(preset_config("paper", problem).segment, problem)
    assert (cuts.length, len(cuts.training_firsts)) == (1664, 9)
