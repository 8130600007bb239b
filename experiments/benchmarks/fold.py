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

import jax
import numpy as np
import pandas as pd

from painjax import Windows
from painjax.analysis.tables import markdown
from painjax.data.problem import Problem
from painjax.data.splits import fold_of_all
from painjax.methods.crossmod import METHOD
from painjax.training.checkpoints import Checkpoints
from painjax.training.machine.devices import configure, cores
from painjax.training.networks.engine import Engine, Group
from painjax.training.networks.fold_inputs import Unit, gather
from painjax.training.networks.network_stage import NetworkStage
from painjax.training.pipeline import run_stage
from painjax.training.stage import Job

SUBJECTS, WINDOWS_EACH = 87, 40
TRAINING = (SUBJECTS - 1) * WINDOWS_EACH
_BIOVID = Problem("biovid", 138 / 5.5, 138, ("eda", "ecg"), ("T0", "T4"))  # After the preset's resampling.


def seconds_of(stage: NetworkStage, job: Job, epochs: int) -> tuple[float, float]:
    """For an epoch, and for the frozen features of a whole fold."""
    units = [Unit(job, fold, stage.network.schedule.hyperparameters) for fold in job.folds]
    inputs = [gather(stage.inference, stage.reads, unit, 0) for unit in units]
    engine = Engine(stage.inference, inputs[0], len(units), stage.network.schedule.batch_size, None)
    group, ends = Group(engine, inputs), []
    for _ in range(1 + epochs):
        group.send_epochs(1)
        group.look()
        ends.append(perf_counter())
    if stage.network.features:
        jax.block_until_ready(engine.features(engine.shared, group.examples._replace(own=None), group.earlier))
    features = (perf_counter() - ends[-1]) * TRAINING / len(job.windows)
    # Later stages need this one's checkpoints, however little it has trained.
    brief = replace(stage.network, schedule=replace(stage.network.schedule, epochs=1))
    run_stage(NetworkStage(stage.name, brief, stage.settings, stage.reads), job)
    return statistics.median(np.diff(ends)), features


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
            epoch, features = seconds_of(stage, job, options.epochs)
            step = epoch / steps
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
