"""Which signal, and when: how much worse predictions get when a stretch is swapped with another window's."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from painjax.analysis.explain.common.evidence import Evidence
from painjax.analysis.explain.common.swaps import draw_harm, swap_test
from painjax.analysis.figures.style import figure_file
from painjax.data.problem import Problem
from painjax.errors import listing
from painjax.files import write_csv
from painjax.settings import Count
from painjax.training.stage import Signals

_CURVES, _MOST_NAMED = 4, 6


@dataclass(frozen=True)
class Options:
    segments: Count = 8
    # Test windows to use, over all folds.
    windows: Count = 1024


def explain(evidence: Evidence, options: Options, out: Path) -> list[str]:
    problem = Problem.of(evidence.job.windows)
    edges = np.linspace(0, problem.length, min(options.segments, problem.length) + 1).round().astype(int)

    def swaps(X: Signals, donors: Signals) -> Iterator[Signals]:
        for columns, (start, stop) in product(problem.signals.values(), pairwise(edges)):
            swapped, stretch = X.copy(), np.s_[:, start:stop, list(columns)]
            swapped[stretch] = donors[stretch]
            yield swapped

    harm = swap_test(evidence, [(fold, fold.test) for fold in evidence.folds], swaps, options.windows)
    seconds, signals = (problem.start or 0) + edges / problem.fs, list(problem.signals)
    cells = [(signal, *stretch) for signal, stretch in product(signals, pairwise(seconds))]
    table = pd.DataFrame(cells, columns=["signal", "start", "stop"]).join(harm.table)
    write_csv(out / "occlusion.csv", table)
    origin = "window's start" if problem.start is None else "stimulus onset"
    map_height = 1.1 + 0.15 * len(signals)
    with figure_file(out / "occlusion.png", height=map_height + 2.9) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=(map_height, 1.8))
        draw_harm(above, harm, seconds, signals)
        above.set_title(evidence.title("Harm done by swapping a stretch with another window's"))
        _draw_intervals(below, table)
        below.set_xlabel(f"Seconds from the {origin}")
        figure.supxlabel(harm.verdict, fontsize=8)
    parts = [f"{signal} from {start:.3g} to {stop:.3g} s" for signal, start, stop in cells]
    return harm.in_words(parts, f"{_stretches(table)}, counted from the {origin}")


def _stretches(table: pd.DataFrame) -> str:
    """Those that were found, with neighbours joined, for the signals in order of their harm."""
    found, texts = table[table["found"]], []
    for signal in found.groupby("signal")["harm"].sum().sort_values(ascending=False).index:
        own = found[found["signal"] == signal]
        joined = own.groupby((own["start"] != own["stop"].shift()).cumsum()).agg({"start": "min", "stop": "max"})
        texts.append(f"{signal} ({', '.join(f'{start:.3g} to {stop:.3g} s' for start, stop in joined.to_numpy())})")
    return listing(texts, _MOST_NAMED)


def _draw_intervals(axes: Axes, table: pd.DataFrame) -> None:
    """For the signals whose swaps do most harm."""
    leading = table.groupby("signal", sort=False)["harm"].max().nlargest(_CURVES).index
    curves = []
    for position, signal in enumerate(leading, 1):
        own = table[table["signal"] == signal]
        times = own["start"] + (own["stop"] - own["start"]) * (0.25 + 0.5 * position / (len(leading) + 1))
        curves.append(axes.errorbar(times, own["harm"], own["high"] - own["harm"], marker="o", ms=3, lw=1))
    axes.axhline(0, color="grey", linewidth=0.6)
    axes.set_ylabel("Harm, with 95% interval")
    axes.legend(curves, leading, fontsize=7)
