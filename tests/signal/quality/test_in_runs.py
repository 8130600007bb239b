"""The pulse's direction and the signals' quality, as a run uses them."""

import numpy as np
import pytest

import painjax
from painjax import Windows
from tests.data.checks.studies import found, signals, study
from tests.signal.features.heartbeats import PULSE
from tests.signal.quality.test_quality import FS, beating, movement
from tests.support import probabilities

Y, SUBJECT = np.arange(48) % 2, np.arange(48) // 12


def pulses(signs=1):
    x = np.stack([beating(PULSE, 60 + 15 * y + at / 10)[0] for at, y in enumerate(Y)])
    return Windows(x * signs, Y, SUBJECT, FS, ["ppg"])


def test_a_forest_is_the_same_whichever_way_up_each_persons_pulse_is(tmp_path):
    mixed = pulses(np.where(SUBJECT % 2, -1, 1)[:, None])
    options = {"preset": "quick", "split": "kfold:2", "progress": False}
    runs = [painjax.run("forest", data, out=tmp_path / f"{at}", **options) for at, data in enumerate((pulses(), mixed))]
    np.testing.assert_array_equal(*map(probabilities, runs))
    assert painjax.predict(runs[0], pulses(-1)).equals(painjax.predict(runs[0], pulses()))


def test_where_drops_bad_windows_and_channels_are_named_by_sensor(tmp_path):
    windows, spoiled = pulses(), np.arange(48) % 12 < 2
    windows.X[spoiled] = np.random.default_rng(0).normal(size=windows.X[spoiled].shape)
    options = {"channels": "bvp", "where": "quality_bvp>0.86", "preset": "quick", "split": "kfold:2", "out": tmp_path}
    run = painjax.run("forest", windows, **options)
    assert sorted(run.predictions["window"]) == np.flatnonzero(~spoiled).tolist()
    assert run.record.recorded.channels == ("ppg",) and painjax.run("forest", windows, **options).path == run.path


def test_a_run_finds_bad_windows_in_one_class():
    windows = pulses()
    windows.X[Y == 1, :, 0] += movement((24, windows.length), FS)
    assert "100% of the windows of class 1" in found(windows)["uneven quality"]
    assert "uneven quality" not in found(pulses())


@pytest.mark.parametrize("method", ["forest", "auto"])
def test_whatever_counts_skin_responses_doubts_their_unit(method):
    assert "EDA unit" in found(study(signals() * [1e-6, 1]), method) and not found(study(), method)
