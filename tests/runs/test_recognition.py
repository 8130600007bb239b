"""A command keeps its run when a later release changes the defaults."""

import inspect
import json
from dataclasses import replace

import pytest

import painjax
from painjax.data.problem import Problem
from painjax.methods import forest
from painjax.runs.arguments import DEFAULTS
from painjax.settings import to_json
from painjax.signal.steps import Arcsinh
from tests.support import planted


def train(windows=None, **options):
    return painjax.run("forest", planted() if windows is None else windows, preset="quick", split="kfold:2", **options)


@pytest.fixture(params=["recorded", "as in release 0.1.0"])
def change_defaults(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    method = forest.METHOD

    def preset(*arguments):
        return replace(method.preset(*arguments), preprocess=(Arcsinh(),))

    def change():
        monkeypatch.setattr(forest, "METHOD", replace(method, preset=preset, first_preset=method.preset))
        for path in tmp_path.rglob("config.json") if request.param != "recorded" else ():
            path.write_text(json.dumps(json.loads(path.read_text()) | {"asked": None}))

    return change


@pytest.mark.parametrize("out", [None, "named"])
def test_the_same_command_resumes_with_the_stored_settings(change_defaults, out, capsys):
    first = train(settings={"trees": 3}, out=out)
    (first.path / "metrics.json").unlink()
    change_defaults()
    again = train(settings={"trees": 3}, out=out)
    assert again.path == first.path and again.finished and again.config["settings"]["preprocess"] == []
    assert "keeps the settings it began with" in capsys.readouterr().err
    assert train(settings={"trees": 3}, out="new").config["settings"]["preprocess"] == [{"step": "arcsinh"}]


def test_another_command_or_other_data_is_still_refused(change_defaults):
    train(settings={"trees": 3}, out="run")
    change_defaults()
    wider = planted().with_signals(planted().X[:, :, [0, 1, 1]], channels=("eda", "ecg", "emg"))
    for options in ({"settings": {}}, {"seed": 1}, {"windows": planted(seed=1)}, {"windows": wider}):
        with pytest.raises(painjax.PainjaxError, match="holds a run"):
            train(**{"settings": {"trees": 3}} | options, out="run")


@pytest.mark.parametrize(("method", "extra"), [("power-svm", "VEOG"), ("forest", "Marker0")])
def test_a_first_release_run_keeps_a_channel_that_is_now_left_out(method, extra, tmp_path):
    windows = planted((8,) * 4, fs=128, channels=("Cz", "Pz", extra))
    options = {"preset": "quick", "split": "kfold:2", "out": tmp_path, "progress": False}
    first = painjax.run(method, windows, channels=windows.channels, **options)
    config = first.config | {"asked": None}
    if method == "forest":
        config["settings"] = to_json(forest.METHOD.first_preset("quick", Problem.of(windows)))
    (tmp_path / "config.json").write_text(json.dumps(config))
    assert painjax.run(method, windows, **options).record.experiment.channels == windows.channels


def test_sweeps_and_tuning_have_the_defaults_of_run():
    parameters = inspect.signature(painjax.run).parameters
    assert list(parameters) == list(DEFAULTS)
    assert all(parameters[name].default == DEFAULTS[name] for name in list(DEFAULTS)[1:])
