"""The time that the checks on a study take, at BioVid Part A's size and at a half and twice of it.

python -m experiments.benchmarks.checks
"""

from time import process_time

import numpy as np

from painjax import Windows
from painjax.data.checks.columns import foreign_channels
from painjax.runs.arguments import Arguments
from painjax.runs.decide import decide
from painjax.runs.describe import check_plan


def seconds(subjects: int, channels: tuple[str, ...], split: str) -> float:
    count = 100 * subjects
    X = 5 + np.random.default_rng(0).standard_normal((count, 2816, len(channels)), np.float32) / 50
    windows = Windows(X, np.arange(count) % 5, np.arange(count) // 100, 512, channels)
    began = process_time()
    foreign_channels(windows)
    taken, plan = process_time() - began, decide(Arguments(method="forest", data=windows, split=split))
    began = process_time()
    assert not check_plan(plan)
    return taken + process_time() - began


if __name__ == "__main__":
    for channels, split in (
        (("eda", "ecg", "emg"), "loso"),
        (("A1", "A2", "A3"), "loso"),
        (("eda", "ecg", "emg"), "within:5"),
    ):
        print(*channels, split, *(f"{size} subjects: {seconds(size, channels, split):.2f} s" for size in (44, 87, 174)))
