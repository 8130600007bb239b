"""Preprocessing a block of windows at a time."""

import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest

import painjax
from painjax.signal import blockwise, steps
from painjax.signal.steps import preprocess

SHORTENING = (steps.AddRates(), steps.Rectify(), steps.Filter(high=2), steps.Resample(length=16, method="mean"))


@dataclass(frozen=True, kw_only=True)
class OverTheSet(steps.Detrend):
    def __call__(self, windows):
        return windows.with_signals(windows.X - windows.X.mean(axis=0))


def noise(count):
    X = np.random.default_rng(0).standard_normal((count, 512, 2))
    return painjax.Windows(X, np.arange(count) % 2, np.arange(count) % 3, 128, ["eda", "ecg"], start=-1.0)


@pytest.fixture(autouse=True)
def five_windows_a_block(monkeypatch):
    monkeypatch.setattr(blockwise, "_VALUES_A_BLOCK", 5 * 1024)


@pytest.mark.parametrize(
    "chain",
    [
        (*SHORTENING, steps.AddViews(), steps.Scale(), steps.Arcsinh(), steps.MatchSubject()),
        (steps.Crop(start=1), steps.Detrend(), steps.AddChange(), steps.AddDifferences(), steps.Pad(length=600)),
        (steps.SubtractFirst(), OverTheSet(), steps.Resample(fs=32)),
    ],
)
def test_blocks_give_what_the_steps_give_on_the_whole_set(chain, monkeypatch):
    whole = windows = noise(23)
    with monkeypatch.context() as one_block:
        one_block.setattr(blockwise, "_VALUES_A_BLOCK", 1 << 30)
        for step in chain:
            whole = step(whole)
    done = preprocess(windows, chain)
    np.testing.assert_allclose(done.X, whole.X, atol=1e-5)
    assert (done.fs, done.channels, done.start) == (whole.fs, whole.channels, whole.start)


@pytest.mark.slow
def test_shortening_holds_no_copy_of_the_set():
    windows = noise(600)
    preprocess(noise(3), SHORTENING)  # Imports.
    tracemalloc.start()
    preprocess(windows, SHORTENING)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < windows.X.nbytes


def test_a_step_warns_once_for_all_blocks_of_each_set(capsys):
    for _ in range(2):
        preprocess(noise(23), [steps.Filter(low=1, high=100)])
        assert capsys.readouterr().err.count("Nyquist") == 1
