"""Which connections: KCS-FCNet's channel pairs, pruned by a Kolmogorov-Smirnov test between two classes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from pydantic import Field
from scipy.stats import false_discovery_control

from painjax.analysis.explain.common.evidence import Evidence
from painjax.analysis.explain.common.pair_tests import held_out_connectivity, held_out_rows, ks_by_pair
from painjax.analysis.explain.common.scalp import Places, draw_head, scalp_places
from painjax.analysis.figures.style import COLOURS, figure_file
from painjax.console import warn
from painjax.files import write_csv
from painjax.settings import Count

Share = Annotated[float, Field(ge=0, le=1)]

_THRESHOLDS = {"contribution": 0.4, "difference": 0.7, "peak": 0.97}


@dataclass(frozen=True)
class Options:
    # The difference between the classes' mean connectivity times the head's weight for it, that difference
    # alone, or the paper's choice: a pair's highest connectivity in any window.
    relevance: Literal["contribution", "difference", "peak"] = "contribution"
    # Pairs with a larger p-value are pruned.
    level: Share = 0.05
    # Whether those p-values are adjusted for the number of pairs. The paper's are not, so some pairs pass by chance.
    adjust: bool = True
    # The share of the highest relevance that a drawn pair must reach. The default depends on `relevance`.
    threshold: Share | None = None
    # The most pairs that one graph draws.
    pairs: Count = 12
    subject: str | int | None = None


def pair_table(
    first: np.ndarray, last: np.ndarray, weights: np.ndarray, channels: tuple[str, ...], options: Options
) -> pd.DataFrame:
    """A row a pair, from two classes' connectivity (window, pair)."""
    statistic, p = ks_by_pair(first, last)
    q = false_discovery_control(p)
    kept = (q if options.adjust else p) <= options.level
    difference = last.mean(axis=0) - first.mean(axis=0)
    strengths = {
        "contribution": np.maximum(difference * weights, 0),
        "difference": np.abs(difference),
        "peak": np.vstack([first, last]).max(axis=0),
    }
    strength = np.where(kept, strengths[options.relevance], 0)
    # A channel that gains power moves away from all others, and those many pairs would hide a new coupling.
    # So each class has its own graph and scale, of the pairs that are stronger in it.
    highest = pd.Series(strength).groupby(difference > 0).transform("max").to_numpy()
    relevance = strength / np.where(highest > 0, highest, 1)
    threshold = _THRESHOLDS[options.relevance] if options.threshold is None else options.threshold
    ends = np.array(channels)[np.array(np.triu_indices(len(channels), 1))]
    columns = {
        "first": ends[0],
        "second": ends[1],
        "difference": difference,
        "weight": weights,
        "ks": statistic,
        "p": p,
        "q": q,
        "kept": kept,
    }
    rank = pd.Series(relevance).groupby(difference > 0).rank(method="first", ascending=False)
    drawn = (relevance >= threshold) & (relevance > 0) & (rank <= options.pairs)
    return pd.DataFrame(columns | {"relevance": relevance, "drawn": drawn})


def explain(evidence: Evidence, options: Options, out: Path) -> None:
    windows = evidence.job.windows
    if windows.classes is None:
        return warn("No connectivity graph: it compares two classes, and this run is a regression.")
    values, weights = held_out_connectivity(evidence, held_out_rows(evidence, options.subject))
    first, last = (values[windows.y[values.index] == label].to_numpy() for label in (0, len(windows.classes) - 1))
    if not len(first) or not len(last):
        return warn(f"No connectivity graph: it needs test windows of {windows.classes[0]} and {windows.classes[-1]}.")
    table = pair_table(first, last, weights, windows.channels, options)
    write_csv(out / "connectivity.csv", table.sort_values("relevance", ascending=False, kind="stable"))
    names, places = (windows.classes[0], windows.classes[-1]), scalp_places(windows.channels, "the connectivity graphs")
    with figure_file(out / "connectivity.png", 7.2, 5.4) as figure:
        panels = figure.subplot_mosaic([["matrix", "first"], ["matrix", "last"]], width_ratios=(1.7, 1))
        _draw_matrix(panels["matrix"], table, windows.channels, options, f"{names[1]} − {names[0]}")
        for panel, name, colour in zip(("first", "last"), names, COLOURS, strict=False):
            drawn = table[table["drawn"] & ((table["difference"] > 0) == (panel == "last"))]
            _draw_graph(panels[panel], drawn, windows.channels, places, colour)
            panels[panel].set_title(f"Stronger in {name} ({f'top {len(drawn)}' if len(drawn) else 'none'})")
        whose = "" if options.subject is None else f", subject {options.subject}"
        figure.suptitle(evidence.title(f"Gaussian connectivity in {len(first) + len(last)} test windows{whose}"))


def _draw_matrix(axes: Axes, table: pd.DataFrame, channels: tuple[str, ...], options: Options, label: str) -> None:
    kept, matrix = table["kept"], np.zeros((len(channels), len(channels)))
    matrix[np.triu_indices(len(channels), 1)] = table["difference"].where(kept, 0)
    reach = np.abs(matrix).max() or 1
    image = axes.imshow(matrix + matrix.T, cmap="RdBu_r", vmin=-reach, vmax=reach, interpolation="nearest")
    size = min(8, 270 / len(channels))
    axes.set_xticks(range(len(channels)), channels, rotation=90, fontsize=size)
    axes.set_yticks(range(len(channels)), channels, fontsize=size)
    axes.tick_params(length=1, pad=1)
    axes.spines[:].set_visible(True)
    rule = "adjusted" if options.adjust else "unadjusted"
    axes.set_title(f"{kept.sum()} of {len(table)} pairs have an {rule} p ≤ {options.level:g}")
    bar = axes.figure.colorbar(image, ax=axes, location="bottom", shrink=0.7, pad=0.02, ticks=MaxNLocator(5))
    bar.set_label(f"Mean connectivity, {label}")


def _draw_graph(axes: Axes, drawn: pd.DataFrame, channels: tuple[str, ...], places: Places | None, colour: str) -> None:
    turn = 2 * np.pi * np.arange(len(channels)) / len(channels)
    ring = np.stack([np.sin(turn), np.cos(turn)], axis=1)
    if places is not None:
        draw_head(axes)
    # Channels without a place go in a ring, round the head if there is one.
    at = dict(zip(channels, ring if places is None else np.where(np.isnan(places), 1.3 * ring, places), strict=True))
    across, along = np.array(list(at.values())).T
    axes.scatter(across, along, s=8, color="grey", linewidths=0)
    for pair in drawn.itertuples():
        axes.plot(*zip(at[pair.first], at[pair.second], strict=True), color=colour, lw=2.2 * pair.relevance)
    circle = {"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0.5}
    for name in dict.fromkeys([*drawn["first"], *drawn["second"]]):
        axes.annotate(name, tuple(at[name]), ha="center", va="center", fontsize=6, bbox=circle)
    axes.set_aspect("equal")
    axes.set_axis_off()
