"""Time and peak memory of `painjax run` on noise in BioVid's shape, as the cohort grows.

    python -m experiments.benchmarks.scale crossmod --subjects 87 --split loso --preset paper --seconds 900
    python -m experiments.benchmarks.scale fcn --subjects 87,870 --split kfold:10 --preset quick

With --seconds a run is stopped then, and the table says how far each stage came.
"""

import argparse
import contextlib
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import psutil

from painjax.analysis.tables import markdown

WINDOWS_A_SUBJECT, LENGTH, FS = 40, 2816, 512


def write_cohort(path: Path, subjects: int) -> None:
    count = subjects * WINDOWS_A_SUBJECT
    X = np.random.default_rng(0).standard_normal((count, LENGTH, 2), np.float32)
    subject = np.arange(count) // WINDOWS_A_SUBJECT
    np.savez(path, X=X, y=np.arange(count) % 2, subject=subject, fs=FS, channels=["eda", "ecg"])


def measure(subjects: int, seconds: float, arguments: list[str]) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        data, out = Path(folder, "cohort.npz"), Path(folder, "run")
        write_cohort(data, subjects)
        command = [sys.executable, "-m", "painjax", "run", *arguments, "--data", str(data), "--out", str(out)]
        start, peak = perf_counter(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL)
        while process.poll() is None and perf_counter() - start < seconds:
            with contextlib.suppress(psutil.TimeoutExpired, psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss)
                process.wait(0.02)
        elapsed = perf_counter() - start
        if process.poll() is None:
            process.kill()
            process.wait()
        folds = {stage.name: len(list(stage.glob("fold-???"))) for stage in sorted(out.glob("checkpoints/*"))}
        return {
            "subjects": subjects,
            "seconds": round(elapsed),
            "peak GB": round(peak / 1e9, 2),
            "finished": (out / "metrics.json").exists(),
            "folds trained": ", ".join(f"{stage} {count}" for stage, count in folds.items()),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("method")
    parser.add_argument("--subjects", default="87")
    parser.add_argument("--seconds", type=float, default=np.inf)
    options, for_run = parser.parse_known_args()
    rows = [measure(int(count), options.seconds, [options.method, *for_run]) for count in options.subjects.split(",")]
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
