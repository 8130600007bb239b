from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import painjax
from painjax.data.problem import Problem
from painjax.data.splits import Split, make_folds
from painjax.data.targets import classification_scorer
from painjax.data.tasks import Task, apply_task
from painjax.methods import get_method
from painjax.signal.steps import preprocess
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
    assert set(labelled.subject[make_folds(labelled, Split("holdout"), 0)[0].test]) == {"7"}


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


@pytest.fixture
def whole_session(download):
    stimuli = {f"1_{level}_{trial}": 1022 + 32 * (trial == 1) for level in ("LOW", "HIGH") for trial in range(1, 13)}
    subject(download / "train", 1, {"1_Baseline_1": 5950} | {f"1_REST_{n}": 3934 for n in range(1, 24)} | stimuli)


def test_pieces_give_the_collapsed_row_of_the_resp_encoder_paper(whole_session, prepared):
    windows, _ = prepared("ai4pain/pieces")
    assert np.bincount(windows.y).tolist() == [98, 12, 12]
    scores = classification_scorer(windows.y, np.tile([1, 0, 0], (122, 1)))(np.ones(122))
    assert [round(100 * scores[name], 2) for name in ("balanced_accuracy", "precision", "f1")] == [33.33, 26.78, 29.70]
    assert windows.X[:6, 0, 0].tolist() == [0, 1022, 2044, 3066, 4088, 5950 - 990]


def test_the_papers_lengths_fill_the_third_window_and_come_with_a_warning(whole_session, prepared, capsys):
    windows, _ = prepared("ai4pain/pieces-padded")
    assert "can give the class away" in " ".join(capsys.readouterr().err.split())
    lengths = Counter(zip(windows.meta["segment"], windows.X[:, :, 1].astype(bool).sum(axis=1), strict=True))
    no_pain = {("baseline", 1022): 5, ("baseline", 840): 1, ("rest", 1022): 69, ("rest", 868): 23}
    assert lengths == no_pain | {("low", 1022): 11, ("low", 1054): 1, ("high", 1022): 11, ("high", 1054): 1}

    method, breathing = get_method("resp-encoder"), windows.pick(["resp"])
    config = method.preset("paper", Problem.of(breathing))
    np.testing.assert_array_equal(preprocess(breathing, config.preprocess).X != 0, breathing.X != 0)
    assert method.leaks(config) and not method.leaks(method.preset("paper", replace(Problem.of(breathing), length=990)))
