"""A model that needs the whole session, on more windows than it can hold the features of."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import painjax
from painjax.inference import along
from painjax.training.classical import ridge_stage
from tests.support import planted


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    windows = planted((16,) * 4, length=16, fs=4, channels=["eda"])
    windows = windows.replace(X=windows.X * np.repeat([1, 2, 3, 4], 16)[:, None, None].astype(np.float32))
    members = {"measures": None, "features": 1344, "units": 20}
    options = {"preset": "quick", "split": "kfold:2", "calibration": "all", "settings": members}
    return painjax.run("auto", windows, out=tmp_path_factory.mktemp("run"), **options)


def recording(seconds):
    return pd.DataFrame({"eda": np.random.default_rng(0).normal(size=4 * seconds)})


def test_blocks_give_what_all_windows_at_once_do_in_far_less_memory(run, monkeypatch):
    def predicted(rows):
        monkeypatch.setattr(ridge_stage, "ROWS_AT_ONCE", rows)
        tracemalloc.start()
        table, peak = (
            painjax.predict(run, recording(1500), fs=4, calibration=recording(1500)),
            tracemalloc.get_traced_memory()[1],
        )
        tracemalloc.stop()
        return table, peak

    (at_once, most), (in_blocks, least) = predicted(10_000), predicted(100)
    pd.testing.assert_frame_equal(in_blocks, at_once, atol=1e-5)
    assert least < most / 3


def test_a_session_too_large_to_hold_is_fitted_on_a_sample_that_gives_nearly_the_same(run, monkeypatch):
    whole = painjax.predict(run, recording(1500), fs=4, calibration=recording(1500))
    monkeypatch.setattr(along, "_VALUES_AT_ONCE", 0)
    monkeypatch.setattr(along, "_WINDOWS_AT_ONCE", 800)
    parts = painjax.predict(run, recording(1500), fs=4, calibration=recording(1500))
    assert parts["start"].tolist() == list(range(1497))
    assert 0 < np.abs(parts["p_c1"] - whole["p_c1"]).mean() < 0.1 * whole["p_c1"].std()
