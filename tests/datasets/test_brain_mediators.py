import pickle

import numpy as np
import pytest

import painjax
from painjax.data.sensors import SCALP_CHANNELS
from tests.downloads import brainvision, write

RECORDED = (*SCALP_CHANNELS[:30], "LE", "RE", *SCALP_CHANNELS[30:], "GSR_MR_100_finger", "Ne", "Ma", "Ext", "ECG")
SCALP = np.array([RECORDED.index(name) for name in SCALP_CHANNELS])


def test_strong_pulses_and_the_rest_before_them(download, prepared):
    samples = np.arange(16_000)[:, None] + 100 * np.arange(69)
    markers = [("Stimulus", "S  3", 1000), ("Stimulus", "S  3", 4000), ("Laser", "L  1", 5020)]
    markers += [("Comment", "7ß", 7000), ("Stimulus", "S  1", 8000), ("Stimulus", "S  3", 12_000)]
    brainvision(download / "raw" / "Exp_Mediation_Paradigm1_Perception_vp07.vhdr", samples, RECORDED, 1000, markers)
    people = write(download.parent / "people.csv", {"ID": ["vp17", "vp07"], "Sex": ["M", "Female"], "Age": [30, 24]})
    windows, notes = prepared("brain-mediators", participants=people)
    assert (windows.name, windows.fs, windows.channels) == ("brain-mediators/perception", 500, SCALP_CHANNELS)
    assert [windows.classes[label] for label in windows.y] == ["rest", "pain"] * 2
    microvolts = 0.1 * (np.add.outer([1000, 4000, 9000, 12_000], np.arange(0, 3000, 2))[..., None] + 100 * SCALP)
    np.testing.assert_allclose(windows.X[:, 10:-10], microvolts[:, 10:-10], atol=0.01)
    assert (windows.subjects, windows.meta["sex"][0], windows.meta["age"][0]) == (["7"], "f", 24)
    assert "2 whole high-intensity trials" in notes
    assert prepared("brain-mediators")[0].meta == {}


def test_pickles_need_the_flag(download, prepared):
    X = np.random.default_rng(0).normal(size=(3, 69, 1500)).astype(np.float32)
    content = {"X": X, "y": np.array([[2], [0], [3]]), "fs": 500, "age": 22, "sex": "f"}
    (download / "BMOP_Motor_S01.pkl").write_bytes(pickle.dumps(content))
    with pytest.raises(painjax.PainjaxError, match="--allow-pickle"):
        prepared("brain-mediators")
    windows, _ = prepared("brain-mediators", allow_pickle=True)
    np.testing.assert_array_equal(windows.X, X[[0, 2]][:, SCALP].transpose(0, 2, 1))
    assert [windows.classes[label] for label in windows.y] == ["pain", "rest"]
    with pytest.raises(painjax.PainjaxError, match="--allow-pickle"):
        painjax.prepare("brain-mediators", force=True, progress=False)
