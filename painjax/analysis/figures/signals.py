"""Signals drawn: each class's mean response, and a recording with its markers, breaks and predictions."""

from collections.abc import Sequence
from itertools import cycle
from math import ceil
from pathlib import Path
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from painjax.analysis.figures.style import COLOURS, figure_file
from painjax.console import data_title
from painjax.data.design import design_of
from painjax.data.recording import Recording, Signal
from painjax.data.sensors import sensor_of
from painjax.data.windows import Windows

_MOST_PANELS = 12
_MOST_CLASSES = 12
_MOST_POINTS = 200
_AMPLITUDE_SECONDS = 0.25
_CYCLE_SECONDS = {"ecg": 1.25, "bvp": 1.25, "resp": 2.5}  # Rhythms that no stimulus keeps in phase.
_MOST_LABELS = 12
_MOST_POINTS_ALONG = 4000
_LONGEST_NAME = 28
_ACROSS_AT_MOST = 100  # More markers than this would hide the signals.


class Response(NamedTuple):
    measure: str
    seconds: Float[np.ndarray, " point"]
    mean: Float[np.ndarray, "group point"]  # Over subjects.
    error: Float[np.ndarray, "group point"]  # Its standard error.
    within: bool = False  # Whether that leaves out the differences between the subjects' levels.


def groups_of(windows: Windows) -> dict[str, np.ndarray]:
    """Masks of the classes; of thirds of a continuous target; or of all windows, if none has a label."""
    if not windows.labelled.any():
        return {"unlabelled": ~windows.labelled}
    if windows.classes is not None:
        masks = {name: windows.y == index for index, name in enumerate(windows.classes)}
    else:
        edges = np.nanquantile(windows.y, [0, 1 / 3, 2 / 3, 1])
        third = np.where(windows.labelled, np.digitize(windows.y, edges[1:3]), -1)
        masks = {f"{edges[index]:.3g} to {edges[index + 1]:.3g}": third == index for index in range(3)}
    return {name: mask for name, mask in masks.items() if mask.any()}


def mean_response(windows: Windows, channel: str, groups: dict[str, np.ndarray], level: bool = False) -> Response:
    """A slow signal's change from its first sample, or a rhythmic one's amplitude, as its mean would cancel out.

    With `level`, a slow signal is shown as it is: a state that lasts for a block begins before its windows do.
    """
    x = windows.X[:, :, windows.channels.index(channel)]
    whole = np.isfinite(x).all(axis=1)
    x = np.where(whole[:, None], x, 0)
    cycle = _CYCLE_SECONDS.get(sensor_of(channel) or "")
    size = min(max(round((cycle or _AMPLITUDE_SECONDS) * windows.fs), 4), ceil((windows.length - 1) / 2) or 1)
    spread, in_bins = x.var(axis=1), _binned(x, size).var(axis=2)
    moving = spread > 0
    if cycle or (moving.any() and np.median(in_bins[moving].mean(axis=1) / spread[moving]) > 0.5):
        measure, curves = "Amplitude (SD)", np.sqrt(in_bins)
    else:
        size = ceil(windows.length / _MOST_POINTS)
        measure = "Level" if level else "Change from start"
        curves = _binned(x if level else x - x[:, :1], size).mean(axis=2)
    moved = _without_subjects(curves, windows.subject, [mask & whole for mask in groups.values()]) if level else None
    curves = curves if moved is None else moved
    mean, error = np.full((2, len(groups), curves.shape[1]), np.nan)
    for position, mask in enumerate(groups.values()):
        used = mask & whole
        by_subject = [
            curves[used & (windows.subject == name)].mean(axis=0) for name in np.unique(windows.subject[used])
        ]
        if by_subject:
            mean[position] = np.mean(by_subject, axis=0)
        if len(by_subject) > 1:
            error[position] = np.std(by_subject, axis=0, ddof=1) / np.sqrt(len(by_subject))
    seconds = (windows.start or 0) + (np.arange(curves.shape[1]) * size + (size - 1) / 2) / windows.fs
    if moved is not None:  # Taking out a subject's mean over so few groups also takes out some of the noise.
        error *= np.sqrt(len(groups) / (len(groups) - 1))
    return Response(measure, seconds, mean, error, moved is not None)


