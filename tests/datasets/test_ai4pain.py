from collections import Counter

import numpy as np
import pandas as pd
import pytest

import painjax
from painjax.data.splits import make_folds
from painjax.data.tasks import Task, apply_task
from tests.downloads import write

SIGNALS = ("Bvp", "Eda", "Resp", "SpO2")
LENGTHS = {"Baseline_1": 5918, "HIGH_1": 1054, "REST_1": 3934, "LOW_1": 990, "REST_2": 3902, "LOW_2": 1022}


def subject(folder, number, lengths):
    for channel, signal in enumerate(SIGNALS):
        columns = {
            name: pd.Series(10_000 * column + np.arange(length) + channel / 4)
            for column, (name, length) in enumerate(lengths.items())
        }
        write(folder / signal / f"{number}.csv", columns)


@pytest.fixture
def root(download):
    root = download / "AI4Pain_2025_Dataset"
    for split, number in (("train", 1), ("validation", 7)):
        subject(root / split, number, {f"{number}_{name}": length for name, length in LENGTHS.items()})
    subject(root / "test", 3, dict.fromkeys(range(3), 1022))
    return root


def test_ragged_columns_become_windows_of_one_length_without_padding(root, prepared):
    windows, _ = prepared("ai4pain")
    own = windows.take(windows.subject == "1")
    starts = [0, 1022, 2044, 3066, 4088, 10_000, 20_000 + 3934 - 990, 30_000, 40_000 + 3902 - 990, 50_000]
    np.testing.assert_array_equal(own.X, np.add.outer(starts, np.arange(990))[..., None] + np.arange(4) / 4)
    assert own.y.tolist() == [0, 0, 0, 0, 0, 2, 0, 1, 0, 1]
    assert own.meta["sample"][-2:].tolist() == ["1_REST_2", "1_LOW_2"]
    test = windows.take(windows.meta["split"] == "test")
    assert test.meta["sample"].tolist() == ["0", "1", "2"]
    assert test.X[:, 0, 0].tolist() == [0, 10_000, 20_000]  # The header, which is numbers, is not a row.
    assert not test.labelled.any()
    labelled = apply_task(windows, Task())
    assert set(labelled.subject[make_folds(labelled, "holdout", 0)[0].test]) == {"7"}


@pytest.mark.parametrize(
    ("variant", "no_pain"),
    [("balanced", {"baseline": 5, "rest": 7}), ("baseline", {"baseline": 5}), ("rest", {"rest": 23})],
)
def test_the_choice_of_no_pain_segments(download, prepared, variant, no_pain):
    subject(download / "train", 1, {"1_Baseline_1": 5950} | {f"1_REST_{trial}": 1000 for trial in range(1, 24)})
    assert Counter(prepared(f"ai4pain/{variant}")[0].meta["segment"].tolist()) == no_pain


def test_a_signal_that_is_short_or_absent_is_named(root, prepared):
    path = root / "train" / "Eda" / "1.csv"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:4000]))
    with pytest.raises(painjax.PainjaxError, match=r"Eda/1\.csv has 3999 rows"):
        prepared("ai4pain")
    path.unlink()
    with pytest.raises(painjax.PainjaxError, match=r"has no 1\.csv for eda"):
        prepared("ai4pain")
