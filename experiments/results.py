"""The table and picture of docs/results.md: every method on the open recordings that suit it.

python -m experiments.results --heat heat/windows.npz --eeg eeg/eeg-windows.npz
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

import painjax
from painjax.analysis.figures import figure_file
from painjax.analysis.plots import draw_violins
from painjax.analysis.report.wording import interval
from painjax.analysis.tables import markdown, write_tables

_QUICK, _FIVE_FOLDS = {"preset": "quick"}, {"preset": "quick", "split": "kfold:5"}
RUNS = {
    "heat": {
        "onset-net": {},
        "forest": {},
        "fcn": _QUICK,
        "alstm": _QUICK,
        "fat": _FIVE_FOLDS,
        "crossmod": _FIVE_FOLDS,
        "resp-encoder": _FIVE_FOLDS | {"channels": "eda"},
        "ddcae": _FIVE_FOLDS,
        "ddcvae": _FIVE_FOLDS,
    },
    "eeg": dict.fromkeys(("kcs-fcnet", "eegnet", "fbcsp", "power-svm"), _QUICK),
}


def _row(method: str, run: painjax.Run) -> dict[str, object]:
    experiment = run.config["experiment"]
    return {
        "method": method,
        "preset": experiment["preset"],
        "split": experiment["split"],
        "channels": ", ".join(experiment["channels"]) if len(experiment["channels"]) < 3 else "all",
        "accuracy": run.metrics["accuracy"]["mean"],
        "95% interval": interval(run.metrics["accuracy"]),
        "AUC": run.metrics["auc"]["mean"],
    }


def _draw(path: Path, runs: dict[str, painjax.Run]) -> None:
    scores = {
        method + "\n(EDA only)" * (run.config["experiment"]["channels"] == ["eda"]): run.subjects["accuracy"]
        for method, run in runs.items()
    }
    first, second = next(iter(runs.values())).classes
    with figure_file(path, width=8, height=2.9) as figure:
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
    parser.add_argument("--out", type=Path, default=Path("results/real"))
    options = parser.parse_args(arguments)
    given = {name: getattr(options, name) for name in RUNS if getattr(options, name)}
    if not given:
        parser.error("give --heat, --eeg or both")
    for name, data in given.items():
        runs = {
            method: painjax.run(method, data, out=options.out / method, **own) for method, own in RUNS[name].items()
        }
        table = pd.DataFrame(_row(method, run) for method, run in runs.items())
        write_tables(options.out / name, table)
        print(markdown(table))
        _draw(options.out / f"{name}.png", runs)


if __name__ == "__main__":
    main()
