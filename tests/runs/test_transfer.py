"""--start-from and --train-also."""

import shutil
import signal
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest

import painjax
from painjax.data.problem import Problem
from painjax.methods import METHODS, get_method
from painjax.readers.windows_file import write_windows_file
from painjax.signal.steps import preprocess
from painjax.training.checkpoints import Checkpoints
from painjax.training.networks.pretrained import head_of
from painjax.training.networks.sizing import dry_run
from tests.runs.processes import start
from tests.support import TINY_FLAGS, cli, planted, probabilities, relabelled, tiny_run, windows_for

OWN = planted((8, 8, 8), effect=3)
OTHER = planted((40,) * 4, effect=3, seed=1, channels=("GSR", "EKG")).replace(name="other")
NETWORKS = [name for name in METHODS if name not in ("auto", "rocket", "forest", "fbcsp", "power-svm")]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return tiny_run(tmp_path_factory.mktemp("transfer") / "source", OTHER, split="kfold:2", fit_all=True, epochs=15)


@pytest.fixture(params=["start_from", "train_also"])
def transfer(request, source):
    return {request.param: source.path if request.param == "start_from" else OTHER}


def weights(run, fold, stage="fcn"):
    model = Checkpoints(run.path / "checkpoints").read(stage, fold)["model"]
    return {jax.tree_util.keystr(place): leaf for place, leaf in jax.tree.leaves_with_path(model)}


def unchanged(first, second):
    return {name for name in first if np.array_equal(first[name], second[name])}


def test_the_other_study_teaches_what_a_few_steps_cannot_and_the_report_names_it(transfer, tmp_path):
    scratch, run = (tiny_run(tmp_path / str(bool(own)), OWN, epochs=4, **own) for own in ({}, transfer))
    assert run.metrics["accuracy"]["mean"] > max(0.85, scratch.metrics["accuracy"]["mean"] + 0.15)
    assert run.predictions["window"].tolist() == list(range(24)) and list(run.subject_facts["subject"]) == OWN.subjects
    report = (run.path / "report.html").read_text(encoding="utf-8")
    assert "GSR as eda" in report and "dataset named other" in report and len(painjax.compare(scratch, run).tests) == 1


def test_a_test_subjects_labels_reach_nothing_in_their_fold(transfer, tmp_path):
    run, other = (tiny_run(tmp_path / str(at), own, **transfer) for at, own in enumerate((OWN, relabelled(OWN, "s2"))))
    np.testing.assert_array_equal(probabilities(run, "s2"), probabilities(other, "s2"))
    assert not np.array_equal(probabilities(run, "s1"), probabilities(other, "s1"))


def test_frozen_only_the_head_moves_and_other_classes_get_a_new_one(source, tmp_path):
    theirs, run = weights(source, 2), partial(tiny_run, start_from=source.path, epochs=1)
    rest = {name for name in theirs if "head" not in name}
    assert unchanged(theirs, weights(run(tmp_path / "frozen", OWN, freeze=True), 0)) == rest
    assert not unchanged(theirs, weights(run(tmp_path / "tuned", OWN), 0))
    assert unchanged(theirs, weights(run(tmp_path / "three", planted((9, 9), classes=3), freeze=True), 0)) == rest
    still = {"settings": {"learning_rate": 1e-30}, "freeze": True}
    assert unchanged(theirs, weights(run(tmp_path / "same", OWN, **still), 0)) == set(theirs)
    assert unchanged(theirs, weights(run(tmp_path / "turned", OWN, classes="c1,c0", **still), 0)) == rest


