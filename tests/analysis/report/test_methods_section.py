"""The methods section has words for every method, step and setting, and they are true of the run."""

import re
import shutil
import subprocess
from dataclasses import fields, is_dataclass, replace
from typing import get_args

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier, DummyRegressor

import painjax
from painjax import PainjaxError
from painjax.analysis.report.contents import Contents
from painjax.analysis.report.methods_section import methods_section, pipeline, study
from painjax.analysis.report.methods_section.document import REFERENCES, Section
from painjax.analysis.scores import scoring
from painjax.data.problem import Problem
from painjax.datasets import DATASETS
from painjax.methods import METHODS, fbcsp, get_method, resp_encoder
from painjax.methods.common.description import OPEN, cite
from painjax.models import rocket
from painjax.models.multi_window import CLASSIFIERS
from painjax.settings import flatten, override, to_json
from painjax.signal import steps
from painjax.training.classical import blending, ridge, ridge_stage
from tests.support import planted, windows_for

STEPS = {kind.step: kind for kind in get_args(get_args(steps.Step)[0])}
OTHER_WORD = {
    "float32": "bfloat16",
    "constant": "cosine",
    "cosine": "constant",
    "validation": "training",
    "training": "validation",
    "gate": "add",
    "adaptive": "fixed",
    "sqrt": "log2",
    "none": "balanced",
    "nested": "paper",
}
# Each of these makes other settings count.
SWITCHES = {"patience": 3, "plateau_patience": 2, "self_attentions": 1, "elimination": "nested", "pad_seconds": 20.0}
SWITCHES |= {"grid.filters": [2, 4], "segment.seconds": 2.0, "segment.start": 1.0, "max_shift": 1.0, "steps": 5}


def text_of(contents):
    return " ".join(methods_section(contents).plain.values())


def run_text(out, windows=None, model=None, **options):
    run = painjax.run(model or DummyClassifier(), windows or planted(), out=out, progress=False, **options)
    return text_of(Contents.of(run))


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return Contents.of(painjax.run(DummyClassifier(), planted(), out=tmp_path_factory.mktemp("base"), progress=False))


def as_run_of(base, method, config, recorded, preprocessed):
    experiment = replace(base.record.experiment, method=method)
    changes = {"settings": to_json(config), "recorded": recorded, "preprocessed": preprocessed}
    return replace(base, record=replace(base.record, model=None, experiment=experiment, **changes))


def other_values(path, value):
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, list):
        words = ["mipv"] if path.endswith("pooling") else ["eda"]
        return [[other_values(path, one)[0] for one in value] if value and not isinstance(value[0], str) else words]
    if isinstance(value, str):
        return [OTHER_WORD[value], "test"]
    return [7] if value is None else [2 * value or 1, 1] if isinstance(value, int) else [value / 2 or 0.125]


def test_every_method_step_and_dataset_has_its_words():
    assert all(get_method(name).describe for name in METHODS) and pipeline.STEPS.keys() == STEPS.keys()
    assert resp_encoder.FUSIONS_IN_WORDS.keys() == CLASSIFIERS.keys()
    assert study.DATASETS.keys() == {name for name in DATASETS if not name.startswith("simulated")}


