import numpy as np
import pytest

import painjax
from painjax.data.tasks import Task, apply_task
from painjax.datasets import pmed
from tests.downloads import ramps, write

GERMAN = {"sep": ";", "decimal": ",", "na_rep": "NaN"}
PMED = ("Bvp", "Eda_E4", "Tmp", "Ibi", "Hr", "Resp", "Eda_RB", "Ecg", "Emg")
PMCD = ("Bvp", "Eda_E4", "Tmp", "Resp", "Eda_RB", "Bvp_RB", "Emg", "Grip")


def save(folder, **arrays):
    folder.mkdir(exist_ok=True)
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array)


def test_pmed_streams(download, prepared):
    heater, covas = np.full(26_000, 32.0), np.zeros(26_000)
    heater[:500] = 49  # The stream opens inside a stimulus.
    stimuli = {3000: (46, 40), 10_000: (41.5, 0), 13_000: (47.5, 80), 20_000: (44, 19), 23_000: (45, 20)}
    for onset, (celsius, rating) in stimuli.items():
        heater[onset : onset + 2500], covas[onset : onset + 2500] = celsius, rating
    covas[6300:6400] = 50  # In a baseline, which counts as 0 all the same.
    columns = {"Seconds": np.arange(26_000) / 250} | ramps(PMED, 26_000)
    columns["Emg"][3001] = np.nan
    columns |= {"Heater [C]": heater + 0.1, "COVAS": covas, "Heater_cleaned": heater}
    write(download / "PMHDB" / "raw-data" / "S_04-synchronised-data.csv", columns, **GERMAN)
    windows, notes = prepared("pmed")
    assert windows.channels == ("Bvp", "Eda_E4", "Resp", "Eda_RB", "Ecg", "Emg")
    assert windows.X[:, 0, 0].tolist() == [3000, 6249, 10_000, 13_000, 16_249, 20_000, 23_000]
    assert (16 * (windows.X[0, -1] - 5499)).tolist() == [0, 1, 5, 6, 7, 8]
    assert [windows.classes[label] for label in windows.y] == ["P3", "B", "NP", "P4", "B", "P1", "P2"]
    assert apply_task(windows, Task(target="covas")).y.tolist() == [3, 0, 0, 4, 0, 1, 2]
    assert windows.subjects == ["4"]
    assert windows.X[0, 1, 5] == 0
    assert "1 missing samples are set to 0" in notes


def test_pmed_keeps_eight_baselines_and_only_steady_stimuli():
    heater = np.full(88_000, 32.0)
    onsets = 7000 * np.arange(1, 13)
    for onset in onsets:
        heater[onset : onset + 2500] = 45
    heater[onsets[-1] + 2499] = 32
    assert pmed.window_starts(heater).tolist() == sorted([*(onsets[:8] - 3751), *onsets[:-1]])


def test_pmed_arrays(download, prepared):
    X = np.random.default_rng(0).normal(size=(3, 2500, 6, 1)).astype(np.float32)
    save(download / "np-dataset", X=X, subjects=[0, 0, 1], y_heater=np.eye(6)[[0, 5, 2]], y_covas=np.eye(5)[[0, 4, 1]])
    windows, _ = prepared("pmed")
    np.testing.assert_array_equal(windows.X, X[..., 0])
    assert (windows.y.tolist(), windows.meta["covas"].tolist()) == ([0, 5, 2], [0, 4, 1])
    assert windows.subject.tolist() == ["0", "0", "1"]
    save(download / "np-dataset", y_covas=np.array([{"a": 1}]))
    with pytest.raises(painjax.PainjaxError, match=r"y_covas\.npy is cut short, or is not an array of numbers"):
        prepared("pmed")


@pytest.mark.parametrize("names", [("Pain rates", "Pain labels"), ("PainRates", "PainLabels"), ("Pain rates",)])
def test_pmcd_streams(download, prepared, names):
    folder = download / "PMPDB" / "raw-data" / "P38_2"
    ratings, labels = np.full((2, 4300), np.nan)
    for row, rating, label in ((100, 1, 0), (1600, 3, 1), (2400, 7, 2), (3600, 6, 1), (4200, 9, 2)):
        ratings[row], labels[row] = rating, label
    write(folder / "P38_2.csv", ramps(PMCD, 4300) | dict(zip(names, (ratings, labels), strict=False)), **GERMAN)
    write(folder / "P38_2_runUp.csv", ramps(PMCD, 1700, first=10_000), **GERMAN)
    (folder / "noPainThreshold.txt").write_text("3\n")
    (folder / "severePainThreshold.txt").write_text("6")
    windows, notes = prepared("pmcd")
    assert windows.channels == PMCD[:7]
    assert windows.X[:, 0, 0].tolist() == [1000, 1500, 2000, 3000, 10_000, 10_500]
    assert windows.y.tolist() == [1, 2, 2, 1, 0, 0]
    assert windows.meta["rating"].tolist() == [3, 7, 7, 6, 0, 0]
    assert (windows.subjects, set(windows.meta["visit"]), notes) == (["38"], {2}, "")


@pytest.mark.parametrize(("count", "name"), [(7, "pmcd/npy"), (6, "pmcd/npy-6")])
def test_pmcd_arrays(download, prepared, count, name):
    X = np.random.default_rng(0).normal(size=(2, 1000, count, 1)).astype(np.float32)
    save(download, X=X, subjects=[1, 49], y=np.eye(3)[[2, 0]])
    windows, _ = prepared("pmcd")
    np.testing.assert_array_equal(windows.X, X[..., 0])
    assert (windows.name, windows.y.tolist(), "Tmp" in windows.channels) == (name, [2, 0], count == 7)


def test_pmcds_zeros_for_missing_samples_are_pointed_out(download, prepared):
    X = np.ones((4, 1000, 7, 1), np.float32)
    X[1, 200:300, PMCD.index("Eda_E4")] = X[3, :, PMCD.index("Emg")] = 0
    save(download, X=X, subjects=[1, 1, 2, 2], y=np.eye(3)[[0, 1, 0, 1]])
    assert prepared("pmcd")[1] == "Subject 1: EDA is exactly 0 in 1 of its windows, which marks missing samples."
