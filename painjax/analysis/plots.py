"""Plots of scores, each drawn on the axes it is given."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from painjax.analysis.figures import COLOURS
from painjax.analysis.metrics import class_indices, confusion


def draw_violins(axes: Axes, scores: Mapping[str, pd.Series], label: str) -> None:
    """Each run's spread over subjects, with a dot a subject and a bar at the mean."""
    for position, series in enumerate(scores.values()):
        values, colour = series.dropna().to_numpy(), COLOURS[position % len(COLOURS)]
        if len(np.unique(values)) > 1:
            for body in axes.violinplot(values, [position], widths=0.8, showextrema=False)["bodies"]:  # type: ignore[attr-defined]
                body.set(facecolor=colour, alpha=0.25)
        jitter = np.random.default_rng(0).uniform(-0.12, 0.12, len(values))
        axes.scatter(position + jitter, values, s=9, color=colour, linewidths=0)
        if len(values):
            axes.hlines(values.mean(), position - 0.25, position + 0.25, color="black")
    crowded = sum(map(len, scores)) > 60
    axes.set_xticks(range(len(scores)), list(scores), rotation=30 * crowded, ha="right" if crowded else "center")
    axes.set_ylabel(label)


def draw_confusion(axes: Axes, predictions: pd.DataFrame, classes: Sequence[str]) -> None:
    """Windows by true and predicted class, shaded by the share of their row."""
    label, predicted = (class_indices(predictions[column], classes) for column in ("label", "prediction"))
    counts = confusion(label, predicted, len(classes))
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares) if len(classes) <= 10 else ():
        text = f"{share:.0%}\n{counts[row, column]}" if len(classes) <= 6 else f"{share:.0%}"
        axes.text(column, row, text, ha="center", va="center", color="white" if share > 0.55 else "black")
    crowded = sum(map(len, classes)) > 30
    axes.set_xticks(range(len(classes)), classes, rotation=30 * crowded, ha="right" if crowded else "center")
    axes.set_yticks(range(len(classes)), classes)
    axes.set(xlabel="Predicted", ylabel="True")
    axes.spines[:].set_visible(False)
