"""Every published figure against its own command, on stand-ins with each dataset's layout."""

import html
import shlex
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import painjax
from experiments.published import PAGE, tables
from painjax.analysis.report.contents import Contents
from painjax.analysis.report.page import _render
from painjax.analysis.report.published import published_for
from painjax.datasets import builders
from painjax.methods.published import FIGURES
from painjax.runs.arguments import Arguments
from painjax.runs.decide import decide
from tests.support import cli, tiny_run

SUBJECTS = {"biovid": 87, "senseemotion": 40, "ai4pain": 53, "pmed": 52, "pmcd": 49, "brain-mediators": 51}


@cache
def stand_in(name):
    """Flat windows, two of each class a subject. They are planned and never trained on."""
    builder = builders(name)[0]
    layout = builder.builder_config.layout
    subject, y = np.divmod(
        np.arange(SUBJECTS[name.partition("/")[0]] * 2 * len(layout.classes)), 2 * len(layout.classes)
    )
    X, meta = np.ones((len(y), 1, len(layout.channels))), {"split": np.where(subject < 41, "train", "validation")}
    windows = painjax.Windows(X, y // 2, subject + 1, layout.fs, layout.channels, layout.classes, meta=meta)
    X = np.broadcast_to(np.float32(1), (len(y), layout.length, len(layout.channels)))
    return windows.replace(X=X, start=layout.start, name=builder.title)


class PlannedError(Exception):
    pass


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return tiny_run(tmp_path_factory.mktemp("published"), epochs=1, split="kfold:2")


@pytest.fixture
def record_of(trained, monkeypatch):
    """The record that a command line would begin with."""

    described = ("preprocessed", "folds", "stages", "versions")

    def plan(**options):
        raise PlannedError(decide(Arguments(**options, load=lambda name, fs: stand_in(name))).record)

    def record(command):
        with monkeypatch.context() as patch, pytest.raises(PlannedError) as stopped:
            patch.setattr(painjax, "run", plan)
            patch.setattr("painjax.runs.studies.source_of", lambda name: stand_in(name).name)
            # Hashing and screening the flat signals would be most of the time.
            for slow in ("studies.content_hash", "studies.fingerprint"):
                patch.setattr(f"painjax.runs.{slow}", lambda *_, **__: "")
            patch.setattr("painjax.runs.decide.foreign_channels", lambda windows: {})
            raise AssertionError(cli(*shlex.split(command)[1:]).stderr)
        return replace(stopped.value.args[0], **{name: getattr(trained.record, name) for name in described})

    return record


def section(trained, record, monkeypatch):
    """The report's section, as a run with this record would have it."""
    monkeypatch.setattr("painjax.analysis.report.page.is_a_papers_dataset", lambda _: True)
    monkeypatch.setattr("painjax.analysis.report.page.published_for", lambda _: published_for(record))
    page = _render(Contents.of(trained), []).partition("<h2>Published figures</h2>")[2].partition("<details>")[0]
    return [" ".join(item.split()) for item in html.unescape(page).split("<li>")]


@pytest.mark.slow
@pytest.mark.parametrize("source", dict.fromkeys(figure.source for figure in FIGURES))
def test_each_figures_command_makes_its_task_and_the_report_shows_it_there(source, record_of, trained, monkeypatch):
    for figure in (one for one in FIGURES if one.source == source):
        record = record_of(figure.command)
        assert (record.recorded.classes or (), record.data.subjects) == (figure.classes, figure.subjects), figure
        assert (figure, []) in published_for(record), figure
        told = "No run here is like it" if figure.beyond else "This run has the paper's setting"
        items = section(trained, record, monkeypatch)
        assert any(item.startswith(f"<b>{figure.score:g}</b>") and told in item for item in items), figure


def test_the_manual_has_todays_commands():
    assert PAGE.read_text(encoding="utf-8").endswith(tables())


@pytest.mark.parametrize(
    ("command", "score", "caveat"),
    [
        ("forest --data pmed --classes B,P3", 0.7981, "best of 10"),
        ("forest --data pmcd --classes none,moderate", 0.6258, "1,527 of the 2,970"),
        ("forest --data pmcd --classes severe,none", 0.81, "1,443 of the 1,928"),
        ("forest --data pmcd --classes none,severe+moderate", 0.6445, "2,012 of the 3,455"),
        ("ddcae --data biovid --regression", 0.97, "nine shifted"),
        ("fcn --data ai4pain --split holdout", 0.6851, "validation"),
        ("alstm --data ai4pain --split holdout", 0.7052, "validation"),
    ],
)
def test_figures_as_the_papers_print_them(command, score, caveat, record_of):
    shown = [figure for figure, _ in published_for(record_of(f"painjax run {command}"))]
    assert any(figure.score == score and caveat in figure.caveat for figure in shown)


def test_each_known_difference_stands_beside_the_figure(record_of, trained, monkeypatch):
    options = "--channels eda,resp --preset quick --epochs 3 --calibration none --where subject!=3"
    record = record_of(f"painjax run crossmod --data ai4pain --split kfold:5 {options}")
    [item] = [item for item in section(trained, record, monkeypatch) if item.startswith("<b>0.7583")]
    differences = ["reads eda, resp", "ai4pain, not ai4pain/baseline", "kfold:5", "subject!=3", "52 subjects, not 53"]
    assert all(one in item for one in (*differences, "preset quick", "sets epochs", "--calibration none, not all"))
    assert "--data ai4pain/baseline" in item
    [first, *_] = published_for(
        record_of("painjax run kcs-fcnet --data brain-mediators --split within:5 --calibration all")
    )
    assert first.differences == ["it has select_on=validation, not test"] and "64 channels" in first.figure.caveat


def test_crossmod_shortens_biovid_alone(record_of):
    commands = [f"painjax run crossmod --data {data}" for data in ("biovid", "ai4pain/baseline")]
    assert [record_of(command).settings["preprocess"][0]["length"] for command in commands] == [138, 990]


def test_a_users_own_data_has_no_such_section(trained):
    assert "Published figures" not in (trained.path / "report.html").read_text(encoding="utf-8")