def _without_subjects(
    curves: Float[np.ndarray, "window point"], subject: np.ndarray, masks: list[np.ndarray]
) -> Float[np.ndarray, "window point"] | None:
    """Each subject moved to the common level, whose spread would swamp the bands. The groups' means stay as they are.

    None where a subject lacks a group, as their level is then part of what sets the groups apart.
    """
    names, person = np.unique(subject, return_inverse=True)
    counts = np.array([np.bincount(person[mask], minlength=len(names)) for mask in masks])
    present = counts.any(axis=0)
    if len(masks) < 2 or not present.any() or not counts[:, present].all():
        return None
    sums = np.array([np.bincount(person[mask], curves[mask].mean(axis=1), len(names)) for mask in masks])
    levels = (sums / np.maximum(counts, 1)).mean(axis=0)
    return curves - (levels - levels[present].mean())[person, None]


def _binned(x: Float[np.ndarray, "window time"], size: int) -> Float[np.ndarray, "window bin size"]:
    return x[:, : x.shape[1] // size * size].reshape(len(x), -1, size)


def _separation(response: Response) -> float:
    mean, error = np.nan_to_num(response.mean), np.nan_to_num(response.error)
    return float(np.ptp(mean, axis=0).mean() / (error.mean() or 1))


def draw_mean_responses(path: Path, windows: Windows) -> None:
    groups = dict(list(groups_of(windows).items())[:_MOST_CLASSES])
    in_blocks = windows.labelled.any() and design_of(windows.take(windows.labelled)).in_blocks
    responses = {channel: mean_response(windows, channel, groups, bool(in_blocks)) for channel in windows.channels}
    clearest = sorted(responses, key=lambda channel: -_separation(responses[channel]))[:_MOST_PANELS]
    shown = [channel for channel in responses if channel in clearest]
    spread = "within" if any(responses[channel].within for channel in shown) else "over"
    title = f"{data_title(windows.name, windows.simulated)}: mean ± standard error {spread} subjects"
    if len(shown) < len(responses):
        title += f"\nthe {len(shown)} of {len(responses)} channels where the classes differ most"
    rows = ceil(len(shown) / 3)
    columns = ceil(len(shown) / rows)
    # Three classes or more are usually levels, so their colours are ordered too.
    colours = COLOURS if len(groups) < 3 else mpl.colormaps["viridis"](np.linspace(0, 0.9, len(groups)))
    with figure_file(path, max(6.5, 2.9 * columns), 0.8 + 2.1 * rows) as figure:
        for panel, channel in enumerate(shown, 1):
            axes, response = figure.add_subplot(rows, columns, panel), responses[channel]
            for mean, error, colour in zip(response.mean, response.error, colours, strict=False):
                axes.plot(response.seconds, mean, color=colour, linewidth=1.2)
                axes.fill_between(response.seconds, mean - error, mean + error, color=colour, alpha=0.18, linewidth=0)
            axes.set(title=channel, ylabel=f"{response.measure}\n({windows.unit_of(channel) or 'unit not given'})")
            axes.set_xlabel("Seconds in the window" if windows.start is None else "Seconds from onset")
        figure.legend(axes.lines, list(groups), loc="outside lower center", ncols=min(len(groups), 6))
        figure.suptitle(title, fontsize=10)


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
    if len(x) <= 2 * _MOST_POINTS_ALONG:
        return x, y
    firsts = np.arange(0, len(x), ceil(len(x) / _MOST_POINTS_ALONG))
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
    size = ceil(len(signal.values) / _MOST_POINTS_ALONG)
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
