"""Draws the manual's diagrams into docs/figures. Their signals are made up.

python -m experiments.diagrams
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

import painjax
from experiments.practice import response
from painjax.analysis.figures.style import COLOURS, figure_file
from painjax.data.splits import Split, make_folds

FOLDER = Path(__file__).parents[1] / "docs/figures"
BLUE, ORANGE, GREEN, GREY = *COLOURS[:3], "#d9dee5"


def _span(axes: Axes, start: float, stop: float, height: float, text: str) -> None:
    axes.annotate("", (start, height), (stop, height), arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0})
    axes.annotate(text, ((start + stop) / 2, height), (0, 4), textcoords="offset points", ha="center")


def _cells(axes: Axes, rows: Sequence[Sequence[str]], names: Sequence[str]) -> None:
    """A grid of boxes in these colours, with the first row on top."""
    for place, colours in enumerate(rows):
        axes.barh(place, 0.9, 0.8, left=np.arange(len(colours)) + 0.55, color=colours)
    axes.set_yticks(range(len(rows)), names)
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlim=(0.5, len(rows[0]) + 0.5), frame_on=False)
    axes.tick_params(length=0)


def _legend(axes: Axes, meanings: dict[str, str]) -> None:
    patches = [Patch(color=colour, label=meaning) for colour, meaning in meanings.items()]
    axes.figure.legend(handles=patches, loc="outside lower center", ncols=len(patches))


def windows(axes: Axes) -> None:
    time = np.linspace(-7, 12, 400)
    axes.plot(time, response(time + 11) + response(time - 2.5), color="black")
    for start, colour, name in (
        (-5, BLUE, "window of class rest\n(--baseline rest)"),
        (2, ORANGE, "window of class pain"),
    ):
        axes.axvspan(start, start + 5, color=colour, alpha=0.18, linewidth=0)
        axes.text(start + 2.5, 1.85, name, ha="center", va="top")
        _span(axes, start, start + 5, 1.2, "--length 5")
    _span(axes, 0, 2, 1.2, "--offset 2")
    axes.axvline(0, color="black", linestyle=":")
    axes.set(xlabel="Seconds from the stimulus onset (the marker)", ylabel="Skin conductance", yticks=[], ylim=(0, 1.9))


def splits(left: Axes, middle: Axes, right: Axes) -> None:
    """The folds are painjax's own, for six subjects of ten windows."""
    study = painjax.Windows(np.zeros((60, 2)), np.arange(60) % 2, np.arange(60) // 10 + 1, fs=1)
    for axes, split in ((left, "loso"), (middle, "kfold:3"), (right, "within:1")):
        folds = make_folds(study, Split(split), seed=0)
        for place, fold in enumerate(folds):
            for rows, colour in ((np.arange(60), GREY), (fold.train, BLUE), (fold.test, ORANGE)):
                axes.barh(
                    place, 0.09, 0.8, left=0.55 + rows // 10 + rows % 10 * 0.09, color=colour, snap=False, aa=False
                )
        axes.set_yticks(range(len(folds)), [f"fold {place}" for place in range(len(folds))])
        axes.set(title=f"--split {split}", xlabel="Subject", xticks=range(1, 7), ylim=(5.5, -0.5), frame_on=False)
        axes.tick_params(length=0)
    _legend(left, {BLUE: "training windows", ORANGE: "test windows", GREY: "not used"})


def calibration(axes: Axes) -> None:
    labels = ["rest", "pain", "rest", "pain", "pain", "rest", "rest", "pain", "rest", "pain"]
    baseline = [place for place, label in enumerate(labels) if label == "rest"][:2]
    rows = {
        "all": [BLUE] * 10,
        "baseline:2": [GREEN if place in baseline else GREY for place in range(10)],
        "none": [GREY] * 10,
        "rated:3": [ORANGE] * 3 + [BLUE] * 7,
    }
    _cells(axes, list(rows.values()), list(rows))
    axes.set_xticks(range(1, 11), labels)
    axes.set(title="The windows of one test subject, in their order")
    meanings = {
        GREY: "scored only",
        BLUE: "normalises,\nand is scored",
        GREEN: "normalises,\nand is not scored",
        ORANGE: "normalises, gives its\nlabel, and is not scored",
    }
    _legend(axes, meanings)


def alarms(axes: Axes) -> None:
    time = np.arange(0, 60.5, 0.5)
    output = 0.1 + sum(size * response(time - start) for start, size in ((7.5, 0.62), (25, 0.55), (42.5, 0.25)))
    axes.plot(time, output, color=BLUE)
    axes.axhline(0.5, color="black", linestyle=":")
    axes.text(60, 0.52, "threshold", ha="right")
    for onset in (5, 40):
        axes.axvline(onset, color="black")
        axes.text(onset - 0.5, 0.9, "onset", ha="right")
        axes.axvspan(onset + 2, onset + 7, color=GREY, linewidth=0)
        axes.text(onset + 7.5, 0.9, "--hit 2:7")
    crossings = time[1:][np.diff((output > 0.5).astype(int)) > 0]
    for moment, name, colour in zip(crossings, ("hit", "false alarm"), (GREEN, ORANGE), strict=True):
        axes.plot(moment, 0.74, "v", color=colour)
        axes.text(moment, 0.79, name, ha="center", color=colour)
    axes.text(44.5, 0.38, "miss", ha="center")
    axes.set(xlabel="Seconds into the recording", ylabel="Smoothed probability", ylim=(0, 1), xlim=(0, 60))


if __name__ == "__main__":
    for draw, panels in ((windows, 1), (splits, 3), (calibration, 1), (alarms, 1)):
        with figure_file(FOLDER / f"{draw.__name__}.png", width=7.5, height=2.4) as figure:
            draw(*figure.subplots(1, panels, squeeze=False)[0])
