"""The time of one paper-size CrossMod fold at BioVid's size, stage by stage, from short timed stretches.

python -m experiments.benchmarks.fold

Every core trains a fold, as in a run. Each stage trains for a few short epochs on noise.
"""

import argparse
import statistics
from dataclasses import replace
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd

from painjax import Windows
from painjax.analysis.tables import markdown
from painjax.data.problem import Problem
from painjax.data.splits import fold_of_all
from painjax.methods.crossmod import METHOD
from painjax.training.checkpoints import Checkpoints
from painjax.training.machine.devices import configure, cores
from painjax.training.networks.network_stage import NetworkStage
from painjax.training.pipeline import run_stage
from painjax.training.stage import Job

SUBJECTS, WINDOWS_EACH = 87, 40
TRAINING = (SUBJECTS - 1) * WINDOWS_EACH
_BIOVID = Problem("biovid", 138 / 5.5, 138, ("eda", "ecg"), ("T0", "T4"))  # After the preset's resampling.


def seconds_an_epoch(stage: NetworkStage, job: Job, epochs: int) -> float:
    network, ends = replace(stage.network, schedule=replace(stage.network.schedule, epochs=epochs)), []
    short = NetworkStage(stage.name, network, stage.settings, stage.reads)
    run_stage(short, replace(job, advance=lambda _, values: values.get("fold") == 0 and ends.append(perf_counter())))
    return statistics.median(np.diff(ends))


def seconds_for_features(stage: NetworkStage, job: Job) -> float:
    """A group's folds get theirs one after another, and each waits for all."""
    if not stage.network.features:
        return 0.0
    earlier, X, times = {name: job.trained(name, job.folds[0]).model for name in stage.reads}, job.windows.X, []
    for _ in range(3):
        began = perf_counter()
        stage.inference.features(earlier, X, len(X))
        times.append(perf_counter() - began)
    return min(times) * len(job.folds) * TRAINING / len(X)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--epochs", type=int, default=6, help="to time, after one for compiling")
    options, rows, steps = parser.parse_args(), [], 4
    configure(None)
    stages = METHOD.stages(METHOD.preset("paper", _BIOVID), _BIOVID)
    (batch,) = {stage.network.schedule.batch_size for stage in stages}
    X = np.random.default_rng(0).standard_normal((steps * batch, _BIOVID.length, 2), np.float32)
    windows = Windows(X, np.arange(len(X)) % 2, np.zeros(len(X)), _BIOVID.fs, _BIOVID.channels)
    with TemporaryDirectory() as folder:
        job = Job(windows, [fold_of_all(windows, index) for index in range(cores())], 0, Checkpoints(Path(folder)))
        for stage in stages:
            step, features = seconds_an_epoch(stage, job, 1 + options.epochs) / steps, seconds_for_features(stage, job)
            count = stage.network.schedule.epochs * ceil(TRAINING / batch)
            timed = {"ms a step": round(1e3 * step), "frozen features, s": round(features)}
            rows.append({"stage": stage.name, "steps": count, **timed, "minutes": (count * step + features) / 60})
    table = pd.DataFrame(rows)
    minutes = table["minutes"].sum()
    print(markdown(table.assign(minutes=table["minutes"].map("{:.1f}".format))))
    hours = minutes * ceil(SUBJECTS / cores()) / 60
    print(f"A fold takes {minutes:.0f} minutes. With {cores()} at once, all {SUBJECTS} take {hours:.0f} hours.")


if __name__ == "__main__":
    main()
