"""The `paper` table of docs/results.md: every network at its published size and schedule, on data cut to suit a CPU.

python -m experiments.paper_presets --beam data/beam.npz --heat data/heat.npz --eeg data/eeg.npz
"""

import argparse
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import painjax
from painjax.analysis.report.wording import interval
from painjax.analysis.tables import markdown, write_tables
from painjax.datasets.simulation.physiology import FS, simulate_subject
from painjax.methods.power_svm import log_band_power
from painjax.signal.steps import Resample, Scale, SubtractFirst, preprocess

_BIOVID_TRAINING, _TESTED = 86, 30  # Simulated subjects.


def holdout(
    windows: painjax.Windows, training: Sequence[str], tested: Sequence[str], a_class: int = 0
) -> painjax.Windows:
    """`a_class` windows of each class, evenly spread, from each training subject (0: all), and all of the tested."""
    kept = np.isin(windows.subject, tested)
    for subject in training:
        for label in np.unique(windows.y):
            rows = np.flatnonzero((windows.subject == subject) & (windows.y == label))
            kept[rows[np.linspace(0, len(rows) - 1, a_class or len(rows)).round().astype(int)]] = True
    cut = windows.take(kept)
    cut.meta = {"split": np.where(np.isin(cut.subject, tested), "test", "train")}
    return cut


def halves(path: str, a_class: int = 0, seconds: float | None = None) -> painjax.Windows:
    """Every other subject trains, and the rest are tested."""
    windows = painjax.load_windows(path)
    if seconds:
        windows = windows.with_signals(windows.X[:, : round(seconds * windows.fs)])
    return holdout(windows, windows.subjects[::2], windows.subjects[1::2], a_class)


@cache
def _simulated_subject(number: int) -> painjax.Windows:
    windows = simulate_subject(number, trials_a_level=20).pick(["eda"])
    return windows.take(np.isin(windows.y, (0, 4)))


def simulated(subjects: int, a_class: int = 0, fs: float = FS) -> painjax.Windows:
    """EDA at T0 and T4, 20 windows of each a subject as in BioVid. The tested subjects are always the same."""
    numbers = [*range(1, subjects + 1), *range(_BIOVID_TRAINING + 1, _BIOVID_TRAINING + _TESTED + 1)]
    parts = [_simulated_subject(number) for number in numbers]
    X, y, subject = (np.concatenate([getattr(part, name) for part in parts]) for name in ("X", "y", "subject"))
    windows = painjax.Windows(X, y // 4, subject, FS, ["eda"], ["T0", "T4"], start=0, name="simulated", simulated=True)
    return holdout(Resample(fs=fs)(windows), windows.subjects[:subjects], windows.subjects[subjects:], a_class)


class Case(NamedTuple):
    method: str
    source: str  # The option that names its file, or "simulated".
    cut: Callable[..., painjax.Windows]
    settings: Mapping[str, Any] = {}


_EEG_CUT, _HEAT_CUT = partial(halves, a_class=8, seconds=2), partial(halves, a_class=40)
CASES = {
    "crossmod-beam": Case("crossmod", "beam", halves),
    "ddcae-beam": Case("ddcae", "beam", halves),
    "ddcvae-beam": Case("ddcvae", "beam", halves),
    "ddcae-simulated": Case("ddcae", "simulated", partial(simulated, 12)),
    "ddcae-simulated-quick-steps": Case("ddcae", "simulated", partial(simulated, 12), {"preprocess": "quick"}),
    # As many steps as BioVid Part A gives, at a rate that makes each a quarter of the work.
    "ddcae-simulated-long": Case("ddcae", "simulated", partial(simulated, 48, fs=64)),
    "ddcvae-simulated": Case("ddcvae", "simulated", partial(simulated, _BIOVID_TRAINING)),
    "resp-encoder-simulated": Case("resp-encoder", "simulated", partial(simulated, 4, a_class=1)),
    "kcs-fcnet-eeg": Case("kcs-fcnet", "eeg", _EEG_CUT),
    "eegnet-eeg": Case("eegnet", "eeg", _EEG_CUT),
    "fcn-heat": Case("fcn", "heat", _HEAT_CUT),
    "fcn-heat-quick-steps": Case("fcn", "heat", _HEAT_CUT, {"preprocess": "quick"}),
}


def linear_accuracy(windows: painjax.Windows, eeg: bool) -> float:
    """Of logistic regression on the same cut: on log band power, or on the change since the window began."""
    if eeg:
        features, model = log_band_power(windows.fs, windows.X), make_pipeline(StandardScaler(), LogisticRegression())
    else:
        change = preprocess(windows, [Resample(length=28, method="mean"), SubtractFirst(), Scale(over="subject")])
        features, model = change.X.reshape(len(windows), -1), LogisticRegression(max_iter=1000)
    tested = windows.meta["split"] == "test"
    hits = model.fit(features[~tested], windows.y[~tested]).predict(features[tested]) == windows.y[tested]
    return pd.Series(hits).groupby(windows.subject[tested]).mean().mean()


def rows_of(name: str, options: argparse.Namespace) -> list[dict[str, object]]:
    """A row for each stage of the case."""
    method, source, cut, settings = CASES[name]
    windows = cut() if source == "simulated" else cut(getattr(options, source))
    folder, clock = options.out / name, options.out / f"{name}.seconds"
    began, finished = process_time(), (folder / "metrics.json").exists()
    run = painjax.run(
        method,
        windows,
        split="holdout",
        calibration="all",
        settings=settings,
        epochs=options.epochs,
        devices=1,
        out=folder,
    )
    if not finished:
        clock.write_text(f"{process_time() - began:.0f}")
    linear = linear_accuracy(windows, eeg=source == "eeg")
    return [
        {
            "run": name,
            "stage": stage,
            "training windows": int((windows.meta["split"] == "train").sum()),
            "accuracy": own["metrics"]["accuracy"]["mean"],
            "95% interval": interval(own["metrics"]["accuracy"]),
            "AUC": own["metrics"]["auc"]["mean"],
            "logistic regression": linear,
            "the run's CPU seconds": clock.read_text() if clock.exists() else None,
        }
        for stage, own in run.results["stages"].items()
        if not stage.startswith("filters-")  # A grid's candidates.
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for source in ("beam", "heat", "eeg"):
        parser.add_argument(f"--{source}", help="its windows file; without it, its runs are left out")
    parser.add_argument("--only", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--epochs", type=int, help="to try the script; the table's runs keep their schedules")
    parser.add_argument("--out", type=Path, default=Path("results/paper-presets"))
    options = parser.parse_args(arguments)
    names = [name for name in options.only if vars(options).get(CASES[name].source, True)]
    if not names:
        parser.error("those runs need --beam, --heat or --eeg")
    table = pd.DataFrame(row for name in names for row in rows_of(name, options))
    write_tables(options.out / "table", table)
    print(markdown(table))


if __name__ == "__main__":
    main()
