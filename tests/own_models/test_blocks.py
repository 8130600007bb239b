"""A method made of the public blocks goes with every target, calibration and way of predicting."""

from dataclasses import dataclass, make_dataclass

import flax.linen as nn
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import painjax
from painjax import PainjaxError, blocks
from painjax.training.networks.trainer import TARGET_SCALING
from tests.runs.detection_study import write_study
from tests.support import planted

WINDOWS = planted((16,) * 4, length=16, fs=4, channels=["eda"])
SMALL = {"split": "kfold:2", "progress": False}


@dataclass(frozen=True)
class Slope:
    step: str = "slope"

    def __call__(self, windows):
        return windows.with_signals(np.gradient(windows.X, axis=1))


@dataclass(frozen=True)
class LessTheMean:
    step: str = "less-the-mean"

    def __call__(self, windows):
        return windows.with_signals(windows.X - windows.X.mean())


@dataclass(frozen=True)
class Centre(blocks.PersonalStep):
    step: str = "centre"

    def fit(self, windows):
        return {name: {"mean": windows.X[windows.subject == name].mean()} for name in windows.subjects}

    def apply(self, windows, states):
        return windows.with_signals(windows.X - np.array([[[states[name]["mean"]]] for name in windows.subject]))


@dataclass(frozen=True)
class SinceTheStart(blocks.RunningStep):
    step: str = "since-the-start"

    def advance(self, windows, state):
        return windows.X - state.setdefault("first", windows.X[0].mean(axis=0))


def chance_from(features):
    return np.column_stack([1 - expit(features), expit(features)])


def with_step(kind):
    """It learns nothing, so each output shows what the step gave: the mean of the window's second half."""
    stage = blocks.EstimatorStage(
        name="mean",
        settings=None,
        transform=lambda X: X[:, X.shape[1] // 2 :, 0].mean(axis=1),
        train=lambda rows: ({"none": np.zeros(1)}, 1),
        apply=lambda model, features: chance_from(features),
    )
    config = make_dataclass("Config", [("preprocess", tuple[kind, ...])], frozen=True)
    return blocks.Method(name="own", config=config, preset=lambda *_: config((kind(),)), stages=lambda *_: [stage])


def trained(kind, out, data=WINDOWS, **options):
    method = with_step(kind)
    return painjax.load(
        run := painjax.run(method, data, out=out, **SMALL | {"calibration": "all"} | options), 0, model=method
    ), run


def streamed(stream, samples):
    return pd.concat([stream.push(part) for part in np.split(samples, [7, 16, 17, 50])])


X = np.random.default_rng(0).normal(size=80)
SLID = np.lib.stride_tricks.sliding_window_view(X, 16)[::4]


def test_a_stream_takes_a_step_that_treats_each_window_alone(tmp_path):
    rows = streamed(trained(Slope, tmp_path)[0].stream(), X)
    np.testing.assert_allclose(rows["p_c1"], expit(np.gradient(SLID, axis=1)[:, 8:].mean(axis=1)), atol=1e-6)


def test_a_stream_takes_a_step_that_is_fitted_to_the_person(tmp_path):
    model, earlier = trained(Centre, tmp_path)[0], WINDOWS.take(WINDOWS.subject == "s1")
    with pytest.raises(PainjaxError, match=r"cannot stream.*--calibration"):
        model.stream()
    rows = streamed(model.stream(calibration=earlier), X)
    np.testing.assert_allclose(rows["p_c1"], expit(SLID[:, 8:].mean(axis=1) - earlier.X.mean()), atol=1e-6)


def test_a_detector_takes_a_step_that_remembers(tmp_path):
    study = write_study(tmp_path / "study", subjects=4, seconds=60)
    model, run = trained(SinceTheStart, tmp_path / "run", study, detect="heat", length=4, channels="eda")
    stored = run.predictions.query("fold == 0")
    stored = stored[stored["subject"] == stored["subject"].iloc[0]]
    rows = streamed(model.stream(), pd.read_csv(study / f"{stored['subject'].iloc[0]}.csv")["eda"].to_numpy())
    np.testing.assert_allclose(rows["p_heat"], stored["p_heat"], atol=1e-5)
    assert rows["p_heat"].std() > 0.01


def test_a_step_that_reads_other_windows_is_given_them_all_or_refused(tmp_path):
    model, run = trained(LessTheMean, tmp_path / "run")
    with pytest.raises(PainjaxError, match="cannot stream: its own step LessTheMean"):
        model.stream()
    along = painjax.predict(run, pd.DataFrame({"eda": X}), fs=4, model=with_step(LessTheMean))
    np.testing.assert_allclose(along["p_c1"], expit(SLID[:, 8:].mean(axis=1) - SLID.mean()), atol=1e-6)
    with pytest.raises(PainjaxError, match="LessTheMean reads a person's other windows"):
        trained(LessTheMean, tmp_path / "baseline", calibration="baseline:2")
    for step in (LessTheMean, Centre):
        with pytest.raises(PainjaxError, match=rf"{step.__name__} .* a person's other windows.*--calibration.* all"):
            trained(step, tmp_path / "default", calibration=None)


class Linear(nn.Module):
    outputs: int

    @nn.compact
    def __call__(self, x, train):
        return nn.Dense(self.outputs)(x.reshape(len(x), -1))


@dataclass(frozen=True)
class Config:
    preprocess: tuple[blocks.Step, ...]
    train: blocks.Schedule


def linear(**given):
    def stages(config, problem):
        own = {name: value(problem) for name, value in given.items()}
        network = blocks.Network(model=Linear(problem.outputs), schedule=config.train, **own)
        return [blocks.NetworkStage("linear", network, config)]

    config = Config((), blocks.Schedule(epochs=15, batch_size=16, learning_rate=0.05))
    return blocks.Method(name="linear", config=Config, preset=lambda *_: config, stages=stages)


LEVELS = planted((30,) * 4, classes=3, effect=4, length=16, fs=4, channels=["eda"])


def test_a_network_that_is_told_no_target_learns_ratings(tmp_path):
    rated = LEVELS.replace(y=20.5 + 30 * LEVELS.y, classes=None)
    run = painjax.run(linear(), rated, out=tmp_path, **SMALL)
    assert run.metrics["mae"]["mean"] < 8  # Always answering the middle level is off by 20.
    model = painjax.load(run, 0, model=linear())
    del model.members[0][0]["linear"][TARGET_SCALING]  # As one that was trained with no loss has it.
    with pytest.raises(PainjaxError, match="was not trained as a regression"):
        model.predict(rated)


def test_a_network_that_is_told_no_target_follows_the_order_of_levels(tmp_path):
    told, untold, unordered = (
        painjax.run(method, LEVELS, ordinal=ordinal, out=tmp_path / str(number), **SMALL).curves["loss"]
        for number, (method, ordinal) in enumerate(
            [(linear(target=lambda problem: problem.target), True), (linear(), True), (linear(), False)]
        )
    )
    assert untold.equals(told) and not np.allclose(untold, unordered, rtol=0.01)
    with pytest.raises(PainjaxError, match="is for a regression"):
        painjax.run(linear(regression=lambda problem: True), LEVELS, out=tmp_path / "classes", **SMALL)
