"""Commands that have nothing to train do not wait for JAX."""

import json
import shutil

import numpy as np
import pytest

import painjax
from painjax.records.folder import Run
from painjax.runs.arguments import Arguments
from painjax.runs.execute.outputs import already_finished
from painjax.runs.find import plan_run
from tests.support import planted, python

OPTIONS = {"method": "rocket", "data": "windows.npz", "preset": "quick", "split": "kfold:2"}


def save(windows, **more):
    np.savez("windows.npz", X=windows.X, y=windows.y, subject=windows.subject, fs=32, channels=windows.channels, **more)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("repeat"))
        save(planted((8,) * 4))
        shutil.copytree(path := painjax.run(**OPTIONS).path, "copy")
    return folder, path


@pytest.fixture
def run(original, tmp_path, monkeypatch):
    """In its default folder, with a copy in `copy`."""
    shutil.copytree(original[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return Run(original[1])


def repeated(**changes):
    try:
        return already_finished(plan_run(Arguments(**OPTIONS | changes))) is not None
    except painjax.PainjaxError as error:
        if "holds a run" not in str(error):
            raise
        return False


def test_repeating_reporting_and_comparing_load_only_what_they_use(run):
    # As if on a paper's dataset, so that the report looks for published scores.
    config, task = run.config, {"classes": ["T0", "T4"]}
    config = config | {"data": config["data"] | {"name": "biovid", "source": "biovid"}}
    code = f"""
import sys
from painjax.analysis.report.published import published_for
from painjax.cli import main
from painjax.records.record import Record

def call(command, *absent):
    main(command.split(), standalone_mode=False)
    assert not (loaded := {{"jax", "sklearn", *absent}} & sys.modules.keys()), (command, loaded)

repeat = "run rocket --data windows.npz --preset quick --split kfold:2"
call(repeat, "matplotlib", "scipy.special")
call(repeat + " --out copy", "matplotlib", "scipy.special")
assert published_for(Record.read({config | {"recorded": config["recorded"] | task}}, ""))
call("report copy", "scipy.stats")
call("compare copy {run.path.as_posix()}")
"""
    assert python("-c", code).count("Report: ") == 2


def test_another_command_or_other_data_is_not_given_the_run(run):
    assert repeated() and repeated(out="copy")
    for change in ({"seed": 1}, {"settings": {"features": 336}}, {"channels": "eda"}, {"fit_all": True}):
        assert not repeated(**change) and not repeated(**change, out="copy"), change
    with pytest.raises(painjax.PainjaxError, match="checkpoint_seconds"):
        repeated(checkpoint_seconds=-1)
    save(planted((8,) * 4, seed=1))
    assert not repeated() and not repeated(out="copy")


def test_a_run_that_other_code_began_is_found_without_a_word_if_the_defaults_are_the_same(run, capsys):
    (run.path / "config.json").write_text(json.dumps(run.config | {"code": "other"}))
    assert painjax.run(**OPTIONS).path == run.path and "keeps the settings" not in capsys.readouterr().err