@pytest.mark.parametrize("method", NETWORKS)
@pytest.mark.slow
def test_a_head_is_the_weights_whose_shape_follows_the_classes(method):
    own, windows = get_method(method), windows_for(method)
    windows = windows.pick(own.channels(Problem.of(windows)))
    config = own.preset("quick", Problem.of(windows))
    ready = preprocess(windows, config.preprocess)
    problems = [replace(Problem.of(ready), classes=classes) for classes in (None, ("a", "b", "c"))]
    for one, three in zip(*(dry_run(own.stages(config, problem), ready.X[:2]) for problem in problems), strict=True):
        first, second = (dict(jax.tree.leaves_with_path(each.variables["params"])) for each in (one, three))
        differing = {place for place in first if first[place].shape != second[place].shape}
        assert head_of(one.variables["params"], 1) == head_of(three.variables["params"], 3) == differing != set()


@pytest.mark.parametrize("method", ["crossmod", "ddcvae", "eegnet"])
@pytest.mark.slow
def test_each_stage_starts_from_its_own(method, tmp_path):
    own = windows_for(method)
    other = own.replace(X=np.roll(own.X, 1, axis=1), channels=own.channels if method == "eegnet" else ("gsr", "ekg"))
    settings = {"filters": "2,4"} if method == "eegnet" else {}
    run = partial(painjax.run, method, preset="quick", epochs=1, split="kfold:2", progress=False, settings=settings)
    first = run(other, out=tmp_path / "source")
    second = run(own, out=tmp_path / "run", start_from=first.path, freeze=True)
    pairs = list(zip(first.record.stages, second.record.stages, strict=True))
    # Self-training goes on from this run's first stage, and the last of a grid from the cell that it picks.
    for theirs, ours in pairs if method == "crossmod" else pairs[:-1]:
        before, after = weights(first, 0, theirs), weights(second, 1, ours)
        assert {name for name in before if "head'" not in name and "head_output" not in name} == unchanged(
            before, after
        )
    assert len(pairs) > 1 and not second.results["diverged"]


def test_whoever_the_other_study_has_seen_is_refused_under_any_id(source, tmp_path):
    """The source was given arrays, so only its record knows them."""
    mixed = OWN.replace(X=np.concatenate([OWN.X[:16], OTHER.X[:8]]))
    with pytest.raises(painjax.PainjaxError, match=r"--train-also other has seen windows of subject s3 of"):
        tiny_run(tmp_path / "run", mixed, train_also=OTHER)
    renamed = OTHER.replace(subject=np.char.add("new-", OTHER.subject))
    with pytest.raises(painjax.PainjaxError, match=r"source has seen windows of subject new-s1"):
        tiny_run(tmp_path / "run", renamed, start_from=source.path)
    second_hand = tiny_run(tmp_path / "between", OWN, start_from=source.path, epochs=1)
    with pytest.raises(painjax.PainjaxError, match=r"between has seen windows of subject new-s1"):
        tiny_run(tmp_path / "run", renamed, start_from=second_hand.path)
    assert not (tmp_path / "run").exists()


def test_other_classes_of_the_same_people_are_refused_and_other_people_of_the_file_are_not(tmp_path):
    write_windows_file(data := tmp_path / "w.npz", planted(classes=4))
    first = tiny_run(tmp_path / "source", data, classes="c0,c1", where="subject=s1,s2", epochs=1)
    with pytest.raises(painjax.PainjaxError, match=r"has seen windows of subject s2 of"):
        tiny_run(tmp_path / "run", data, classes="c2,c3", where="subject!=s1", start_from=first.path)
    run = tiny_run(tmp_path / "run", data, classes="c2,c3", where="subject=s3,s4", start_from=first.path, epochs=1)
    assert "model of fold 0" in run.record.notes[0] and "new head" in run.record.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {"filters": "5"}}, r"another network in stage fcn: .* \(4,\) there, and \(5,\) here"),
        ({"channels": "eda"}, "reads GSR, EKG, and --channels names eda"),
        ({"data": OWN.pick(["eda"])}, "lacks the channel EKG"),
        ({"start_from": None, "freeze": True}, "--freeze goes with --start-from"),
        ({"start_from": None, "train_also": OTHER.replace(X=OTHER.X[:, :64])}, "2 s, shorter than the task's 4 s"),
        ({"start_from": None, "train_also": OTHER.replace(classes=("c1", "x"))}, "only some of c0, c1"),
        ({"start_from": None, "train_also": planted(classes=3).replace(classes=("a", "b", "c"))}, "equally many"),
    ],
)
def test_what_does_not_fit_is_refused_before_a_folder_is_made(options, message, source, tmp_path):
    with pytest.raises(painjax.PainjaxError, match=message):
        tiny_run(tmp_path / "run", **{"data": OWN, "start_from": source.path} | options)
    assert not (tmp_path / "run").exists()


