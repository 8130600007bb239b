"""The mean response of each class: a first look at whether the signals tell them apart."""

from math import ceil
from pathlib import Path
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from jaxtyping import Float

from painjax.analysis.figures.style import COLOURS, figure_file
from painjax.console import data_title
from painjax.data.design import design_of
from painjax.data.sensors import sensor_of
from painjax.data.windows import Windows

_MOST_PANELS = 12
_MOST_CLASSES = 12
_MOST_POINTS = 200
_AMPLITUDE_SECONDS = 0.25
_CYCLE_SECONDS = {"ecg": 1.25, "bvp": 1.25, "resp": 2.5}  # Rhythms that no stimulus keeps in phase.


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
