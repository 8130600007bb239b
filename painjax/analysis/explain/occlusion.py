"""Which signal, and when: how much worse predictions get when a stretch is swapped with another window's."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from painjax.analysis.explain.common.evidence import Evidence
from painjax.analysis.figures import figure_file
from painjax.data.problem import Problem
from painjax.data.splits import Fold
from painjax.files import write_csv
from painjax.settings import Count


@dataclass(frozen=True)
class Options:
    segments: Count = 8
    # Test windows to use, over all folds.
    windows: Count = 1024


def explain(evidence: Evidence, options: Options, out: Path) -> None:
    problem = Problem.of(evidence.job.windows)
    edges = np.linspace(0, problem.length, min(options.segments, problem.length) + 1).round().astype(int)
    most = max(2, options.windows // len(evidence.folds))
    harm = np.mean([_harm(evidence, problem, fold, edges, most) for fold in evidence.folds], axis=0)
    seconds, signals = (problem.start or 0) + edges / problem.fs, list(problem.signals)
    rows = [
        {"signal": signals[signal], "start": seconds[segment], "stop": seconds[segment + 1], "harm": value}
        for (signal, segment), value in np.ndenumerate(harm)
    ]
    write_csv(out / "occlusion.csv", pd.DataFrame(rows))
    with figure_file(out / "occlusion.png", height=1.8 + 0.2 * len(signals)) as figure:
        axes, reach = figure.subplots(), np.abs(harm).max() or 1
        mesh = axes.pcolormesh(seconds, np.arange(len(signals) + 1), harm, cmap="RdBu_r", vmin=-reach, vmax=reach)
        axes.set_yticks(np.arange(len(signals)) + 0.5, signals)
        axes.invert_yaxis()
        axes.set_xlabel("Seconds from the " + ("window's start" if problem.start is None else "stimulus onset"))
        axes.set_title(evidence.title("Harm done by swapping a stretch with another window's"))
        figure.colorbar(mesh, label="Rise in absolute error" if problem.regression else "Fall in p(true class)")


def _harm(evidence: Evidence, problem: Problem, fold: Fold, edges: np.ndarray, most: int) -> np.ndarray:
    rows, X = evidence.test_sample(fold, most)
    y, models = evidence.job.windows.y[rows], evidence.models(fold)
    donors = X[np.random.default_rng(fold.index).permutation(len(X))]

    def error(inputs: np.ndarray) -> float:
        output = evidence.stages[-1].predict(models, inputs)
        return np.abs(output[:, 0] - y).mean() if problem.regression else 1 - output[np.arange(len(y)), y].mean()

    errors = []
    for columns, segment in product(problem.signals.values(), range(len(edges) - 1)):
        swapped, stretch = X.copy(), np.s_[:, edges[segment] : edges[segment + 1], list(columns)]
        swapped[stretch] = donors[stretch]
        errors.append(error(swapped))
    return np.reshape(errors, (len(problem.signals), -1)) - error(X)
