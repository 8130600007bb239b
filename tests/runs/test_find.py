"""A command keeps its run when a later release changes the defaults, or any rule that it guesses by."""

import inspect
import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import painjax
from painjax.data import windows as windows_module
from painjax.data.splits import LOSO, Fold
from painjax.methods import forest
from painjax.records.record import read_folds, write_folds
from painjax.runs import find, plan
from painjax.runs.arguments import Arguments
from painjax.runs.execute.runner import execute
from painjax.runs.options import DEFAULTS
from painjax.signal.steps import Arcsinh
from tests.support import planted

FEW = {"trees": 3, "revision": 1}


def train(windows=None, **options):
    return painjax.run("forest", planted() if windows is None else windows, preset="quick", split="kfold:2", **options)


def as_format_1(folder, first=False, **changes):
    """Rewrite a config.json as 91a29a5 would have written it, or as d7c95cf."""
    config = json.loads((folder / "config.json").read_text())
    later = ("selection", "test_selection", "fold_rows", "foreign_channels", "lost_subjects", "upgraded_from")
    config = {key: value for key, value in config.items() if key not in later} | {"format": 1, "code": "other"}
    if first:
        config["asked"] = None
    else:
        del config["asked"]["options"]
    (folder / "config.json").write_text(json.dumps(config | changes))


@pytest.fixture(params=["format 2", "91a29a5", "d7c95cf"])
def later(request, tmp_path, monkeypatch):
    """Calling it makes the runs so far an earlier release's."""
    monkeypatch.chdir(tmp_path)

    def pass_time():
        for path in tmp_path.rglob("config.json") if request.param != "format 2" else ():
            as_format_1(path.parent, request.param == "d7c95cf")

    pass_time.records_the_command = request.param != "d7c95cf"

    return pass_time


@pytest.fixture
def change_defaults(later, monkeypatch):
    method = forest.METHOD

    def preset(*arguments):
        return replace(method.preset(*arguments), preprocess=(Arcsinh(),))

    return lambda: (later(), monkeypatch.setattr(forest, "METHOD", replace(method, preset=preset)))


@pytest.mark.parametrize("out", [None, "named"])
def test_the_same_command_resumes_with_the_stored_settings(change_defaults, later, out, capsys):
    first = train(settings=FEW, out=out)
    (first.path / "metrics.json").unlink()
    change_defaults()
    again = train(settings=FEW, out=out if later.records_the_command else first.path)
    assert again.path == first.path and again.finished and again.config["settings"]["preprocess"] == []
    assert ("does not record its command" in capsys.readouterr().err) != later.records_the_command
    assert train(settings=FEW, out="new").config["settings"]["preprocess"] == [{"step": "arcsinh"}]


def test_another_command_or_other_data_is_still_refused(change_defaults, later):
    train(settings=FEW, out="run")
    change_defaults()
    wider = planted().with_signals(planted().X[:, :, [0, 1, 1]], channels=("eda", "ecg", "emg"))
    others = [{"settings": {"trees": 4}}, {"seed": 1}, {"channels": "eda"}, {"windows": planted(seed=1)}]
    for options in others + [{"settings": {}}, {"windows": wider}] * later.records_the_command:
        with pytest.raises(painjax.PainjaxError, match="holds a run"):
            train(**{"settings": FEW} | options, out="run")


@pytest.mark.parametrize(("method", "extra"), [("power-svm", "VEOG"), ("forest", "Marker0")])
def test_a_first_release_run_keeps_a_channel_that_is_now_left_out(method, extra, tmp_path):
    windows = planted((8,) * 4, fs=128, channels=("Cz", "Pz", extra))
    options = {"preset": "quick", "split": "kfold:2", "out": tmp_path, "progress": False}
    first = painjax.run(method, windows, channels=windows.channels, **options)
    as_format_1(first.path, first=True)
    assert painjax.run(method, windows, **options).record.experiment.channels == windows.channels


def test_sweeps_and_tuning_have_the_defaults_of_run():
    parameters = inspect.signature(painjax.run).parameters
    assert list(parameters) == list(DEFAULTS)
    assert all(parameters[name].default == DEFAULTS[name] for name in list(DEFAULTS)[1:])


def named(*names):
    windows = planted((12,) * 4, classes=len(names))
    return painjax.Windows(windows.X, np.array(names)[windows.y], windows.subject, windows.fs, windows.channels)


