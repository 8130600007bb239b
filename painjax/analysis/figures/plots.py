"""Plots of scores and of alarms, each drawn on the axes it is given."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from painjax.analysis.figures.style import COLOURS
from painjax.analysis.tables import header
from painjax.data.detection import runs_of
from painjax.data.targets import class_indices, confusion
from painjax.training.alarms import FALSE_ALARMS, HITS


def draw_violins(
    axes: Axes, scores: Mapping[str, pd.Series], label: str, guess: float | None = None, joined: bool = False
) -> None:
    """Each run's spread over subjects, with a dot a subject and a bar at the mean. Lines may join each subject's."""
    table = pd.DataFrame(scores, dtype=float)
    jitter = np.random.default_rng(0).uniform(-0.12, 0.12, len(table))
    if joined:
        places = np.arange(len(scores))[:, None] + jitter
        axes.plot(places, table.to_numpy().T, color="grey", alpha=0.4, linewidth=0.5, zorder=1)
    draw_guess(axes, guess)
    for position, series in enumerate(scores.values()):
        values, colour = series.dropna().to_numpy(), COLOURS[position % len(COLOURS)]
        if len(np.unique(values)) > 1:
            for body in axes.violinplot(values, [position], widths=0.8, showextrema=False)["bodies"]:  # type: ignore[attr-defined]
                body.set(facecolor=colour, alpha=0.25)
        axes.scatter(position + jitter, table.iloc[:, position], s=9, color=colour, linewidths=0, zorder=2)
        if len(values):
            axes.hlines(values.mean(), position - 0.25, position + 0.25, color="black")
    crowded = sum(map(len, scores)) > 60
    axes.set_xticks(range(len(scores)), list(scores), rotation=30 * crowded, ha="right" if crowded else "center")
    axes.set_ylabel(label)


def draw_guess(axes: Axes, guess: float | None) -> None:
    if guess is not None:
        axes.axhline(guess, color="black", linestyle=":", linewidth=1)
        axes.annotate("chance", (1, guess), (3, 0), axes.get_yaxis_transform(), "offset points", va="center")


def draw_roc(axes: Axes, predictions: pd.DataFrame, classes: Sequence[str]) -> None:
    """The positive class's curve, or each class's against the rest, with every subject counting the same."""
    weight = 1 / predictions.groupby("subject")["label"].transform("size").to_numpy()
    axes.plot([0, 1], [0, 1], ":", color="grey")
    for name in classes[1:] if len(classes) == 2 else classes:
        positive = (predictions["label"] == name).to_numpy()
        if 0 < positive.sum() < len(positive):
            rank = np.unique(-predictions[f"p_{name}"].to_numpy(float), return_inverse=True)[1]
            false, true = (np.cumsum([0, *np.bincount(rank, weight * side)]) for side in (~positive, positive))
            area = np.trapezoid(true / true[-1], false / false[-1])
            axes.plot(false / false[-1], true / true[-1], linewidth=1.2, label=f"{_short(name)}: area {area:.3f}")
    axes.set(xlabel="False positive rate", ylabel="True positive rate", aspect="equal")
    if 0 < len(axes.lines) - 1 <= len(COLOURS):
        axes.legend(loc="lower right")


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


def draw_subjects(axes: Axes, scores: pd.Series, metric: str, summary: dict[str, Any], guess: float | None) -> None:
    ranked = scores.dropna().sort_values()
    if not len(ranked):
        return
    if summary["ci95"]:
        axes.axhspan(*summary["ci95"], color=COLOURS[0], alpha=0.12, linewidth=0)
    axes.axhline(summary["mean"], color=COLOURS[0], linewidth=1)
    draw_guess(axes, guess)
    axes.plot(ranked.to_numpy(), "o", color=COLOURS[0], markersize=4)
    names = [_short(name) for name in ranked.index] if len(ranked) <= 40 else []
    axes.set_xticks(range(len(names)), names, rotation=90, fontsize=7)
    axes.set(xlabel="Subjects, ranked", ylabel=header(metric))
    # Scores that hardly differ must not fill the axis.
    axes.update_datalim([(0, summary["mean"] * share) for share in (0.9, 1.1)], updatex=False)
    axes.autoscale_view()


def _short(name: str, most: int = 20) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def draw_reliability(axes: Axes, bins: pd.DataFrame) -> None:
    axes.plot([0, 1], [0, 1], ":", color="grey")
    axes.plot(bins["claimed"], bins["observed"], linewidth=1)
    axes.scatter(bins["claimed"], bins["observed"], s=8 + 80 * bins["windows"] / bins["windows"].max())
    axes.set(xlabel="Predicted probability", ylabel="Observed share")


def draw_regression(axes: Axes, predictions: pd.DataFrame) -> None:
    ends = [predictions["label"].min(), predictions["label"].max()]
    axes.plot(ends, ends, ":", color="grey")
    axes.scatter(predictions["label"], predictions["prediction"], s=8, alpha=0.25, linewidths=0, rasterized=True)
    axes.set(xlabel="True", ylabel="Predicted")


def draw_bland_altman(axes: Axes, predictions: pd.DataFrame) -> None:
    error = predictions["prediction"] - predictions["label"]
    axes.scatter(predictions["label"] + error / 2, error, s=8, alpha=0.25, linewidths=0, rasterized=True)
    for deviations, style in ((0, "-"), (-1.96, "--"), (1.96, "--")):
        level = error.mean() + deviations * error.std(ddof=int(len(error) > 1))
        axes.axhline(level, color="black", linestyle=style, linewidth=1)
        axes.annotate(f"{level:.3g}", (1, level), (3, 0), axes.get_yaxis_transform(), "offset points", va="center")
    axes.set(xlabel="Mean of predicted and true", ylabel="Predicted minus true")


def draw_slopes(axes: Axes, predictions: pd.DataFrame) -> None:
    """Each subject's least-squares line. One whose labels never change is a dot."""
    for _, own in predictions.groupby("subject"):
        ends, spread = np.array([own["label"].min(), own["label"].max()]), own["label"].var(ddof=0)
        slope = own["label"].cov(own["prediction"], ddof=0) / spread if ends[1] > ends[0] else 0
        line = own["prediction"].mean() + slope * (ends - own["label"].mean())
        axes.plot(ends, line, "-" if ends[1] > ends[0] else ".", color=COLOURS[int(slope < 0)], alpha=0.6, linewidth=1)
    axes.set(xlabel="True", ylabel="Predicted")


