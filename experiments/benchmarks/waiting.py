"""How long a user waits for each command on a small windows file, and how much of that goes on imports.

python -m experiments.benchmarks.waiting

Each figure is the least of several tries, in seconds. Every try has a new cache of compiled programs.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

import painjax
from painjax.analysis.tables import markdown

METHODS = ("onset-net", "auto")
_IMPORT = re.compile(r"import time: +(\d+|self)\D.*\| +(.*)")


def write_windows(path: Path) -> None:
    """Four subjects with 40 windows of 10 s each: skin conductance that rises with pain, and heartbeats."""
    rng, time, y = np.random.default_rng(0), np.arange(1280) / 128, np.arange(160) % 2
    eda = 5 + 0.3 * y[:, None] * np.exp(-((time - 6) ** 2) / 4)
    ecg = np.cos(np.pi * rng.uniform(0.9, 1.4, (160, 1)) * time) ** 200
    X = np.stack([eda, ecg], axis=2) + rng.normal(0, 0.02, (160, 1280, 2))
    np.savez(path, X=X, y=y, subject=np.arange(160) // 40, fs=128, channels=["eda", "ecg"])


def commands(data: Path) -> Iterator[tuple[str, list[str]]]:
    yield "--help", ["--help"]
    for method in METHODS:
        run = ["run", method, "--data", str(data), "--out"]
        yield f"{method}: a first run", [*run, method]
        yield f"{method}: again, into a second folder", [*run, f"{method}-2"]
        yield f"{method}: repeating a finished run", [*run, method]
    yield "report", ["report", METHODS[0]]
    yield "compare", ["compare", *METHODS]


def measure(arguments: list[str], folder: Path) -> dict[str, Any]:
    # The painjax that this script has, and with its bytecode kept, as an installed one has it.
    paths = [str(Path(painjax.__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    own = {"PYTHONPATH": os.pathsep.join(paths), "PYTHONDONTWRITEBYTECODE": "", "PAINJAX_CACHE": str(folder / "cache")}
    command = [sys.executable, "-X", "importtime", "-m", "painjax", *arguments]
    imports: dict[str, float] = {}
    said, first_line, imports_before = [], np.nan, np.nan
    began, used = perf_counter(), os.times()
    with subprocess.Popen(
        command, cwd=folder, env=os.environ | own, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        for line in process.stdout or ():
            if found := _IMPORT.match(line):
                imports[found[2]] = imports.get(found[2], 0) + (int(found[1]) / 1e6 if found[1] != "self" else 0)
                continue
            if not said:
                first_line, imports_before = perf_counter() - began, sum(imports.values())
            said.append(line)
    if process.returncode:
        sys.exit(f"painjax {' '.join(arguments)} failed:\n{''.join(said)}")
    now = os.times()
    return {
        "whole": perf_counter() - began,
        "CPU": now.children_user + now.children_system - used.children_user - used.children_system,
        "first line": first_line,
        "imports before it": imports_before,
        "all imports": sum(imports.values()),
        "of them ml_dtypes": sum(seconds for name, seconds in imports.items() if name.startswith("ml_dtypes")),
        "loads JAX": "yes" if "jax" in imports else "no",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="A windows file. By default a generated one with EDA and ECG.")
    parser.add_argument("--tries", type=int, default=3)
    options, rows = parser.parse_args(), []
    for _ in range(options.tries):
        with tempfile.TemporaryDirectory(prefix="painjax-waiting-") as scratch:
            data = options.data.resolve() if options.data else Path(scratch, "windows.npz")
            if not options.data:
                write_windows(data)
            rows += [{"command": name} | measure(arguments, Path(scratch)) for name, arguments in commands(data)]
    least = pd.DataFrame(rows).groupby("command", sort=False).min().reset_index()
    print(markdown(least.map(lambda cell: cell if isinstance(cell, str) else f"{cell:.2f}")))


if __name__ == "__main__":
    main()