@pytest.mark.parametrize("preset", ["paper", "quick"])
@pytest.mark.parametrize("method", METHODS)
def test_every_setting_that_counts_changes_the_text(base, method, preset):
    windows = windows_for(method).take(np.arange(2))
    if method == "auto":  # With EEG too, it has every member.
        windows = windows.with_signals(windows.X[:, :, [0, 1, 1]], channels=(*windows.channels, "Cz"))
    recorded = replace(Problem.of(windows), one_label_each=False)
    config = get_method(method).preset(preset, recorded)
    preprocessed = Problem.of(steps.preprocess(windows, config.preprocess))
    paths = flatten(config)
    switches = {key: on for key, on in SWITCHES.items() if any(f".{path}".endswith(f".{key}") for path in paths)}
    config = override(config, switches)

    def text(config):
        return text_of(as_run_of(base, method, config, recorded, preprocessed))

    assert OPEN not in text(config)  # It has every work that it cites.

    def is_told(path, value):
        for other in other_values(path, value):
            try:
                changed = override(config, {path: ["eda=ecg"] if path.endswith("sensors") else other})
            except PainjaxError:
                continue
            return text(changed) != before
        raise AssertionError(f"{path} took no other value")

    before = text(config)
    silent = [path for path, value in flatten(config).items() if "preprocess" not in path and not is_told(path, value)]
    assert set(silent) <= {"encoder.low_rank"}  # Another way to compute the same.
    assert not re.search(r"None|[{}_\ue000]| ,|\.\.", before)


@pytest.mark.parametrize("name", STEPS)
def test_every_setting_of_a_step_changes_the_text(base, name):
    start = {"resample": {"length": 64}, "filter": {"high": 4.0}, "pad": {"length": 200}}.get(name, {})
    others = {"channels": ("ecg",), "method": "mean", "ends": "predict", "mode": "edge", "views": ("slope",)}
    others |= {"over": "window", "statistic": "minmax", "length": 300, "low": 1.0, "stop": 2.0, "spike": 50.0}
    recorded = replace(base.record.recorded, channels=("bvp", "ecg"), sensors=("bvp", "ecg"))

    def text(step):
        settings = base.record.settings | {"preprocess": [to_json(step)]}
        return text_of(replace(base, record=replace(base.record, settings=settings, recorded=recorded)))

    step = STEPS[name](**start)
    assert is_dataclass(step) and "custom step" not in text(step)
    for field in {field.name for field in fields(step)} - {"step", "fs"}:
        value = others[field] if field in others else other_values(field, getattr(step, field))[0]
        assert text(replace(step, **{field: value})) != text(step), field


def test_steps_are_told_as_they_act_on_the_windows_that_reach_them(tmp_path):
    chain = [steps.Crop(start=1), steps.Resample(fs=7.4), steps.Filter(low=1, high=10), steps.Pad(length=20)]
    done = steps.preprocess(planted(), chain)
    text = run_text(tmp_path, settings={"preprocess": to_json(chain)})
    assert f"resampled to {done.length} samples ({done.fs:.4g} Hz)" in text
    assert "high-pass filtered at 1 Hz" in text and "10 Hz" not in text and "padded" not in text
    assert "No preprocessing was fitted to individual subjects" in text


def test_the_numbers_in_the_words_are_those_in_the_code(base):
    recorded = base.record.recorded
    config = override(get_method("auto").preset("quick", recorded), {"rocket.features": 900})
    text = text_of(as_run_of(base, "auto", config, recorded, recorded))
    bank = rocket.draw_bank(planted().X, np.arange(4), 900, np.random.default_rng(0))
    assert "ensemble of 5 ridge regressions" in text and f"{bank.biases.size:,} features of the MiniRocket" in text
    count, (low, high) = len(ridge.PENALTIES), ridge.PENALTIES[[0, -1]]
    assert f"{count} logarithmically spaced values, from {low:.3g} to {high:.3g} times" in text
    assert f"up to {ridge_stage._ROWS_TO_CHOOSE_ON:,} training windows" in text
    assert "between {:g} and {:g}".format(*blending._STRETCH) in text
    assert (ridge_stage._INNER_FOLDS, ridge_stage._CENTRINGS, blending._EQUAL_PART) == (5, (1, 0.5, 0), 0.5)
    assert (fbcsp._INNER_FOLDS, scoring._DRAWS) == (3, 1000)