def test_a_source_with_other_windows_is_a_finding_and_a_changed_source_another_run(source, tmp_path):
    copy = shutil.copytree(source.path, tmp_path / "source")
    command = partial(tiny_run, tmp_path / "run", OWN.replace(fs=16), start_from=copy, epochs=1)
    assert any("its windows last 4 s, and these 8 s" in one.text for one in command().record.findings)
    shutil.rmtree(copy)
    tiny_run(copy, OTHER, split="kfold:2", epochs=1)
    with pytest.raises(painjax.PainjaxError, match="holds a run with other settings: start_hash"):
        command()


@pytest.mark.parametrize("method", ["auto", "forest"])
@pytest.mark.parametrize("calibration", ["all", "none", "baseline:2"])
@pytest.mark.slow
def test_any_method_trains_on_added_windows_with_their_classes_matched(method, calibration, tmp_path):
    """They outnumber the study's own, so matching the classes the wrong way round turns the answers round."""
    longer = OTHER.replace(X=np.pad(OTHER.X.repeat(2, axis=1), ((0, 0), (0, 30), (0, 0))), fs=64, classes=("no", "yes"))
    options = {"preset": "quick", "progress": False, "calibration": calibration, "train_also": longer}
    if method == "forest" and calibration != "all":
        options["split"] = "within:1"
    right = painjax.run(method, OWN, out=tmp_path / "right", **options)
    wrong = painjax.run(method, OWN, out=tmp_path / "wrong", also_classes="yes,no", **options)
    assert right.metrics["accuracy"]["mean"] > 0.8 and wrong.metrics["accuracy"]["mean"] < 0.5
    assert "no as c0, yes as c1" in " ".join(right.record.notes)


@pytest.mark.parametrize("option", ["--start-from", "--train-also"])
@pytest.mark.slow
def test_a_killed_run_resumes_and_then_needs_nothing_of_the_other_study(option, source, tmp_path):
    write_windows_file(data := tmp_path / "own.npz", OWN)
    write_windows_file(added := tmp_path / "other.npz", OTHER)
    copy = shutil.copytree(source.path, tmp_path / "source")
    command = ["run", "fcn", "--data", data, *TINY_FLAGS, "--epochs", 3, "--calibration", "none", "--permutations", 1]
    command += [option, copy if option == "--start-from" else added, "--checkpoint-seconds", 0, "--out"]
    assert cli(*command, tmp_path / "unbroken").exit_code == 0
    assert start(3, *command, tmp_path / "run").wait() == -signal.SIGKILL
    shutil.rmtree(copy)
    assert cli(*command, tmp_path / "run").exit_code == 0
    run = painjax.Run(tmp_path / "run")
    np.testing.assert_allclose(probabilities(run), probabilities(painjax.Run(tmp_path / "unbroken")), atol=1e-5)
    assert len(painjax.learning_curve(run, subjects=1, repeats=1).scores) == 2
    added.unlink()
    predicted = painjax.predict(painjax.export(run, tmp_path / "model", fold=1), data)
    np.testing.assert_allclose(
        predicted.query("subject == 's2'")[["p_c0", "p_c1"]], probabilities(run, "s2"), atol=1e-5
    )
    assert painjax.explain(run) and "another study" in painjax.load(tmp_path / "model").card
