"""Kill multi-stage runs at random moments, and check that each resumes to the uninterrupted result.

python -m experiments.benchmarks.interruptions --kills 100
"""

import argparse
import multiprocessing
import os
import signal
import sys
import time
from collections import Counter
from collections.abc import Sequence
from itertools import count, cycle
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

import painjax
from painjax.records.folder import CHECKPOINTS, CONFIG, METRICS

METHODS = ("crossmod", "ddcvae", "kcs-fcnet", "forest")
_CHANNELS = {"kcs-fcnet": ("Fz", "Cz", "Pz", "C3", "C4", "O1")}
_LONGEST_SITTING = 0.45  # Of the uninterrupted run's time, so that a run is killed several times on its way.

# A sitting is forked from a process that has only imported, so that no kill is spent on an import.
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(["painjax.api.run"])


def train(method: str, out: Path) -> None:
    rng, channels = np.random.default_rng(0), _CHANNELS.get(method, ("eda", "ecg"))
    y, X = np.arange(144) % 2, rng.normal(size=(144, 128, len(channels)))
    X[:, :, 0] += y[:, None] * np.hanning(128)
    windows = painjax.Windows(X, y, np.arange(144) // 24, 128, channels)
    sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    options = {"preset": "quick", "epochs": 4, "split": "kfold:3", "checkpoint_seconds": 0, "progress": False}
    painjax.run(method, windows, out=out, **options)


def sitting(method: str, out: Path, seconds: float = np.inf, number: int = signal.SIGKILL) -> float | None:
    """The CPU seconds of a sitting that finished, or None if it was killed after `seconds` of them."""
    process = _PROCESSES.Process(target=train, args=(method, out))
    process.start()
    watched, used = psutil.Process(process.pid), 0.0
    try:
        while used < seconds and process.is_alive():
            used = sum(watched.cpu_times()[:2])
            time.sleep(0.005)
        watched.send_signal(number)
    except psutil.NoSuchProcess:
        pass
    process.join(120)
    if process.exitcode not in (0, -number):
        process.kill()
        raise SystemExit(f"{method}: a sitting ended with {process.exitcode}. Repeat `train` on {out} to see why.")
    return None if process.exitcode else used


def stage_reached(out: Path) -> str:
    if not (out / CONFIG).exists():
        return "before the folder"
    record = painjax.Run(out).record
    unfinished = [
        name for name in record.stages if len([*(out / CHECKPOINTS / name).glob("fold-*")]) < len(record.folds)
    ]
    return unfinished[0] if unfinished else "after the results" if (out / METRICS).exists() else "the results"


def difference(run: painjax.Run, unbroken: painjax.Run) -> float:
    """The largest, over the probabilities and every stage's learning curves."""
    tables = [(one.predictions.filter(regex="^p_"), one.curves.drop(columns="stage")) for one in (run, unbroken)]
    gaps = [np.abs(ours.fillna(-1) - theirs.fillna(-1)).to_numpy(float) for ours, theirs in zip(*tables, strict=True)]
    return float(np.max(np.concatenate([gap.ravel() for gap in gaps])))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    rng, signals = np.random.default_rng(options.seed), cycle((signal.SIGKILL, signal.SIGTERM))
    kills, seconds, worst = Counter[tuple[str, str, str]](), {}, 0.0
    with TemporaryDirectory(prefix="painjax-") as scratch:
        for number, method in zip(count(), cycle(options.methods)):
            unbroken, out = Path(scratch, method), Path(scratch, str(number))
            if method not in seconds:
                sitting(method, Path(scratch, f"{method}-compiling"))
                seconds[method] = sitting(method, unbroken)
            while (
                sitting(method, out, rng.uniform(0, _LONGEST_SITTING * seconds[method]), sent := next(signals)) is None
            ):
                kills[method, stage_reached(out), sent.name] += 1
            gap = difference(painjax.Run(out), painjax.Run(unbroken))
            worst = np.maximum(worst, gap)
            print(f"{method}: resumed to within {gap:g}; {kills.total()} kills so far", flush=True)
            if kills.total() >= options.kills:
                break
    for place, times in sorted(kills.items()):
        print(*place, times, sep="\t")
    print(f"{kills.total()} kills in {number + 1} runs. The largest difference is {worst:g}.")
    sys.exit(int(not worst <= 1e-6))


if __name__ == "__main__":
    main()