@pytest.mark.parametrize("options", [{}, {"regression": True}, {"calibration": "baseline:2"}], ids=str)
def test_a_run_outlives_a_change_in_how_classes_are_ordered(later, options, monkeypatch):
    first = train(named("rest", "low", "high"), settings=FEW, **options)
    before = first.predictions
    (first.path / "metrics.json").unlink()
    later()
    monkeypatch.setattr("painjax.data.labels.by_meaning", lambda names: ("low", "high", "rest"))
    assert named("rest", "low", "high").classes == ("low", "high", "rest")
    again = train(
        named("rest", "low", "high"), settings=FEW, **options, out=None if later.records_the_command else first.path
    )
    assert again.path == first.path
    pd.testing.assert_frame_equal(again.predictions, before)


def test_a_run_outlives_changes_in_sensors_units_and_folds(tmp_path, monkeypatch):
    windows = planted(channels=("eda (nS)", "ecg"))
    first = train(windows, settings={"trees": 3}, out=tmp_path / "run")
    before = first.predictions
    for name in ("metrics.json", "predictions.csv"):
        (first.path / name).unlink()
    shutil.rmtree(first.path / "checkpoints")
    monkeypatch.setattr(windows_module, "sensor_of", lambda name: "emg")
    monkeypatch.setattr(windows_module, "unit_in", lambda name: "mS")
    make_folds = plan.make_folds
    monkeypatch.setattr(plan, "make_folds", lambda windows, *_: make_folds(windows, LOSO, 0))
    pd.testing.assert_frame_equal(train(windows, settings={"trees": 3}, out=first.path).predictions, before)
    fresh = train(windows, settings={"trees": 3}, out=tmp_path / "fresh").record
    assert fresh.recorded.sensors == ("emg", "emg") and len(fresh.folds) > 2


def test_an_order_that_the_data_states_is_part_of_the_input(tmp_path):
    windows = named("a", "b")
    stated = [
        painjax.Windows(windows.X, np.array(windows.classes)[windows.y], windows.subject, 32, classes=order)
        for order in (("a", "b"), ("b", "a"))
    ]
    train(stated[0], settings=FEW, out=tmp_path)
    with pytest.raises(painjax.PainjaxError, match="on other data"):
        train(stated[1], settings=FEW, out=tmp_path)


def test_a_file_is_known_by_its_bytes_when_its_reader_learns_to_see_more(tmp_path):
    windows, path = planted(), tmp_path / "windows.csv"
    path.write_text("the same bytes")
    wider = windows.with_signals(windows.X[:, :, [0, 1, 1]], channels=("eda", "ecg", "emg"))

    def plan_with(read):
        options = {"method": "forest", "data": path, "preset": "quick", "split": "kfold:2", "settings": FEW}
        return find.plan_run(Arguments(**options, out=tmp_path / "run", load=lambda *_: read))

    execute([plan_with(windows)], progress=False)
    assert plan_with(wider).recorded.channels == ("eda", "ecg") and find.stored_run(plan_with(wider)).finished
    with pytest.raises(painjax.PainjaxError, match="same file, but is now read in another way"):
        find.stored_run(plan_with(windows.with_signals(2 * windows.X)))


def test_spelling_out_a_default_gives_the_same_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert train(settings=FEW).path == train(settings=FEW | {"min_leaf": 5}, channels="eda,ecg").path


@given(st.lists(st.sampled_from("abcd"), min_size=1, max_size=30), st.randoms())
def test_any_folds_are_read_as_they_were_written(subjects, random):
    windows = painjax.Windows(np.zeros((len(subjects), 1)), None, subjects, 1)
    part = np.array([0, *(random.randrange(3) for _ in subjects[1:])])
    fold = Fold(0, "one", np.flatnonzero(part == 0), np.flatnonzero(part == 1))
    [read] = read_folds(write_folds([fold], windows), windows)
    assert (read.name, read.train.tolist(), read.test.tolist()) == ("one", fold.train.tolist(), fold.test.tolist())


@pytest.mark.parametrize("rows", ["0-95", "", "0-9,a"])
def test_edited_folds_are_refused_and_never_trained_on(rows, tmp_path):
    run = train(settings=FEW, out=tmp_path)
    run.config["fold_rows"][0]["train"] = rows
    (tmp_path / "config.json").write_text(json.dumps(run.config))
    (tmp_path / "metrics.json").unlink()
    with pytest.raises(painjax.PainjaxError, match="damaged"):
        train(settings=FEW, out=tmp_path)
