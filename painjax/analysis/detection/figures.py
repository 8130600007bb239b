"""The figures of a detection run, each drawn on the axes it is given."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from painjax.analysis.figures.style import COLOURS
from painjax.data.detection import runs_of
from painjax.training.alarms.events import FALSE_ALARMS, HITS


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
