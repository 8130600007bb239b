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
from contextlib import suppress
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

import painjax
from painjax.records.folder import CHECKPOINTS, METRICS

METHODS = ("crossmod", "ddcvae", "kcs-fcnet", "forest")
_CHANNELS = {"kcs-fcnet": ("Fz", "Cz", "Pz", "C3", "C4", "O1")}
_SETTINGS = {"kcs-fcnet": {"filters": [2, 3]}}  # A grid.
_FOLDS, _KILLS_A_STAGE, _RESULTS = 3, 8, "writing the results"

# An attempt is forked from a process that has only imported, so that no kill is spent on an import.
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(["painjax.api.run"])


@dataclass
class Kill:
    """After so many CPU seconds in a stage, or else at its end."""

    stage: str
    seconds: float
    signal: signal.Signals
    struck: str | None = None  # The stage that it ended the process in.


def train(method: str, out: Path) -> None:
    rng, channels = np.random.default_rng(0), _CHANNELS.get(method, ("eda", "ecg"))
    y, X = np.arange(144) % 2, rng.normal(size=(144, 128, len(channels)))
    X[:, :, 0] += y[:, None] * np.hanning(128)
    windows = painjax.Windows(X, y, np.arange(144) // 24, 128, channels)
    sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    options = {"preset": "quick", "epochs": 4, "split": f"kfold:{_FOLDS}", "checkpoint_seconds": 0, "progress": False}
    painjax.run(method, windows, settings=_SETTINGS.get(method), out=out, **options)


def stage_reached(out: Path, stages: Sequence[str]) -> str:
    return next((name for name in stages if len([*(out / CHECKPOINTS / name).glob("fold-*")]) < _FOLDS), _RESULTS)


def attempt(method: str, out: Path, stages: Sequence[str], kill: Kill | None = None) -> Counter[str]:
    """The CPU seconds spent in each stage."""
    process, spent, used = _PROCESSES.Process(target=train, args=(method, out)), Counter[str](), 0.0
    process.start()
    with suppress(psutil.NoSuchProcess):
        watched = psutil.Process(process.pid)
        while process.is_alive():
            stage, before, used = stage_reached(out, stages), used, sum(watched.cpu_times()[:2])
            spent[stage] += used - before
            if kill and (spent[kill.stage] > kill.seconds or (spent[kill.stage] and stage != kill.stage)):
                watched.send_signal(kill.signal)
                break
            time.sleep(0.01)
    process.join(120)
    if process.exitcode not in (0, kill and -kill.signal):
        process.kill()
        raise SystemExit(f"{method}: an attempt ended with {process.exitcode}.")
    if kill and process.exitcode:
        kill.struck = stage
    return spent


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
    kills, known, worst = Counter[tuple[str, str, str]](), {}, 0.0
    with TemporaryDirectory(prefix="painjax-") as scratch:
        for number, method in enumerate(cycle(options.methods)):
            unbroken, out = Path(scratch, method), Path(scratch, str(number))
            if method not in known:
                attempt(method, first := Path(scratch, f"{method}-compiling"), ())
                stages = list(painjax.Run(first).record.stages)
                known[method] = stages, attempt(method, unbroken, stages)
            stages, seconds = known[method]
            for stage in (*stages, _RESULTS):
                for _ in range(_KILLS_A_STAGE):
                    if stage_reached(out, stages) == stage and not (out / METRICS).exists():
                        attempt(method, out, stages, kill := Kill(stage, rng.uniform(0, seconds[stage]), next(signals)))
                        kills.update([(method, kill.struck, kill.signal.name)] if kill.struck else [])
                if stage_reached(out, stages) == stage:
                    attempt(method, out, stages, Kill(stage, np.inf, signal.SIGKILL))  # On to the stage's end.
            gap = difference(painjax.Run(out), painjax.Run(unbroken))
            worst = np.maximum(worst, gap)
            print(f"{method}: resumed to within {gap:g}; {kills.total()} kills so far", flush=True)
            if kills.total() >= options.kills and len(known) == len(options.methods):
                break
    for place, times in sorted(kills.items()):
        print(*place, times, sep="\t")
    print(f"{kills.total()} kills in {number + 1} runs. The largest difference is {worst:g}.")
    sys.exit(int(not worst <= 1e-6))


if __name__ == "__main__":
    main()
