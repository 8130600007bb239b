"""`auto` beside shrinkage LDA on simulated evoked waves in real EEG, within each person.

python -m experiments.evoked data/eeg.npz
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import painjax
from painjax.analysis.tables import markdown
from painjax.data.windows import Windows, rows_by_subject
from painjax.runs.plan import stored_folds

_SITES = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2"
_PLACES = np.array(
    [
        (-0.6, 1.9),
        (0.6, 1.9),
        *((x * (0.8 if y else 1), y) for y in (1, 0, -1) for x in range(-2, 3)),
        (-0.6, -1.9),
        (0.6, -1.9),
    ]
)
# A wave's latency and SD in seconds, its height in microvolts, and the site where it is largest.
WAVES = {
    "laser": ((0.16, 0.02, -3, "T3"), (0.2, 0.025, -7, "Cz"), (0.35, 0.05, 8, "Cz")),
    "weak laser": ((0.16, 0.02, -1.5, "T3"), (0.2, 0.025, -3.5, "Cz"), (0.35, 0.05, 4, "Cz")),
    "visual": ((0.1, 0.015, 3, "O1"), (0.17, 0.02, -4, "T6"), (0.45, 0.09, 3, "Pz")),
    "none": (),
}
_MEANS = 32


def with_evoked_waves(eeg: Windows, waves: str, subjects: slice, seed: int = 0) -> Windows:
    """Windows are cut into trials of a second. A random half get the waves, which vary by person and trial."""
    rng, length = np.random.default_rng(seed), round(eeg.fs)
    eeg, time, parts, sites = eeg.pick(_SITES.split()), np.arange(length) / eeg.fs, [], _SITES.split()
    people = dict(list(rows_by_subject(eeg).items())[subjects])
    for rows in people.values():
        X = eeg.X[rows, : eeg.length // length * length].reshape(-1, length, len(sites)).copy()
        y = rng.permutation(len(X)) % 2
        delays = rng.normal(0, 0.02) + rng.normal(0, 0.015, (len(X), 1))
        for latency, width, height, site in WAVES[waves]:
            distance = np.linalg.norm(_PLACES - _PLACES[sites.index(site)] - rng.normal(0, 0.25, 2), axis=1)
            sizes = y[:, None] * height * rng.lognormal(0, 0.3) * rng.gamma(4, 1 / 4, (len(X), 1))
            course = sizes * np.exp(-0.5 * ((time - latency - delays) / width) ** 2)
            X += course[:, :, None] * np.exp(-0.5 * (distance / 1.3) ** 2)
        parts.append((X, y))
    X, y = map(np.concatenate, zip(*parts, strict=True))
    subject = np.repeat(list(people), [len(own) for own, _ in parts])
    return Windows(X, y, subject, eeg.fs, sites, ("absent", "evoked"), start=0, name=waves, simulated=True)


def lda_accuracy(windows: Windows, folds: Sequence) -> float:
    means = np.hstack([part.mean(axis=1) for part in np.array_split(windows.X, _MEANS, axis=1)]).astype(float)
    right = []
    for fold in folds:
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(means[fold.train], windows.y[fold.train])
        right.append(pd.Series(lda.predict(means[fold.test]) == windows.y[fold.test], windows.subject[fold.test]))
    return float(pd.concat(right).groupby(level=0).mean().mean())


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", help="windows of EEG in microvolts, with the 19 channels of the 10-20 system")
    parser.add_argument("--subjects", type=int, default=12, help="the last so many")
    parser.add_argument("--waves", nargs="+", choices=list(WAVES), default=list(WAVES))
    parser.add_argument("--out", type=Path, default=Path("results/evoked"))
    options, rows = parser.parse_args(arguments), []
    for waves in options.waves:
        windows = with_evoked_waves(painjax.load_windows(options.data), waves, slice(-options.subjects, None))
        run = painjax.run("auto", windows, split="within:5", calibration="all", out=options.out / waves)
        scores = {
            "auto": run.metrics["accuracy"]["mean"],
            "its evoked member": run.results["members"]["evoked"]["alone"]["mean"],
        }
        rows.append(
            {
                "simulated waves": waves,
                **scores,
                "shrinkage LDA": lda_accuracy(windows, stored_folds(run.record, windows)),
            }
        )
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
