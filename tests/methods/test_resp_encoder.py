import numpy as np
import pytest

import painjax
from painjax.data.problem import Problem
from painjax.methods.resp_encoder import METHOD
from tests.support import planted


def test_it_tells_deep_breaths_from_shallow_ones_at_any_phase(tmp_path):
    rng = np.random.default_rng(0)
    y, subject = np.arange(192) % 2, np.repeat(list("abcd"), 48)
    breaths = np.sin(2 * np.pi * (0.25 * np.arange(100) / 10 + rng.random((192, 1)))) * (1 + y[:, None])
    X = np.stack([rng.normal(size=breaths.shape), breaths + rng.normal(0, 0.3, breaths.shape)], axis=-1)
    meta = {"split": np.where(subject == "a", "test", "train")}
    windows = painjax.Windows(X, y, subject, 10.0, ("eda", "resp"), ("rest", "pain"), meta=meta)
    run = painjax.run("resp-encoder", windows, preset="quick", split="holdout", epochs=25, out=tmp_path, progress=False)
    assert run.config["experiment"]["channels"] == ["resp"]
    assert run.metrics["accuracy"]["mean"] > 0.9


def test_the_paper_preset_pads_to_1150_samples_and_cuts_windows_of_500():
    ai4pain = Problem("ai4pain", 100.0, 1000, ("resp",), ("No_Pain", "Low_Pain", "High_Pain"))
    (stage,) = METHOD.stages(METHOD.preset("paper", ai4pain), ai4pain)
    assert (stage.network.model.pad_to, stage.network.model.window) == (1150, 500)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"window_seconds": 0.01}, "fewer than 2 samples"), ({"polarity": "0,2"}, "polarity"), ({"fusion": "x"}, "gate")],
)
def test_bad_settings_are_refused(settings, message, tmp_path):
    with pytest.raises(painjax.PainjaxError, match=message):
        painjax.run("resp-encoder", planted(), preset="quick", settings=settings, out=tmp_path)
