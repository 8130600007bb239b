import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import painjax
from painjax.data.problem import Problem
from painjax.methods import crossmod, fat
from painjax.runs.reopen import open_evidence
from painjax.settings import override
from painjax.training.checkpoints import Checkpoints
from tests.support import planted, probabilities, relabelled

pytestmark = pytest.mark.slow

STAGES = ["fcn-eda", "alstm-eda", "fat-eda", "fcn-ecg", "alstm-ecg", "fat-ecg", "crossmod"]
# Every sequence is 8 wide, so the three fusion blocks share their compiled programs.
TINY = {"filters": [8], "kernels": [3], "hidden": 4, "width": 8, "feed_forward": 8, "dense": [8], "steps": 4}
SETTINGS = TINY | {"resample.length": 8, "batch_size": 8, "learning_rate": 0.02, "half_features": True}
_PLANTED = planted(effect=4.0)
WINDOWS = _PLANTED.replace(meta={"split": np.where(_PLANTED.subject == "s1", "test", "train")})


def run(out, windows=WINDOWS, method="crossmod", changes=None, **options):
    settings = SETTINGS | (changes or {})
    shared = {"preset": "quick", "split": "holdout", "epochs": 3, "progress": False}
    return painjax.run(method, windows, settings=settings, out=out, **shared, **options)


def stored(run, stage):
    arrays = Checkpoints(run.path / "checkpoints").read(stage, 0)
    return np.concatenate([leaf.ravel() for leaf in jax.tree.leaves((arrays["model"], arrays["output"]))])


def problem(*channels):
    return Problem("some", 512.0, 2816, channels, ("T0", "T4"))


@pytest.fixture(scope="module")
def staged(tmp_path_factory):
    return run(tmp_path_factory.mktemp("staged"))


@pytest.fixture
def saves(monkeypatch):
    """Each (stage, epoch) saved, with None for a finished stage. The run is killed after those in `saves.fatal`."""

    class Saves(list):
        fatal = ()

    log = Saves()

    def watch(name):
        write = getattr(Checkpoints, name)

        def watched(self, stage, fold, *rest):
            write(self, stage, fold, *rest)
            entry = (stage, rest[0] if name == "write_unfinished" else None)
            if log[-1:] != [entry]:  # A resumed run may save the state it has just loaded.
                log.append(entry)
                if entry in log.fatal:
                    raise KeyboardInterrupt

        monkeypatch.setattr(Checkpoints, name, watched)

    watch("write")
    watch("write_unfinished")
    return log


def test_every_stage_is_scored_and_sees_its_own_signal(staged):
    accuracy = {name: stage["metrics"]["accuracy"]["mean"] for name, stage in staged.results["stages"].items()}
    assert list(accuracy) == STAGES
    assert min(accuracy["fat-eda"], accuracy["crossmod"]) > 0.9
    assert max(accuracy[name] for name in STAGES[3:6]) < 0.8


def test_neither_kills_nor_the_test_subjects_labels_change_any_stage(staged, saves, tmp_path):
    saves.fatal = [("fat-eda", 2), ("alstm-ecg", None)]
    windows = relabelled(WINDOWS, "s1")
    for _ in saves.fatal:
        with pytest.raises(KeyboardInterrupt):
            run(tmp_path, windows, checkpoint_seconds=0)
    resumed = run(tmp_path, windows, checkpoint_seconds=0)
    assert saves == [(stage, epoch) for stage in STAGES for epoch in (1, 2, None)]  # No epoch ran twice.
    assert (resumed.predictions["label"] != staged.predictions["label"]).all()
    for stage in STAGES:
        assert_array_equal(stored(resumed, stage), stored(staged, stage), stage)


def test_a_change_to_the_last_stage_reuses_the_others(staged, saves, tmp_path):
    changed = run(tmp_path, changes={"crossmod.train.learning_rate": 0.005}, reuse=staged)
    assert saves == [("crossmod", None)]
    assert_array_equal(stored(changed, "fat-ecg"), stored(staged, "fat-ecg"))
    assert not np.array_equal(probabilities(changed), probabilities(staged))


def test_the_stages_assemble_into_one_model_whose_maps_are_drawn(staged, tmp_path):
    evidence = open_evidence(staged, WINDOWS)
    (fold,), whole = evidence.folds, crossmod.whole(evidence.config, Problem.of(evidence.job.windows))
    apply = jax.jit(lambda variables, x: jax.nn.softmax(whole.model.apply(variables, x, False)["output"]))
    ours = apply(whole.variables(evidence.models(fold)), evidence.job.inputs(fold, fold.test))
    assert_allclose(ours, probabilities(staged), atol=2e-3)  # The stages rounded their features to float16.

    written = {path.name for path in painjax.explain(staged, data=WINDOWS, out=tmp_path)}
    assert {"self-attention.png", "cross-attention.png", "embedding.png"} <= written
    cross = pd.read_csv(tmp_path / "cross-attention.csv")
    assert_allclose(cross.groupby(["query", "query_seconds"])["attention"].sum(), np.ones(8), atol=1e-5)
    reach = pd.read_csv(tmp_path / "embedding.csv").groupby("sequence")["contribution"].sum()
    assert reach["eda"] > abs(reach["ecg"])
    with pytest.raises(painjax.PainjaxError, match="no tested fold 3"):
        painjax.explain(staged, data=WINDOWS, settings={"fold": 3})


def test_end_to_end_training_is_one_stage_that_learns(tmp_path):
    whole = run(tmp_path, method="fat", changes={"end_to_end": True})
    assert list(whole.results["stages"]) == ["fat"]
    assert whole.metrics["accuracy"]["mean"] > 0.9


def test_full_length_input_costs_the_fusion_no_more_memory():
    config = override(crossmod.METHOD.preset("paper", problem("eda", "ecg")), {"end_to_end": True})
    (stage,) = crossmod.METHOD.stages(config, problem("eda", "ecg"))
    x = np.zeros((1, 2816, 2), np.float32)
    outputs, _ = jax.eval_shape(lambda: stage.network.model.init_with_output(jax.random.key(0), x, False))
    assert outputs["tokens"].shape == (1, 138, 128)


@pytest.mark.parametrize(
    ("channels", "pair"),
    [
        (("emg", "ecg", "bvp", "gsr"), ("gsr", "ecg")),
        (("Bvp", "Eda_E4", "Resp", "Eda_RB"), ("Eda_E4", "Bvp")),
        (("pupil", "eda"), ("eda", "pupil")),
        (("a", "b", "c"), ("a", "b")),
    ],
)
def test_the_default_signals_are_the_papers_where_present(channels, pair):
    assert crossmod.METHOD.channels(problem(*channels)) == pair
    assert fat.METHOD.channels(problem(*channels)) == pair[:1]


@pytest.mark.parametrize("channels", [("../up", "ecg"), ("EDA", "eda")])
def test_channel_names_that_make_poor_folders_are_not_used_as_such(channels):
    assert crossmod.stage_suffixes(channels) == ["-first", "-second"]


def test_bad_input_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(painjax.PainjaxError, match=r"two signals, but was given 1 .*--channels"):
        run(tmp_path / "run", channels="eda")
    with pytest.raises(painjax.PainjaxError, match=r"width \(8\) must be a multiple of its heads \(3\)"):
        run(tmp_path / "run", changes={"heads": 3})
    assert not list(tmp_path.iterdir())
