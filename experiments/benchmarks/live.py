"""A live step's time, and the memory that `painjax predict` takes for a day of EDA and pupil size at 25 Hz.

python -m experiments.benchmarks.live

Each run is a detection in 5 folds with --length 8 --step 0.5, on generated recordings. A step is one `push` of half a
second of samples to the exported mean of its folds. The day is predicted by one fold's model, as large as --fit-all's.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

FS, STEP, SUBJECTS, SECONDS, APART = 25, 0.5, 10, 60, 15
_TRAIN = ("--detect", "heat", "--length", 8, "--step", STEP, "--hit", "2:7", "--split", "kfold:5", "--epochs", 1)
_GIGABYTE = 1e9 if sys.platform == "darwin" else 1e9 / 1024  # In the unit of ru_maxrss.


def recording(seconds: float, seed: int) -> pd.DataFrame:
    """A response follows a stimulus every `APART` seconds, over a slow drift and noise."""
    rng, clock = np.random.default_rng(seed), np.arange(round(seconds * FS)) / FS
    since = (clock - 10) % APART
    response = since**2 * np.exp(-since)
    eda = 6 + np.sin(clock / 200 + seed) + 0.5 * response + rng.normal(0, 0.01, len(clock))
    pupil = 3000 + 300 * response + rng.normal(0, 50, len(clock))
    return pd.DataFrame({"time": clock, "eda": eda, "pupil": pupil}).round(4)


def write_study(folder: Path) -> None:
    folder.mkdir()
    events = []
    for number in range(SUBJECTS):
        recording(SECONDS, number).to_csv(folder / f"s{number}.csv", index=False)
        events += [(f"s{number}", f"s{number}", onset, "heat") for onset in range(10, SECONDS, APART)]
    pd.DataFrame(events, columns=["recording", "subject", "onset", "label"]).to_csv(folder / "events.csv", index=False)


def command(*arguments: object) -> dict[str, float]:
    """Run painjax in a process of its own, and measure that."""
    began, words = time.perf_counter(), [sys.executable, "-m", "painjax", *map(str, arguments)]
    child = subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    said = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(said)
    seconds = {"seconds": time.perf_counter() - began, "CPU seconds": usage.ru_utime + usage.ru_stime}
    return {"peak, GB": usage.ru_maxrss / _GIGABYTE, **seconds}


def steps(run: Path, file: Path, count: int) -> dict[str, float]:
    import painjax

    samples = recording(8 + count * STEP, SUBJECTS)[["eda", "pupil"]].to_numpy()
    stream, times = painjax.load(painjax.export(run, file)).stream(fs=FS, channels=["eda", "pupil"]), []
    for chunk in np.split(samples, (8 * FS + np.arange(count) * STEP * FS).round().astype(int))[:count]:
        wall, cpu = time.perf_counter(), time.process_time()
        rows = stream.push(chunk)
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
        assert len(rows) == 1
    wall, cpu = 1000 * np.array(times).T
    return {"median, ms": np.median(wall), "99th, ms": np.percentile(wall, 99), "99th CPU, ms": np.percentile(cpu, 99)}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", default=["auto"], help="methods, or run folders like theirs")
    parser.add_argument("--fold", default="0", help="the first model's, for the day; or ensemble")
    parser.add_argument("--hours", type=float, default=24, help="0 leaves the day out")
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--preset", default="paper")
    options = parser.parse_args(arguments)
    with TemporaryDirectory() as scratch:
        folder, runs, days = Path(scratch), {}, []
        write_study(study := folder / "study")
        for name in options.models:
            runs[name] = Path(name) if Path(name).is_dir() else folder / name
            if not runs[name].exists():
                command("run", name, "--data", study, *_TRAIN, "--preset", options.preset, "--out", runs[name])
        if options.hours:  # Before this process loads JAX, since a child's peak counts what its parent held.
            day, out, first = folder / "day.csv", folder / "predicted.csv", options.models[0]
            recording(3600 * options.hours, SUBJECTS).to_csv(day, index=False)
            cost = command("predict", runs[first], day, "--fold", options.fold, "--out", out)
            days.append(
                {"model": first, "fold": options.fold, "hours": options.hours, "rows": len(pd.read_csv(out))} | cost
            )
        each = [{"model": name, **steps(run, folder / "model.painjax", options.steps)} for name, run in runs.items()]

    from painjax.analysis.tables import markdown

    print(*(markdown(pd.DataFrame(rows)) for rows in (each, days) if rows), sep="\n")


if __name__ == "__main__":
    main()
