"""Figures of several runs."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from painjax.analysis.comparison.repeats import Repeats, standardised
from painjax.analysis.figures.plots import draw_guess, draw_violins
from painjax.analysis.figures.style import COLOURS, styled
from painjax.analysis.tables import header

_INCHES_A_LINE, _MOST_INCHES = 0.25, 40


def comparison_figure(
    datasets: Mapping[str, Mapping[str, Repeats]], metric: str, tests: tuple[pd.DataFrame, pd.DataFrame] | None
) -> Figure:
    """A panel a dataset; and below, from `tests` by dataset and combined, each pair's effects."""
    widest = max(map(len, datasets.values()))
    across = min(len(datasets), max(1, 9 // widest))
    heights = [3.5] * -(-len(datasets) // across)
    if effects := tests is not None and len(tests[1]) > 0:
        heights.append(0.9 + len(tests[1]) * (len(datasets) + 2) * _INCHES_A_LINE / 2)
    width = max(4 + 2.5 * effects, 1.4 * widest * across)
    with styled(min(width, _MOST_INCHES), min(sum(heights), _MOST_INCHES)) as figure:
        strips = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        panels = [
            axes for strip in strips[: len(heights) - effects] for axes in strip.subplots(1, across, squeeze=False)[0]
        ]
        for axes, (name, rows) in zip(panels, datasets.items(), strict=False):
            first = next(iter(rows.values()))
            # A score that no subject has of their own cannot be drawn.
            shown = metric if first.subjects(metric).count() else first.record.recorded.target.metric
            guesses = {row.summary(shown)["guessing"] for row in rows.values()} - {None}
            guess = float(np.mean(list(guesses))) if guesses else None  # Each detector has a level of its own.
            scores = {_wrapped(label, 18): row.subjects(shown) for label, row in rows.items()}
            draw_violins(axes, scores, f"{header(shown)} of each subject", guess, joined=True)
            axes.set_title(_wrapped(name, 45))
        for axes in panels[len(datasets) :]:
            axes.remove()
        if tests and effects:
            _draw_effects(strips[-1].subplots(), *tests, list(datasets))
    return figure


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)


def _draw_effects(axes: Axes, tests: pd.DataFrame, combined: pd.DataFrame, datasets: Sequence[str]) -> None:
    pairs = pd.MultiIndex.from_frame(combined[["first", "second"]])
    offsets, each = np.linspace(-0.2, 0.2, len(datasets) + 1), standardised(tests)
    for number, name in enumerate(datasets):
        own = each[each["dataset"] == name].set_index(["first", "second"]).reindex(pairs)
        places, reach = np.arange(len(pairs)) + offsets[number], stats.norm.isf(0.025) * own["error"]
        colour = COLOURS[number % (len(COLOURS) - 1)]
        axes.errorbar(own["effect"], places, xerr=reach, fmt="o", markersize=3, color=colour, label=_wrapped(name, 25))
    reach = combined["ci95_high"] - combined["cohens_dz"]
    places = np.arange(len(pairs)) + offsets[-1]
    axes.errorbar(combined["cohens_dz"], places, xerr=reach, fmt="D", markersize=4, color="black", label="combined")
    axes.axvline(0, color="grey", linewidth=0.8)
    axes.set_yticks(range(len(pairs)), [_wrapped(f"{first} − {second}", 35) for first, second in pairs])
    axes.set(xlabel="Cohen's dz, with its 95% interval", ylim=(len(pairs) - 0.4, -0.6))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _draw_intervals(axes: Axes, table: pd.DataFrame, column: str, places: np.ndarray) -> None:
    middle, low, high = (table[name].astype(float) for name in (column, "ci95_low", "ci95_high"))
    axes.hlines(places, low, high, color=COLOURS[0])
    axes.plot(middle, places, "o", color=COLOURS[0], markersize=4)


def ablation_figure(scores: pd.DataFrame, tests: pd.DataFrame, metric: str, title: str) -> Figure:
    with styled(7, 1.4 + _INCHES_A_LINE * len(scores)) as figure:
        left, right = figure.subplots(1, 2, sharey=True)
        places = np.arange(len(scores))
        _draw_intervals(left, scores, metric, places)
        if pd.notna(guess := scores["guessing"][0]):
            left.axvline(guess, color="black", linestyle=":", linewidth=1)
            left.annotate("chance", (guess, 1), (0, 2), left.get_xaxis_transform(), "offset points", ha="center")
        left.set_yticks(places, list(scores["run"]))
        left.set(xlabel=f"{header(metric)}, with its 95% interval", ylim=(len(scores) - 0.5, -0.5))
        _draw_intervals(right, tests, "difference", places[1:])
        right.axvline(0, color="grey", linewidth=0.8)
        right.set_xlabel("Difference from all, paired by subject")
        figure.suptitle(title, fontsize=10)
    return figure


def learning_curve_figure(scores: pd.DataFrame, metric: str, title: str) -> Figure:
    with styled(5, 3.4) as figure:
        axes, counts = figure.subplots(), scores["train_subjects"]
        low, high = (scores[name].astype(float) for name in ("ci95_low", "ci95_high"))
        axes.fill_between(counts, low, high, color=COLOURS[0], alpha=0.15, linewidth=0)
        axes.plot(counts, scores[metric].astype(float), "o-", color=COLOURS[0], markersize=4)
        draw_guess(axes, scores["guessing"].iloc[-1])
        axes.set_xscale("log")
        axes.set_xticks(counts, list(map(str, counts)))
        axes.minorticks_off()
        axes.set(xlabel="Training subjects", ylabel=f"{header(metric)}, with its 95% interval", title=title)
    return figure
