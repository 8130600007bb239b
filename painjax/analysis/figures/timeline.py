"""A recording's signals, and the predictions along it, drawn against its markers and breaks."""

from collections.abc import Sequence
from itertools import cycle
from math import ceil
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from painjax.analysis.figures.style import COLOURS, figure_file
from painjax.data.recording import Recording, Signal

_MOST_PANELS = 12
_MOST_LABELS = 12
_MOST_POINTS = 4000
_LONGEST_NAME = 28
_ACROSS_AT_MOST = 100  # More markers than this would hide the signals.


def draw_recording(path: Path, recording: Recording, channels: Sequence[str]) -> None:
    # The body's signals first, where there are too many to show.
    shown = sorted(channels, key=lambda name: recording.signals[name].sensor in (None, "eeg"))[:_MOST_PANELS]
    title = recording.name + f" ({len(shown)} of {len(channels)} signals)" * (len(shown) < len(channels))
    with figure_file(path, 9, 0.8 + 0.9 * len(shown) + _strip_height(recording)) as figure:
        for axes, name in zip(_panels(figure, recording, [0.9] * len(shown), title), shown, strict=True):
            signal = recording.signals[name]
            axes.plot(*_outline(signal), color="0.2", linewidth=0.6)
            axes.set_ylabel(f"{_short(name)}\n{signal.unit}".strip(), rotation=0, ha="right", va="center")


def draw_predictions(
    path: Path, table: pd.DataFrame, classes: Sequence[str] | None, recording: Recording, title: str
) -> None:
    """Each window's prediction at its middle; a detector's at its end, when that could be known."""
    middle = (table["stop"] if "alarm" in table else (table["start"] + table["stop"]) / 2).to_numpy()
    # The line is also lifted where windows were left out.
    skips = np.flatnonzero(np.diff(middle) > 2.5 * np.diff(middle).min(initial=np.inf)) + 1
    after_breaks = np.union1d(np.searchsorted(middle, [resume for _, resume in recording.breaks]), skips).astype(int)
    shown = ["prediction"] if classes is None else [f"p_{name}" for name in classes[len(classes) == 2 :]]
    with figure_file(path, 8, 3 + _strip_height(recording)) as figure:
        (axes,) = _panels(figure, recording, [2.4], title)
        for column in shown:
            x, y = (np.insert(values, after_breaks, np.nan) for values in (middle, table[column].to_numpy(float)))
            axes.plot(
                *_thinned(x, y),
                label=column,
                linewidth=1,
                marker="." if len(table) <= 3 * (len(after_breaks) + 1) else None,
            )
        if "alarm" in table:
            alarms = middle[table["alarm"] == 1]
            axes.plot(alarms, np.full(len(alarms), 0.97), "v", color="black", markersize=4, label="alarm")
        if classes is None:
            axes.set_ylabel("Prediction")
        else:
            axes.set(ylabel=f"Probability of {classes[1]}" if len(classes) == 2 else "Probability", ylim=(0, 1))
        if len(shown) > 1 or "alarm" in table:
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _thinned(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of a long line, each bin's lowest and highest point. A day's every zigzag takes hundreds of MB to draw."""
    if len(x) <= 2 * _MOST_POINTS:
        return x, y
    firsts = np.arange(0, len(x), ceil(len(x) / _MOST_POINTS))
    extremes = np.column_stack([np.minimum.reduceat(y, firsts), np.maximum.reduceat(y, firsts)])
    return np.repeat(x[firsts], 2), extremes.ravel()


def _labels(recording: Recording) -> list[str]:
    return sorted(recording.markers["label"].value_counts().index[:_MOST_LABELS])


def _strip_height(recording: Recording) -> float:
    return 0.2 * len(_labels(recording))


def _panels(figure: Figure, recording: Recording, heights: list[float], title: str) -> list[Axes]:
    """Panels on the recording's clock, with its breaks shaded, above a strip that has a row for each marker."""
    labels, markers = _labels(recording), recording.markers
    ratios = heights + [0.1 + _strip_height(recording)] * bool(labels)
    every = list(figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)[:, 0])
    panels = every[: len(heights)]
    for row, (label, colour) in enumerate(zip(labels, cycle(COLOURS[1:] + COLOURS[:1]))):
        onsets = markers["onset"][markers["label"] == label]
        every[-1].vlines(onsets, row - 0.4, row + 0.4, color=colour, linewidth=1)
        for axes in panels if len(markers) <= _ACROSS_AT_MOST else ():
            axes.vlines(onsets, 0, 1, transform=axes.get_xaxis_transform(), color=colour, linewidth=0.6, alpha=0.5)
    if labels:
        every[-1].set_yticks(range(len(labels)), map(_short, labels))
        every[-1].set_ylim(len(labels) - 0.5, -0.5)
    gaps = [(stop, resume - stop) for stop, resume in recording.breaks]
    for axes in panels:
        axes.broken_barh(gaps, (0, 1), transform=axes.get_xaxis_transform(), facecolor="0.9", edgecolor="0.7", zorder=0)
    every[0].set_title(title)
    every[-1].set(xlabel="Seconds into the recording", xlim=recording.span)
    return panels


def _outline(signal: Signal) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest sample in each bin, so that no peak is lost, with the line lifted at breaks."""
    size = ceil(len(signal.values) / _MOST_POINTS)
    x, y, gap = [], [], np.array([np.nan])
    for part in signal.stretches:
        values, firsts = signal.values[part.first : part.first + part.count], np.arange(0, part.count, size)
        extremes = np.column_stack([np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)])
        x += [np.repeat(part.start + firsts / part.fs, 2), gap]
        y += [extremes.ravel(), gap]
    return np.concatenate(x), np.concatenate(y)


def _short(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"{name[:8]}…{name[9 - _LONGEST_NAME :]}"