def draw_curves(axes: Axes, curves: pd.DataFrame) -> None:
    for position, (stage, rows) in enumerate(curves.groupby("stage", sort=False)):
        colour = COLOURS[position % len(COLOURS)]
        for column, style, label in (("loss", "-", stage), ("validation_loss", "--", f"{stage}, validation")):
            if column in rows and np.isfinite(rows[column]).any():
                spread = rows[np.isfinite(rows[column])].groupby("epoch")[column].quantile([0.25, 0.5, 0.75]).unstack()
                marker = "o" if len(spread) == 1 else None
                axes.plot(spread[0.5], style, color=colour, label=label, marker=marker)
                axes.fill_between(spread.index, spread[0.25], spread[0.75], color=colour, alpha=0.15, linewidth=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Epoch", ylabel="Loss")
    axes.legend(fontsize=7)


def draw_hits(axes: Axes, curve: Sequence[Mapping[str, Any]], budget: float) -> None:
    """Guessing is drawn under the point whose alarms were moved, as the table sets it beside that score."""
    rates, hits = (np.array([point[name] for point in curve], float) for name in (FALSE_ALARMS, HITS))
    guessed = np.array([point["guessing"][HITS] for point in curve], float)
    own = [point["budget"] for point in curve].index(budget)
    axes.plot(rates, hits, marker=".", label="model")
    axes.plot(rates, guessed, ":", color="black", label="the same alarms, moved in time")
    axes.plot(rates[own], hits[own], "o", color=COLOURS[1], label=f"set for {budget:g} a minute")
    axes.set(xlabel="False alarms a minute", ylabel="Share of events hit", xlim=(0, None), ylim=(0, 1.02))
    axes.legend(loc="best")


def draw_example(axes: Axes, example: Mapping[str, Any], step: float) -> None:
    stop, output, expected = (np.array(example[name], float) for name in ("stop", "output", "expected"))
    across, alarms = axes.get_xaxis_transform(), np.array(example["alarms"], int)
    spans = [
        (stop[run.start], stop[run.stop - 1] - stop[run.start]) for run in runs_of(expected) if expected[run.start]
    ]
    axes.broken_barh(spans, (0, 1), transform=across, facecolor="0.9", zorder=0)
    onsets = [onset for onset, _ in example["events"]]
    axes.plot(onsets, np.full(len(onsets), 0.02), "^", color="black", markersize=4, transform=across, label="onset")
    gaps = np.flatnonzero(np.diff(stop) > 1.99 * step) + 1
    axes.plot(np.insert(stop, gaps, np.nan), np.insert(output, gaps, np.nan), linewidth=0.8)
    axes.axhline(example["threshold"], color="black", linestyle=":", linewidth=1)
    for label, wanted, marker, colour in (("alarm", 1, "o", COLOURS[2]), ("false alarm", 0, "X", COLOURS[1])):
        own = alarms[expected[alarms] == wanted]
        axes.plot(stop[own], output[own], marker, color=colour, markersize=4.5, label=label)
    axes.set(xlabel="Seconds into the recording", ylabel="Smoothed output", ylim=(0, 1.02))
    axes.set_xlim(stop[0] - step, stop[-1] + step)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, columnspacing=1, handletextpad=0.3)
