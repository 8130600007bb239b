"""Time the features of a PMED-sized set against NeuroKit2's process-and-analyse calls on the same windows.

    python -m experiments.benchmarks.features

The windows are simulated. painjax computes all of them, without its cache; NeuroKit2 gets an evenly spread sample.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

import painjax
from painjax.analysis.tables import markdown, write_tables
from painjax.data.sensors import sensor_of
from painjax.datasets.simulation import physiology
from painjax.errors import require
from painjax.signal.steps import Resample

FS = 250
CHANNELS = ("Bvp", "Eda_E4", "Resp", "Eda_RB", "Ecg", "Emg")
_NEUROKIT_NAMES = {"bvp": "ppg", "eda": "eda", "resp": "rsp", "ecg": "ecg", "emg": "emg"}


def pmed_sized(count: int) -> np.ndarray:
    columns = [physiology.CHANNELS.index(sensor_of(name)) for name in CHANNELS]
    subjects = (physiology.simulate_subject(number, 10) for number in range(1, count // 50 + 2))
    return np.concatenate([Resample(fs=FS)(subject).X[:, :, columns] for subject in subjects])[:count]


def timed(work: Callable[[], Any]) -> tuple[float, float, Any]:
    """Wall seconds, CPU seconds over all threads, and the result."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return time.perf_counter() - wall, time.process_time() - cpu, result


def neurokit_failures(traces: np.ndarray, channel: str) -> int:
    neurokit, name = require("neurokit2", "features"), _NEUROKIT_NAMES[sensor_of(channel)]
    process, analyse = getattr(neurokit, f"{name}_process"), getattr(neurokit, f"{name}_analyze")
    failures = 0
    with warnings.catch_warnings(action="ignore"):
        for trace in traces.astype(float):
            try:
                analyse(process(trace, sampling_rate=FS)[0], sampling_rate=FS, method="interval-related")
            except Exception:  # It raises many kinds on short windows. The time up to there still counts.
                failures += 1
    return failures


def measure(count: int, sample: int) -> pd.DataFrame:
    X = pmed_sized(count)
    sampled = X[np.linspace(0, count - 1, min(sample, count)).astype(int)]
    rows = []
    for column, channel in enumerate(CHANNELS):
        extractor = painjax.FeatureExtractor(FS, [channel]).fit(X[:1, :, column])
        wall, cpu, table = timed(partial(extractor.transform, X[:, :, column]))
        neurokit_failures(sampled[:1, :, column], channel)  # Imports and first-call costs are not counted.
        their_wall, their_cpu, failures = timed(partial(neurokit_failures, sampled[:, :, column], channel))
        rows.append(
            {
                "channel": channel,
                "features": table.shape[1],
                "painjax wall s": wall,
                "painjax CPU s": cpu,
                "NeuroKit2 wall s, scaled to all": their_wall * count / len(sampled),
                "NeuroKit2 CPU s, scaled to all": their_cpu * count / len(sampled),
                f"NeuroKit2 failures in {len(sampled)}": failures,
            }
        )
    total = {key: "all" if key == "channel" else sum(row[key] for row in rows) for key in rows[0]}
    table = pd.DataFrame([*rows, total])
    for clock in ("wall", "CPU"):
        table[f"{clock} ratio"] = table[f"NeuroKit2 {clock} s, scaled to all"] / table[f"painjax {clock} s"]
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--windows", type=int, default=2495)
    parser.add_argument("--sample", type=int, default=50, help="how many of them NeuroKit2 gets")
    parser.add_argument("--out", type=Path, default=Path("results") / "benchmarks")
    options = parser.parse_args()
    if min(options.windows, options.sample) < 1:
        parser.error("--windows and --sample must be 1 or more")
    try:
        version = require("neurokit2", "features").__version__
    except painjax.PainjaxError as error:
        parser.exit(2, f"Error: {error}\n")
    results = measure(options.windows, options.sample)
    write_tables(options.out / "features", results)
    print(f"{options.windows} simulated windows of 10 s at {FS} Hz, {joblib.cpu_count()} cores, NeuroKit2 {version}\n")
    print(markdown(results))