def patients():
    windows = planted((6,) * 8)
    return windows.replace(y=(np.arange(48) // 24).astype(np.int32))


def with_holdout():
    return planted((10, 12, 14, 16)).replace(meta={"split": np.repeat(["train", "validation"], [22, 30])})


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        (
            {"windows": planted((10, 12, 14, 16)), "train_only": "s4"},
            ["52 windows from 4 subjects", "each of 3 folds", "Subject s4 was", "had 38 to 42 windows", "Nadeau"],
            ["bootstrap", "weighted"],
        ),
        (
            {"windows": with_holdout(), "split": "holdout"},
            ["on the 2 subjects marked for validation", "had 22 windows", "c0 (15 scored windows)"],
            ["Nadeau", "cross-validation"],
        ),
        (
            {"windows": patients(), "split": "kfold:2", "permutations": 2},
            ["stratified", "subjects within classes", "all classes counted equally", "shuffled among subjects", "/ 3,"],
            ["paired differences"],
        ),
        (
            {"windows": planted((20,) * 2), "split": "within:2", "calibration": "rated:5"},
            ["2 random splits", "had 12 windows", "first 5 windows", "that subject's own labels"],
            ["Nadeau", "other subjects"],
        ),
        (
            {"model": DummyRegressor(), "regression": True, "split": "kfold:2", "calibration": "baseline:2"},
            ["88 windows", "c0 = 0 and c1 = 1", "2 baseline windows", "ICC(2,1)", "strategy = mean"],
            ["positive class", "all of that subject's windows", "accuracy"],
        ),
        (
            {"windows": planted(classes=3), "ordinal": True, "split": "kfold:2", "calibration": "none"},
            ["3 ordered levels", "primary score was Cohen's kappa with quadratic", "from training windows only"],
            ["positive class", "for each subject over"],
        ),
    ],
)
def test_the_text_follows_the_design(options, said, unsaid, tmp_path):
    text = run_text(tmp_path, **options)
    assert [words for words in said if words not in text] == [] and [words for words in unsaid if words in text] == []


def test_a_leak_and_a_users_own_stages_take_away_the_promise(base):
    promise, record = "No label of a scored window", base.record
    assert promise in text_of(base)
    assert promise not in (text := text_of(replace(base, record=replace(record, leaks=("It peeked.",)))))
    assert "It peeked." in text
    own = replace(record, settings={"preprocess": [{"size": 3}], "depth": 2})
    assert promise not in (text := text_of(replace(base, record=own)))
    assert "custom step was applied (size = 3)" in text and "depth = 2" in text


def test_only_a_prepared_dataset_is_cited(base):
    def cited(source):
        record = base.record
        changes = {"selection": replace(record.selection, name="biovid"), "data": replace(record.data, source=source)}
        return methods_section(replace(base, record=replace(record, **changes))).cited

    assert "walter2013" in cited("biovid/filtered") and "walter2013" not in cited("/home/me/biovid")


@pytest.mark.skipif(not shutil.which("pdflatex") or not shutil.which("bibtex"), reason="needs pdflatex and bibtex")
def test_the_latex_compiles_with_every_reference_and_any_name(tmp_path):
    name = r"50% \input{nothing} $a_b^c #1 & ~ <µS> 痛 Ħ боль ± °C"
    methods = map(get_method, METHODS)
    works = REFERENCES | {work.key: work for own in methods for work in (own.source, *own.references) if work}
    for file, text in Section.of({"Data": [name, f"All {cite(*works)}."]}, works).files.items():
        (tmp_path / file).write_text(text, encoding="utf-8")
    latex = ["pdflatex", "-draftmode", "-halt-on-error", "-interaction=nonstopmode", "methods"]
    for command in (latex, ["bibtex", "methods"], latex, latex):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0 and "Warning--" not in done.stdout, done.stdout[-1500:]
    assert "undefined" not in done.stdout
    assert (tmp_path / "methods.bbl").read_text().count(r"\bibitem") == len(works)
    assert r"\<µS\>" in (tmp_path / "methods.md").read_text(encoding="utf-8")
