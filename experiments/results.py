"""The tables and picture of docs/results.md: every method on the open recordings that suit it.

python -m experiments.results --heat data/heat.npz --beam data/beam.npz --ecg data/ecg.npz --eeg data/eeg.npz
"""

import argparse
import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import painjax
from painjax.analysis.figures.plots import draw_violins
from painjax.analysis.figures.style import figure_file
from painjax.analysis.report.wording import interval
from painjax.analysis.tables import markdown, write_tables

_QUICK, _FIVE_FOLDS = {"preset": "quick"}, {"preset": "quick", "split": "kfold:5"}
_GENERAL = {"auto": {}, "rocket": {}}
_BODY = _GENERAL | {"onset-net": {}, "forest": {}, "fcn": _QUICK, "alstm": _QUICK, "fat": _FIVE_FOLDS}
_AUTOENCODERS = {"ddcae": _FIVE_FOLDS, "ddcvae": _FIVE_FOLDS}
_TWO_SIGNALS = _BODY | {"crossmod": _FIVE_FOLDS, "resp-encoder": _FIVE_FOLDS | {"channels": "eda"}} | _AUTOENCODERS
RUNS = {
    "heat": _TWO_SIGNALS,
    "beam": _TWO_SIGNALS,
    "ecg": _BODY | _AUTOENCODERS,
    "eeg": _GENERAL | dict.fromkeys(("kcs-fcnet", "eegnet", "fbcsp", "power-svm"), _QUICK),
}
# Each with its seeds. A baseline leaves fewer windows of its class, so the classes are weighted there.
CALIBRATIONS = {"all": (3, {}), "baseline:5": (1, {"balance": True}), "none": (1, {})}
_SECONDS = "seconds.json"


def _timed(method: str, data: str, out: Path, **options: Any) -> painjax.Run:
    """A run that was begun earlier keeps its times, or has none."""
    fresh, wall, cpu = not out.exists(), time.perf_counter(), time.process_time()
    run = painjax.run(method, data, out=out, **{"calibration": "all"} | options)
    if fresh:
        times = {"seconds": round(time.perf_counter() - wall), "CPU seconds": round(time.process_time() - cpu)}
        (out / _SECONDS).write_text(json.dumps(times))
    return run


def _calibration_row(calibration: str, data: str, out: Path) -> dict[str, object]:
    seeds, options = CALIBRATIONS[calibration]
    folders = [f"auto-{calibration.replace(':', '-')}-{seed}".removesuffix("-all-0") for seed in range(seeds)]
    runs = [
        _timed("auto", data, out / folder, calibration=calibration, seed=seed, **options)
        for seed, folder in enumerate(folders)
    ]
    scores = {
        name: sum(run.metrics[name]["mean"] for run in runs) / seeds
        for name in ("balanced_accuracy", "sensitivity", "specificity", "auc")
    }
    return {"calibration": calibration, "seeds": seeds, **scores}


def _row(method: str, run: painjax.Run) -> dict[str, object]:
    experiment, times = run.config["experiment"], run.path / _SECONDS
    return {
        "method": method,
        "preset": experiment["preset"],
        "split": experiment["split"],
        "channels": ", ".join(experiment["channels"]) if len(experiment["channels"]) < 3 else "all",
        "accuracy": run.metrics["accuracy"]["mean"],
        "95% interval": interval(run.metrics["accuracy"]),
        "AUC": run.metrics["auc"]["mean"],
        **(json.loads(times.read_text()) if times.exists() else {}),
    }


def _draw(path: Path, runs: dict[str, painjax.Run]) -> None:
    scores = {
        method + "\n(EDA only)" * (run.config["experiment"]["channels"] == ["eda"]): run.subjects["accuracy"]
        for method, run in runs.items()
    }
    first, second = next(iter(runs.values())).classes
    with figure_file(path, width=10.5, height=2.9) as figure:
        axes = figure.subplots()
        draw_violins(axes, scores, "Accuracy of each subject")
        axes.tick_params(axis="x", rotation=0)
        axes.set_xticks(axes.get_xticks(), list(scores), ha="center")
        axes.axhline(0.5, color="grey", linestyle=":")
        axes.set_title(f"Telling “{second}” from “{first}” in people the model has not seen")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in RUNS:
        parser.add_argument(f"--{name}", help="its windows file")
    parser.add_argument("--methods", nargs="+", metavar="METHOD", help="only these")
    parser.add_argument("--out", type=Path, default=Path("results/real"))
    options = parser.parse_args(arguments)
    given = {name: getattr(options, name) for name in RUNS if getattr(options, name)}
    if not given:
        parser.error(f"give one or more of --{', --'.join(RUNS)}")
    for name, data in given.items():
        chosen = {method: own for method, own in RUNS[name].items() if method in (options.methods or RUNS[name])}
        runs = {method: _timed(method, data, options.out / name / method, **own) for method, own in chosen.items()}
        if not runs:
            continue
        table = pd.DataFrame(_row(method, run) for method, run in runs.items())
        write_tables(options.out / name, table)
        print(markdown(table))
        _draw(options.out / f"{name}.png", runs)
        if "auto" in runs:
            table = pd.DataFrame(_calibration_row(rule, data, options.out / name) for rule in CALIBRATIONS)
            write_tables(options.out / f"{name}-calibration", table)
            print(markdown(table))


if __name__ == "__main__":
    main()
