"""A whole study against PyTorch with a process a core: every LOSO fold of a `quick` network, from start to scores.

    python -m experiments.benchmarks.study data/heat.npz [--methods fcn alstm]

painjax's time is its command's, with no compiled programs at hand: reading, checks, preprocessing, compiling, training,
checkpoints, controls and the report. PyTorch is given the preprocessed windows and the first weights for nothing. Its
time is `import torch`, and then training, saving and scoring each fold with the same model, schedule and optimiser.
"""

import argparse
import math
import multiprocessing
import os
import subprocess
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import jax
import numpy as np
import pandas as pd
import torch

import painjax
from experiments.benchmarks.peers.alstm import ALSTM
from experiments.benchmarks.peers.fcn import FCN
from painjax.analysis.tables import markdown
from painjax.data.splits import Fold
from painjax.runs.arguments import Arguments
from painjax.runs.decide import decide
from painjax.runs.plan import make_job
from painjax.training.machine.devices import cores, keep_freed_memory
from painjax.training.networks.schedule import Schedule

PEERS = {"fcn": FCN, "alstm": ALSTM}


def _seconds(*arguments: object, **environment: str) -> float:
    began = perf_counter()
    subprocess.run(
        [sys.executable, *map(str, arguments)], env=os.environ | environment, check=True, capture_output=True
    )
    return perf_counter() - began


def with_painjax(method: str, data: str, folder: Path) -> tuple[float, float]:
    command = (
        "-m",
        "painjax",
        "run",
        method,
        "--preset",
        "quick",
        "--calibration",
        "all",
        "--data",
        data,
        "--out",
        folder / "run",
    )
    seconds = _seconds(*command, PAINJAX_CACHE=str(folder / "cache"))
    return seconds, painjax.Run(folder / "run").metrics["accuracy"]["mean"]


def _start_worker(ready: Any) -> None:
    keep_freed_memory()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    ready.wait()


def _train_fold(
    make_model: Any, schedule: Schedule, signals: np.ndarray, labels: np.ndarray, folder: Path, fold: Fold
) -> float:
    torch.manual_seed(fold.index)
    model, X, y, train = (
        make_model().train(),
        torch.tensor(signals),
        torch.tensor(labels).long(),
        torch.tensor(fold.train),
    )
    optimiser = torch.optim.AdamW(
        model.parameters(), schedule.learning_rate, weight_decay=schedule.weight_decay, fused=True
    )
    steps = schedule.epochs * math.ceil(len(train) / schedule.batch_size)
    decay = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for _ in range(schedule.epochs):
        for rows in train[torch.randperm(len(train))].split(schedule.batch_size):
            optimiser.zero_grad()
            model.loss(X[rows], y[rows]).backward()
            if schedule.clip_norm:
                torch.nn.utils.clip_grad_norm_(model.parameters(), schedule.clip_norm)
            optimiser.step()
            decay.step()
    torch.save(model.state_dict(), folder / f"fold-{fold.index}.pt")
    with torch.inference_mode():
        return float((model.eval()(X[fold.test]).argmax(dim=1) == y[fold.test]).float().mean())


def with_pytorch(method: str, data: str, folder: Path) -> tuple[float, float]:
    job, [stage] = make_job(decide(Arguments(method=method, data=data, preset="quick", calibration="all")))
    network, windows = stage.typical_network(), job.windows
    variables = jax.device_get(network.model.init(jax.random.key(0), windows.X[:1], False))
    make_model = partial(PEERS[method], variables, stage.settings.dropout)
    train = partial(_train_fold, make_model, network.schedule, windows.X, windows.y, folder)
    context = multiprocessing.get_context("spawn")
    ready, importing = context.Barrier(cores() + 1), _seconds("-c", "import torch")
    with context.Pool(cores(), _start_worker, [ready]) as pool:
        ready.wait()  # The workers have imported this file, which loads JAX too.
        began = perf_counter()
        accuracies = pool.map(train, job.folds, chunksize=1)
        return importing + perf_counter() - began, float(np.mean(accuracies))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("--methods", nargs="+", choices=list(PEERS), default=list(PEERS))
    options, rows = parser.parse_args(arguments), []
    for method in options.methods:
        with TemporaryDirectory() as folder:
            ours, theirs = (side(method, options.data, Path(folder)) for side in (with_painjax, with_pytorch))
        rows.append([method, f"{theirs[0] / ours[0]:.2f}x", round(ours[0]), round(theirs[0]), ours[1], theirs[1]])
    columns = ["method", "speed-up", "painjax s", "PyTorch s", "painjax accuracy", "PyTorch accuracy"]
    print(markdown(pd.DataFrame(rows, columns=columns)))


if __name__ == "__main__":
    main()
